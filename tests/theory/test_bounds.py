import numpy as np
import pytest
from scipy import stats
from support import PAPER, PAPER_CODE, REFERENCE, rayleigh

import sionna_parallel_polar as spp


def test_the_papers_bounds():
    computed = PAPER["computed"]
    limit = spp.shannon_limit_db(PAPER["gains"], 0.5)
    assert limit == pytest.approx(computed["shannon_limit_db"], abs=1e-3)
    bound = spp.normal_approximation_db(*PAPER_CODE, 1e-3)
    assert bound == pytest.approx(computed["normal_approximation_db_at_fer_1e-3"], abs=1e-3)


@pytest.mark.parametrize(("fer", "power_db"), REFERENCE["published"]["spectre"]["rows"])
@pytest.mark.parametrize("channels", [1, 5])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_normal_approximation_matches_spectre(fer, power_db, channels, modulation):
    ours = spp.normal_approximation_db(np.ones(channels), 1000, 500, fer, modulation)
    assert ours == pytest.approx(power_db, abs=1e-3)


def test_large_constellations_approach_the_gaussian_limit_at_low_rate():
    gaussian = 10 * np.log10(2 ** (2 * 0.1) - 1)  # 0.1 bit per real dimension
    assert 0 < spp.shannon_limit_db([1], 0.025, "256qam") - gaussian < 0.01


def test_a_rate_beyond_the_live_channels_is_refused():
    with pytest.raises(ValueError, match="lower the rate"):
        spp.shannon_limit_db([1, 0], 0.6)


def plain_limit(gains, symbols, k, power_db):
    """Polyanskiy's normal approximation for parallel Gaussian channels, one symbol at a time."""
    gains = np.resize(gains, symbols)
    snrs = gains**2 * spp.waterfilling(gains, power_db)
    surplus = np.log2(1 + snrs).sum() + np.log2(2 * symbols) / 2 - k
    return stats.norm.sf(surplus / np.sqrt(np.sum(1 - (1 + snrs) ** -2)) * np.log(2))


@pytest.mark.parametrize("symbols", [21, 24])
def test_the_limit_of_many_draws_is_the_mean_of_a_plain_one_for_each(symbols):
    draws, powers_db = abs(rayleigh(30, 7)) * [1, 1, 0, 1, 1e-9, 1, 1], [0, 7, 11]
    expected = [np.mean([plain_limit(row, symbols, 40, db) for row in draws]) for db in powers_db]
    many = np.tile(draws, (2000, 1))  # which it takes in parts
    np.testing.assert_allclose(
        spp.normal_approximation_fer(many, symbols, 40, powers_db), expected, rtol=1e-6
    )
