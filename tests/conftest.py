"""Every random stream of the tests starts from TEST_SEED. No test may depend on its value."""

import gc
import os
import sys
import tempfile
from pathlib import Path

gc.set_threshold(100_000, 50, 100)  # tracing and compiling make millions of objects
os.environ.setdefault("MPLBACKEND", "agg")
for library in ("OPENBLAS_NUM", "OMP_NUM", "TF_NUM_INTRAOP"):  # two test processes share the cores
    os.environ.setdefault(f"{library}_THREADS", "1")
os.environ.setdefault("NUMBA_NUM_THREADS", "2")  # but ours must be tested with threads
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")

import numpy as np
import pytest
from hypothesis import settings

from sionna_parallel_polar.simulation import runner

SEED = int(os.environ.get("TEST_SEED", "0"))
_default_rng, _make_key = np.random.default_rng, runner.make_key
_shift = SEED << 32


def _shifted_rng(seed=None):
    return _default_rng(seed + _shift if isinstance(seed, int) else seed)


def pytest_configure(config):
    settings.register_profile("seeded", derandomize=not SEED, deadline=None, database=None)
    settings.load_profile("seeded")
    if not hasattr(config, "workerinput"):  # xdist's workers inherit the folder
        folder = tempfile.TemporaryDirectory()
        os.environ["TEST_DESIGNS"] = folder.name
        config.add_cleanup(folder.cleanup)
    if SEED:
        np.random.default_rng = _shifted_rng
        runner.make_key = lambda seed, power_db: _make_key(seed + _shift, power_db)


@pytest.fixture(autouse=True)
def close_figures():
    """Matplotlib warns from the 21st open figure on, in whichever test opens it."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def stored_streams(monkeypatch):
    """For a test that meets the counts of a stored file or of another process."""
    monkeypatch.setitem(globals(), "_shift", 0)


@pytest.fixture
def tiny_benchmarks(monkeypatch):
    monkeypatch.setenv("BENCHMARK_TINY", "1")
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")


@pytest.fixture
def sionna_seed():
    from frameworks import phy

    phy.config.seed = SEED
