import numpy as np
import pytest
from support import BITS_PER_SYMBOL, REFERENCE

import sionna_parallel_polar as spp
from sionna_parallel_polar.theory.biawgn import log_mmse
from sionna_parallel_polar.theory.bounds import capacity
from sionna_parallel_polar.theory.modulation import MODULATIONS


@pytest.mark.parametrize(("power", "share"), REFERENCE["mercury_computed"]["rows"])
def test_mercury_matches_the_reference(power, share):
    powers = spp.mercury_waterfilling(REFERENCE["mercury_computed"]["gains"], 10 * np.log10(power))
    np.testing.assert_allclose(powers, 2 * power * np.array([share, 1 - share]), atol=2e-4 * power)


@pytest.mark.parametrize("name", BITS_PER_SYMBOL)
def test_no_shift_of_power_adds_information_to_mercury(name):
    gains, uses = np.array([1, 0.6, 0.3, 0.02]), np.ones(4)
    powers = spp.mercury_waterfilling(gains, 14, name)
    best = capacity(gains**2 * powers, uses, MODULATIONS[name])
    for donor in np.flatnonzero(powers):
        for taker in set(range(4)) - {donor}:
            shifted = powers + 0.02 * powers[donor] * (np.eye(4)[taker] - np.eye(4)[donor])
            assert capacity(gains**2 * shifted, uses, MODULATIONS[name]) < best


def test_waterfilling_fills_to_one_level():
    # Floors 1/gain² of 1, 4 and 100 under a level of 17.5 hold 30 in all.
    np.testing.assert_allclose(spp.waterfilling([1, 0.5, 0.1], 10), [16.5, 13.5, 0], atol=1e-9)


@pytest.mark.parametrize("method", [spp.mercury_waterfilling, spp.waterfilling])
@pytest.mark.parametrize("power_db", [-600, -60, 0, 60, 600])
@pytest.mark.parametrize("gains", [[1], [1, 1], [0, 2j], [1e-9, 3e-10], [1e30, 1e-300, 1]])
def test_extremes_meet_the_constraint(method, gains, power_db):
    powers = method(gains, power_db)
    assert powers.mean() == pytest.approx(10 ** (power_db / 10), rel=1e-12, abs=0)
    assert powers.min() >= 0 and not powers[np.abs(gains) == 0].any()


@pytest.mark.parametrize("weak", [1e-7, 1e-9, 1e-20])
def test_a_nearly_dead_channel_does_not_starve_the_good_one(weak):
    # The weak channel's MMSE stays 1, so the good one is filled until its own falls to weak².
    strong = spp.mercury_waterfilling([1, weak], 40)[0]
    assert log_mmse(strong) == pytest.approx(2 * np.log(weak), rel=1e-6)
