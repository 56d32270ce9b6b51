"""Reference values and statistics that the tests share."""

import io
import json
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy import stats

import sionna_parallel_polar as spp
from sionna_parallel_polar.fading.policy import Policy
from sionna_parallel_polar.fading.rayleigh import rayleigh_draws
from sionna_parallel_polar.simulation.jobs import channel_of

FIXTURES = Path(__file__).parent / "fixtures"
ROOT = FIXTURES.parent.parent
REFERENCE = json.loads((FIXTURES / "reference.json").read_text())
PAPER = REFERENCE["paper_scenario"]
PAPER_CODE = PAPER["gains"], PAPER["n"], PAPER["k"]
MANY = REFERENCE["many_channels_computed"]
BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}


def assert_same_rate(errors, frames, other_errors, other_frames, slack=0.0):
    """The 99.9 % interval of the ratio of two error rates meets 1 ± slack."""
    share = stats.binomtest(int(errors), int(errors + other_errors)).proportion_ci(0.999)
    low, high = (p / max(1 - p, 1e-12) * other_frames / frames for p in share)
    assert low <= 1 + slack and high >= 1 - slack, (errors / frames, other_errors / other_frames)


def frame_errors(bits, estimates):
    return np.any(np.asarray(bits) != np.asarray(estimates), axis=-1)


def run_python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


@cache
def outside(inlined):
    """A function that only kernels may call, in a form that Python can."""
    return numba.njit(inlined.py_func)


def follow(function, mistake, advice, cure, error=(ValueError, TypeError)):
    """Check that these arguments get the advice, and call again with the cure among them."""
    with pytest.raises(error, match=re.escape(advice)):
        function(**mistake)
    return function(**mistake | cure)


def make_channel(design, power_db):
    """What the simulator's kernels send a design for one fixed channel through."""
    return channel_of(Policy(design.scheme.modes[0], False), design.gains[None], None, power_db)


def rayleigh(count, channels, paths=None, seed=0):
    return rayleigh_draws(count, channels, paths, seed)


@cache
def link_design(name):
    """Small designs of ``design_link``, each at a power where it loses some frames."""
    gains, draws = [1.0, 0.5, 0.25, 0.0, 0.1], rayleigh(200, 6)
    arguments, options = {
        "fixed": ((gains, 42, 100, 18), {}),
        "fixed list": ((gains, 40, 150, 26), {"list_size": 4, "crc": "CRC6"}),
        "fading": ((draws, 48, 100, 11), {"crc": "CRC6"}),
        "fading list": ((draws, 48, 140, 13.5), {"list_size": 4, "crc": "CRC6"}),
        "tail": ((draws, 27, 60, 9.5), {"list_size": 4}),
        "blind": ((draws * [3, 2, 1, 1, 0.2, 0.01], 50, 60, 8), {"csit": False}),
    }[name]
    return spp.design_link(*arguments, shaping=False, **options)


LINK_DESIGNS = ("fixed", "fixed list", "fading", "fading list", "tail", "blind")


def saved(write, *args, **options):
    write(stream := io.BytesIO(), *args, **options)
    return stream.getvalue()


def random_subcode(n, k, count, seed=0):
    """A frozen set and checks anywhere in u, which may have other checks among their sources."""
    rng = np.random.default_rng(seed)
    unfrozen = np.sort(np.argsort(np.arange(n) + rng.normal(0, n / 3, n))[-k - count :])
    checks = {}
    for position in rng.choice(unfrozen[1:], count, replace=False):
        earlier = unfrozen[unfrozen < position]
        checks[int(position)] = rng.choice(
            earlier, rng.integers(1, len(earlier) + 1), replace=False
        )
    return {"frozen_pos": np.setdiff1d(np.arange(n), unfrozen), "checks": checks}
