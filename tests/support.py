"""Reference values and statistics that the tests share."""

import dataclasses
import io
import itertools
import json
import os
import re
import subprocess
import sys
from functools import cache
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest
from scipy import stats

import sionna_parallel_polar as spp
from sionna_parallel_polar.kernels.decoding.batch import Decoding
from sionna_parallel_polar.kernels.decoding.decoder import Choice
from sionna_parallel_polar.planning import link_request
from sionna_parallel_polar.search import fading_link, fixed_link
from sionna_parallel_polar.search.bit_loading import Style
from sionna_parallel_polar.search.rounds import RoundSearch
from sionna_parallel_polar.simd.targets import Host, compute
from sionna_parallel_polar.simulation.runner import make_key
from sionna_parallel_polar.theory.rayleigh import rayleigh_draws

FIXTURES = Path(__file__).parent / "fixtures"
ROOT = FIXTURES.parent.parent
REFERENCE = json.loads((FIXTURES / "reference.json").read_text())
PAPER = REFERENCE["paper_scenario"]
PAPER_CODE = PAPER["gains"], PAPER["n"], PAPER["k"]
MANY = REFERENCE["many_channels_computed"]
BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8, "1024qam": 10}
each_modulation = pytest.mark.parametrize(
    ("modulation", "n", "k"),
    [
        ("bpsk", 120, 24),
        ("qpsk", 72, 48),
        ("16qam", 120, 24),
        ("64qam", 72, 48),
        ("256qam", 120, 24),
        ("1024qam", 70, 48),
    ],
)
"""With a low rate and a high one in turn, for puncturing and shortening."""


def assert_same_rate(errors, frames, other_errors, other_frames, slack=0.0):
    """The 99.9 % interval of the ratio of two error rates meets 1 ± slack."""
    share = stats.binomtest(int(errors), int(errors + other_errors)).proportion_ci(0.999)
    low, high = (p / max(1 - p, 1e-12) * other_frames / frames for p in share)
    assert low <= 1 + slack and high >= 1 - slack, (errors / frames, other_errors / other_frames)


def offset_db_for(fer, design, **options):
    """From a design's power to one with about this FER. At a fixed power, the FER would depend on
    the test's draws, and some would leave too few errors or too few good frames to compare.
    """
    low, high, run = -16.0, 16.0, {"target_errors": 100, "max_frames": round(100 / fer)} | options
    while high - low > 0.25:
        middle = (low + high) / 2
        is_worse = spp.simulate(design, power_db=design.power_db + middle, **run).fer > fer
        low, high = (middle, high) if is_worse else (low, middle)
    return (low + high) / 2


def assert_calibrated(lost, confidence, slack=1.6):
    """The expected errors are those that happen, in all and in each decade of their probability."""
    doubt = 1 - np.asarray(confidence, float)
    assert 0.7 < doubt.sum() / lost.sum() < 1.4
    for low, high in itertools.pairwise([-1, 1e-4, 1e-3, 1e-2, 0.1, 1]):
        own = (doubt > low) & (doubt <= high)
        expected, count = doubt[own].sum(), lost[own].sum()
        assert stats.poisson.ppf(1e-4, expected / slack) <= count, (high, count, expected)
        assert count <= stats.poisson.isf(1e-4, expected * slack + 0.1), (high, count, expected)


def decoded(decoder, llr, *options, threads=None):
    return compute(Decoding(decoder, *options), llr, target=Host(threads))


def frame_errors(bits, estimates):
    return np.any(np.asarray(bits) != np.asarray(estimates), axis=-1)


def assert_opens_whole(design, record):
    """Today's file of the design has every field that the stored one has."""
    written = design.to_dict()
    if "template" in record:  # of a fading design before version 3
        written |= {"exponent": design.exponent, "floor": design.floor}
        assert_opens_whole(design.template, record["template"] | {"reliabilities": None})
        snrs = record["template"]["reliabilities"]
        np.testing.assert_allclose(design.template.reliabilities, snrs, rtol=1e-9)
    if "design" in record:
        assert_opens_whole(design.design, record["design"])
    for name in record.keys() - {"format_version", "template", "design"}:
        if name == "fer_estimate":  # a template's is computed anew
            assert written[name] == pytest.approx(record[name], rel=1e-9)
        elif record[name] is not None:
            assert written[name] == record[name], name


def without_csit(design):
    return dataclasses.replace(design, scheme=dataclasses.replace(design.scheme, csit=False))


def with_mode(design, **changes):
    """A design that was changed by hand."""
    mode = dataclasses.replace(design.mode, **changes)
    if not design.setting.fades:
        return design.with_mode(mode)
    return design.of(dataclasses.replace(design.scheme, modes=(mode,)), design.setting)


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
    make = design.jobs(Choice("sc", 1, "exact"))
    return make(design.setting.own, power_db, make_key(0, 0.0), 1).link.channel


def rayleigh(count, channels, paths=None, seed=0):
    return rayleigh_draws(count, channels, paths, seed)


def new_rayleigh(channels):
    return lambda count, rng: rng.rayleigh(np.sqrt(0.5), (count, channels))


_GAINS = [1.0, 0.5, 0.25, 0.0, 0.1]
_DRAWS = rayleigh(200, 6, seed=np.random.Generator(np.random.PCG64(0)))
"""They do not follow TEST_SEED, which would change the styles of the samples below."""
_LIST = {"list_size": 4, "crc": "CRC6"}
LINK_DESIGNS = {  # the arguments, and whether the search takes stages and shaping for them
    "fixed": ((_GAINS, 42, 100, 17.5), {"stages": False, "shaping": False}, (False, False)),
    "fixed list": ((_GAINS, 40, 150, 24.5), _LIST, (True, True)),
    "fading": ((_DRAWS, 48, 100, 11), {"crc": "CRC6", "stages": False}, (False, True)),
    "fading list": ((_DRAWS, 48, 140, 13.5), _LIST, (True, True)),
    "tail": ((_DRAWS, 27, 60, 9.5), {"list_size": 4, "shaping": False}, (True, False)),
    "blind": ((_DRAWS * [3, 2, 1, 1, 0.2, 0.01], 50, 60, 8), {"csit": False}, None),
}
LONG_LIST_DESIGNS = {
    "long list": (([1.0, 0.7], 48, 160, 12.5), {"list_size": 64}, (True, True)),
    "long list, CRC6": (
        ([1.0, 0.7], 48, 160, 12.5),
        {"list_size": 64, "crc": "CRC6"},
        (True, True),
    ),
}
MATCHED_DESIGNS = {  # the flag is for stages, which the search is held to
    "matched": (([1.0, 0.55, 0.3, 0.12], 60, 200, 19), {"crc": "CRC6", "list_size": 4}, True),
    "matched gray": (([1.0, 0.6], 45, 130, 11.5), {"list_size": 4}, False),
    "matched fading": ((_DRAWS, 48, 140, 13.5), {"crc": "CRC6", "list_size": 4}, True),
}


def search_link_design(name):
    if name in MATCHED_DESIGNS:
        arguments, options, natural = MATCHED_DESIGNS[name]
        with (
            mock.patch.object(
                link_request, "allowed_styles", return_value=[Style(natural, 0, True)]
            ),
            mock.patch.object(fixed_link, "uniform_tasks", return_value=[]),
            mock.patch.object(fading_link, "_single_modulations", return_value=[]),
        ):
            design = spp.design_link(*arguments, **options)
        assert design.scheme.is_matched
        return design
    arguments, options, style = (LINK_DESIGNS | LONG_LIST_DESIGNS)[name]
    design = spp.design_link(*arguments, **{"list_size": None} | options)
    loadings = [mode.frame.loading for mode in design.scheme.modes]
    assert style is None or style in [(each.natural, each.bias > 0) for each in loadings]
    return design


@cache
def link_design(name):
    """Small designs of ``design_link`` in each style, at a power where they lose some frames.

    The first process of a test run that needs one searches it, and the others load it.
    """
    path = Path(os.environ["TEST_DESIGNS"], name + ".json")
    if not path.exists():
        search_link_design(name).save(path)
    return spp.LinkDesign.load(path)


HARQ_DESIGNS = {  # the first round, the construction, the rounds, and a power at which all matter
    "freezing": ("fading list", "freezing", 3, 6.5),
    "adaptive": ("fading list", "adaptive freezing", 3, 6.0),
    "fixed freezing": ("fixed list", "freezing", 2, 14.5),
    "extension": ("fading", "extension", 4, 2.0),
    "shortened extension": ("shortened", "extension", 3, 0.0),
    "chase": ("fading list", "chase", 2, 10.0),
}


@cache
def harq_design(name):
    """With each construction, whether or not the search would choose it."""
    first, construction, rounds, _ = HARQ_DESIGNS[name]
    if first == "shortened":
        design = spp.design_fading(_DRAWS, 108, 80, 12, csit=False, crc="CRC11")
        assert design.rate_matching == "shortened"
    else:
        design = link_design(first)
    search = RoundSearch(design.scheme, design.setting, rounds, same_channel=False)
    return spp.HarqDesign(design=design, schemes=search.built(construction).rounds)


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
