import numpy as np
import pytest
from support import PAPER, PAPER_CODE, REFERENCE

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
