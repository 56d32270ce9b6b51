import numpy as np
import pytest
import twins
from scipy.special import softmax

from sionna_parallel_polar.theory.biawgn import mutual_information
from sionna_parallel_polar.theory.modulation import MODULATIONS


@pytest.mark.parametrize("name", MODULATIONS)
@pytest.mark.parametrize("snr", [0.02, 1.3, 21.0, 300.0, 1500.0])
def test_tables_match_plain_integration(name, snr):
    modulation = MODULATIONS[name]
    points = twins.pam_points(modulation.levels)
    points /= np.sqrt(np.mean(points**2))
    np.testing.assert_allclose(modulation.points, points)
    noise = np.linspace(-12, 12, 2401)
    weights = softmax(-(noise**2) / 2) / len(points)
    received = np.sqrt(snr) * points[:, None] + noise

    llrs = twins.pam_llrs(received, np.sqrt(snr) * points) * (1 - 2 * modulation.labels[:, None])
    levels = 1 - np.einsum("pzl,z->l", np.logaddexp(0, -llrs), weights) / np.log(2)
    equivalent = np.exp(modulation.level_log_snrs(np.log([snr]))[0][0])
    np.testing.assert_allclose(mutual_information(equivalent), levels, rtol=1e-4)

    posterior = softmax(-((received[..., None] - np.sqrt(snr) * points) ** 2) / 2, axis=-1)
    density = np.log2(np.einsum("pzp->pz", posterior) * len(points))
    mean = np.sum(density * weights)
    expected = [[mean], [np.sum((density - mean) ** 2 * weights)]]
    ours = modulation.information_and_dispersion(np.array([snr]))
    np.testing.assert_allclose(ours, expected, rtol=1e-3, atol=1e-12)

    mmse = np.sum((points[:, None] - posterior @ points) ** 2 * weights)
    if mmse > 1e-15:
        assert modulation.snr_at_mmse(-np.log([mmse]))[0] == pytest.approx(snr, rel=1e-4)
