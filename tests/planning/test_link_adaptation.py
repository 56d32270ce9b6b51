import warnings
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest
from support import BITS_PER_SYMBOL, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.scheme.energy import TooFewCodewordsError

GAINS = [1.0, 0.6]


@pytest.mark.parametrize(("power_db", "crc"), [(0, None), (21, "CRC6")])
@pytest.mark.slow
def test_under_sc_no_modulation_carries_more(power_db, crc):
    found = spp.adapt_link(GAINS, 16, power_db, 1e-2, crc=crc)
    assert found.fer_estimate <= 1e-2 and found.n == 16 * BITS_PER_SYMBOL[found.modulation]
    for name, bits in BITS_PER_SYMBOL.items():
        for k in range(found.k + 1, min(found.k + 4, 16 * bits - 6 * bool(crc) + 1)):
            with suppress(TooFewCodewordsError):
                design = spp.design_code(GAINS, 16 * bits, k, power_db, crc=crc, modulation=name)
                assert design.fer_estimate > 1e-2


@pytest.mark.slow
def test_a_list_carries_more_and_meets_the_target():
    found = spp.adapt_link(GAINS, 64, 8, 1e-2, list_size=8)
    assert found.k > 1.05 * spp.adapt_link(GAINS, 64, 8, 1e-2).k and found.list_size == 8
    run = {"decoder": "scl", "seed": 1, "target_errors": 1000}
    assert 0.5e-2 < spp.simulate(found, **run).fer < 1e-2
    more = spp.design_code(GAINS, found.n, found.k + 3, 8, modulation=found.modulation, list_size=8)
    assert spp.simulate(more, **run).fer > 1e-2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power_db": -30}, "not even with k=1"),
        ({"power_db": -30, "list_size": 4}, "not even with k=1"),
        ({"target_fer": 1e-9, "list_size": 4}, "too low to simulate"),
        ({"num_symbols": 1}, "num_symbols"),
        ({"seed": 1}, "need a list_size"),
        ({"list_size": 4, "max_frames": 300}, "allow 400 frames"),
        ({"known_gains": [GAINS]}, "needs draws"),
    ],
)
def test_an_impossible_request_says_so(options, message):
    with pytest.raises(ValueError, match=message):
        spp.adapt_link(GAINS, **{"num_symbols": 8, "power_db": 5, "target_fer": 1e-2} | options)


@pytest.mark.parametrize("gains", [GAINS, rayleigh(600, 4)], ids=["fixed", "draws"])
@pytest.mark.slow
def test_it_searches_whole_transmitters(gains):
    found = spp.adapt_link(gains, 16, 14, 0.05, shaping=False)
    assert isinstance(found, spp.LinkDesign) and found.fer_estimate <= 0.05
    assert (
        spp.design_link(gains, 16, found.k + 1, 14, shaping=False, list_size=None).fer_estimate
        > 0.05
    )
    if np.ndim(gains) == 1:
        assert found.k >= spp.adapt_link(gains, 16, 14, 0.05).k


def test_a_candidate_runs_for_the_errors_and_frames_that_are_asked_for():
    runs = []

    def recorded(*arguments, **options):
        runs.append(spp.simulate(*arguments, **options))
        return runs[-1]

    with mock.patch("sionna_parallel_polar.planning.payload.simulate", recorded):
        spp.adapt_link(GAINS, 8, 8, 0.1, list_size=4, target_errors=40, max_frames=10**6)
        assert max(run.frame_errors for run in runs) in range(26, 41)
        runs.clear()
        spp.adapt_link(GAINS, 8, 8, 0.1, list_size=4, max_frames=200)
        assert max(run.frames for run in runs) == 200


def test_refining_mends_a_poor_choice():
    fixed = spp.design_code(
        [1], 64, 32, 3, list_size=16, frozen_pos=spp.design_code([1], 64, 32, 3).frozen_pos
    )
    before, after = (
        spp.simulate(d, decoder="scl", list_size=16, target_errors=300)
        for d in (fixed, spp.refine(fixed, target_errors=100))
    )
    assert after.interval[1] < before.interval[0]
    with pytest.raises(ValueError, match="list_size"):
        spp.refine(spp.design_code([1], 64, 32, 3))


def test_a_refined_fading_design_has_its_own_estimate():
    refined = spp.refine(
        spp.design_fading(rayleigh(50, 4), 64, 32, 5, list_size=4), target_errors=20
    )
    assert refined.checks and refined.fer_estimate == pytest.approx(refined.estimate_fer())


@pytest.mark.parametrize(("shaping", "largest"), [(None, "256-QAM"), (False, "1024-QAM")])
def test_it_says_when_its_largest_constellation_is_the_limit(shaping, largest):
    with pytest.warns(UserWarning, match=f"{largest}.*the capacity is 15.9"):
        spp.adapt_link([1.0], 16, 48, 1e-2, shaping=shaping)
    with warnings.catch_warnings(action="error"):
        spp.adapt_link([1.0], 16, 22, 1e-2, shaping=shaping)
