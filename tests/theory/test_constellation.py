import numpy as np
import pytest
import twins
from scipy.special import logsumexp

from sionna_parallel_polar.theory.biawgn import mutual_information
from sionna_parallel_polar.theory.constellation import constellation


def entropies(points, prior, snr, natural):
    """Of each level given the output, and given the earlier levels if those are known."""
    centres = points * np.sqrt(snr / (prior @ points**2))
    y, step = np.linspace(centres.min() - 10, centres.max() + 10, 20_001, retstep=True)
    logs = np.log(prior) - (y[:, None] - centres) ** 2 / 2 - np.log(2 * np.pi) / 2
    levels, lost = int(np.log2(len(points))), []
    for level in range(levels):
        sides = logsumexp(logs.reshape(len(y), 2**level, 2, -1), axis=3)
        sides = sides if natural else logsumexp(sides, axis=1, keepdims=True)
        surprise = logsumexp(sides, axis=2, keepdims=True) - sides
        lost.append(np.sum(np.exp(sides) * surprise) * step / np.log(2))
    return np.array(lost)


@pytest.mark.parametrize(
    ("levels", "natural", "bias"),
    [(2, False, 2.25), (3, True, 0.0), (3, True, 3.0), (5, True, 3.0), (5, False, 2.25)],
)
def test_each_level_loses_the_information_of_a_direct_integration(levels, natural, bias):
    ours = constellation(2, levels, natural, bias)
    points = (twins.natural_points if natural else twins.pam_points)(levels)
    prior = twins.shaped_prior(points, natural, bias)
    np.testing.assert_allclose(ours.points, points / np.sqrt(prior @ points**2))
    for snr in np.array([1e-3, 0.1, 1, 5]) * 4**levels:
        lost = 1 - mutual_information(np.exp(ours.level_log_snrs(np.log([snr]))[0][0]))
        np.testing.assert_allclose(lost, entropies(points, prior, snr, natural), 0.02, 1e-7)
    dead = 1 - mutual_information(np.exp(ours.level_log_snrs(np.array([-1e20]))[0][0]))
    assert levels - dead.sum() == pytest.approx(ours.entropy_lost, abs=1e-4)
    assert ours.entropy_lost == pytest.approx(levels + prior @ np.log2(prior), abs=1e-9)
