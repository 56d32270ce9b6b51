from functools import partial

import numpy as np
import pytest
from support import rayleigh

from sionna_parallel_polar.analysis.average import log_mean_hazard, pick_sample
from sionna_parallel_polar.analysis.mapped_code import AdaptedCode
from sionna_parallel_polar.scheme.mode import Inversion
from sionna_parallel_polar.scheme.ranked_gains import RankedGains
from sionna_parallel_polar.scheme.spec import validate_spec
from sionna_parallel_polar.search.task import Task


@pytest.mark.parametrize("power_db", [-5, 12, 25])
@pytest.mark.parametrize(("modulation", "symbols"), [("bpsk", 64), ("16qam", 16)])
def test_the_gradient_matches_finite_differences(modulation, symbols, power_db):
    task, draws = (
        Task.of(validate_spec([1.4, 1, 0.7, 0.5, 0.3], 64, 24, power_db, None, modulation)),
        abs(rayleigh(9, 5)),
    )
    sample, powers = pick_sample(np.zeros(9), 9), task.power * np.array([1, 1.2, 1.1, 0.9, 0.8])
    choose = partial(sample.best_bits, count=24)
    frames = RankedGains(draws, draws, symbols)
    mapped = AdaptedCode(task.mapped_codes("folded")[0], frames, Inversion(1.3, 0.5), choose)
    expected = [
        (mapped.value(sample.objective, powers * s) - mapped.value(sample.objective, powers / s))
        / 2e-5
        for s in np.exp(1e-5 * np.eye(5))
    ]
    np.testing.assert_allclose(
        mapped.with_gradient(sample.objective, powers)[1], expected, 1e-3, 1e-5
    )


def test_the_mean_hazard_is_exact_from_tiny_to_certain_errors():
    for hazards in ([1e-3, 0.2], [3.0, 0.9]):
        expected = np.log(-np.log(np.mean(np.exp(-np.array(hazards)))))
        assert log_mean_hazard(np.log(hazards)) == pytest.approx(expected)
    assert log_mean_hazard(np.array([-2000.0, -3000.0])) == pytest.approx(-2000 - np.log(2))
    assert log_mean_hazard(np.log([2000.0, 3000.0])) == pytest.approx(np.log(2000 + np.log(2)))


def test_a_sample_stands_for_all_draws():
    logs = np.random.default_rng(0).normal(-6, 2, 20_000)
    sample = pick_sample(logs, 96)
    assert len(set(sample.rows)) == 96
    ours, whole = (
        np.exp(log_mean_hazard(*a)) for a in ((logs[sample.rows], sample.weights), (logs,))
    )
    assert ours == pytest.approx(whole, rel=0.2)


def test_rayleigh_draws_have_the_correlation_of_their_delay_profile():
    draws = rayleigh(40_000, 8, [(0, 0), (0.1, -3.0103)])
    expected = 2 / 3 + np.exp(-0.2j * np.pi * np.arange(8)) / 3
    np.testing.assert_allclose(np.mean(draws * draws[:, :1].conj(), axis=0), expected, atol=0.02)
    independent = rayleigh(40_000, 3)
    np.testing.assert_allclose(independent.T.conj() @ independent / 40_000, np.eye(3), atol=0.02)
