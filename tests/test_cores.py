import math
import os
import threading

import pytest

from sionna_parallel_polar import _cores as cores
from sionna_parallel_polar.simd.threads import in_shares, on_all_cores, shares_of


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(cores, "quota", lambda: 5.5)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    return monkeypatch


@pytest.mark.parametrize(
    ("numba", "openmp", "wanted"),
    [("", "", 6), ("3", "", 3), ("", "2,1", 2), ("4", "1", 4), ("64", "", 6), ("0", "many", 6)],
)
def test_the_variables_and_the_quota_bound_the_threads(eight_cores, numba, openmp, wanted):
    eight_cores.setenv("NUMBA_NUM_THREADS", numba)
    eight_cores.setenv("OMP_NUM_THREADS", openmp)
    assert cores.available_cores() == wanted
    assert len(in_shares(lambda share: share, 1200, 1 << 20, 1)) == wanted


def test_with_one_core_no_thread_is_started(eight_cores):
    eight_cores.setenv("OMP_NUM_THREADS", "1")
    used = on_all_cores(lambda _: threading.get_ident(), shares_of(1200, 1 << 20, 1, threads=4))
    assert set(used) == {threading.get_ident()}


@pytest.mark.parametrize(
    ("files", "wanted"),
    [
        ({"cpu.max": "max 100000"}, math.inf),
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"jobs/cpu.max": "200000 100000", "jobs/7/cpu.max": "max 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ({"cpu/jobs/7/cpu.cfs_quota_us": "3000", "cpu/jobs/7/cpu.cfs_period_us": "1000"}, 3),
    ],
)
def test_the_quota_of_a_control_group(tmp_path, files, wanted):
    for name, content in (files | {"own": "0::/jobs/7"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    assert cores.quota(tmp_path, tmp_path / "own") == wanted
