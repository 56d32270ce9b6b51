import mpmath as mp
import numpy as np
import pytest
from twins import j_function

from sionna_parallel_polar.theory import biawgn


def expectation(function, snr):
    """E[function(llr)] straight from the definition, in 40 digits."""
    mean, sigma = 2 * mp.mpf(snr), 2 * mp.sqrt(snr)
    knots = sorted({*(mean + sigma * z for z in (-40, -8, -2, 0, 2, 8, 40)), -60, -5, 0, 5, 60})
    return mp.quad(lambda llr: function(llr) * mp.npdf(llr, mean, sigma), knots)


@pytest.mark.parametrize("snr", [1e-9, 1e-3, 0.3, 1.0, 7.0, 60.0, 400.0])
def test_information_mmse_and_dispersion_match_their_integrals(snr):
    with mp.workdps(40):
        scale = mp.exp(snr / 2)  # quad's tolerance is absolute
        lost = expectation(lambda x: scale * mp.log1p(mp.exp(-x)) / mp.log(2), snr) / scale
        mmse = expectation(lambda x: scale * 2 / (1 + mp.exp(x)), snr) / scale
        variance = expectation(
            lambda x: scale * (mp.log1p(mp.exp(-x)) / mp.log(2) - lost) ** 2, snr
        )
        logit, log_mmse = float(mp.log((1 - lost) / lost)), float(mp.log(mmse))
    assert biawgn.information_logit(np.log(snr)) == pytest.approx(logit, abs=1e-10)
    assert biawgn.log_mmse(snr) == pytest.approx(log_mmse, abs=1e-10)
    assert biawgn.dispersion(snr) == pytest.approx(float(variance / scale), rel=1e-8, abs=0)


def test_the_inverse_holds_over_the_whole_range():
    log_snr = np.linspace(-900, 60, 2000)
    back = biawgn.log_snr_at_logit(biawgn.information_logit(log_snr))
    np.testing.assert_allclose(back, log_snr, atol=1e-10)
    sigma = np.geomspace(1e-100, 10, 200)
    np.testing.assert_allclose(biawgn.j_inverse(j_function(sigma)), sigma, rtol=1e-9)


def test_the_ends_are_exact():
    assert list(j_function([0, np.inf])) == [0, 1]
    assert list(biawgn.j_inverse([0, 1])) == [0, np.inf]
