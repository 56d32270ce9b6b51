import numpy as np
import pytest
import twins
from scipy.stats import norm

import sionna_parallel_polar as spp
from sionna_parallel_polar.analysis.evolution import Evolution, LaneEvolution, evolve
from sionna_parallel_polar.analysis.mapped_code import MappedCode
from sionna_parallel_polar.analysis.objectives import OBJECTIVES, fer_estimate
from sionna_parallel_polar.search.powers import _within_budget
from sionna_parallel_polar.theory.biawgn import mutual_information
from sionna_parallel_polar.theory.duality import DEAD, KNOWN


@pytest.mark.parametrize("distinct", [1, 2, 5, 64])
def test_evolution_follows_the_papers_recursion(distinct):
    rng = np.random.default_rng(distinct)
    snr = rng.choice(rng.uniform(0.1, 2.5, distinct), 64)
    snr[: distinct // 5] = 0
    expected = twins.evolve(mutual_information(snr))
    np.testing.assert_allclose(mutual_information(np.exp(evolve(snr))), expected, atol=1e-7)


@pytest.mark.parametrize("snr", [1e-30, 1e-6, 1e6, 1e18])
def test_the_asymptotes_hold_where_information_rounds_to_0_or_1(snr):
    minus, plus = np.exp(evolve(np.full(2, snr)))
    assert plus == pytest.approx(2 * snr, rel=1e-12, abs=0)
    if snr > 1:  # the check node doubles 1 - I, which goes like exp(-snr/2)
        assert minus == pytest.approx(snr - 2 * np.log(2), rel=1e-7)
    else:  # it squares I, up to a factor that grows slowly
        assert snr**2 < minus < 100 * snr**2


def test_two_sorted_channels_take_n_kernels():
    assert Evolution(np.repeat([0, 1], 512), 2).kernels == 1023


def test_the_estimate_is_the_papers_product():
    snr = np.array([0.01, 1, 4, 30, 200])
    assert fer_estimate(np.log(snr)) == pytest.approx(1 - np.prod(norm.cdf(np.sqrt(snr))))
    assert fer_estimate(np.log([900.0, 900.0])) == pytest.approx(2 * norm.sf(30), rel=1e-9, abs=0)


@pytest.mark.parametrize("objective", OBJECTIVES.values())
@pytest.mark.parametrize("level", [-2, 0.5, 8])
def test_the_gradient_matches_finite_differences(objective, level):
    rng = np.random.default_rng(0)
    evolution, log_snr = Evolution(rng.integers(0, 6, 128), 6), level + rng.normal(size=6)
    outputs = evolution(log_snr, for_gradient=True)
    best, by_output = np.argsort(outputs)[64:], np.zeros(128)
    by_output[best] = objective(outputs[best])[1]
    sides = [
        [objective(evolution(log_snr + s)[best])[0] for s in (h, -h)] for h in np.eye(6) * 1e-6
    ]
    expected = -np.diff(sides).ravel() / 2e-6
    np.testing.assert_allclose(
        evolution.gradient(by_output), expected, atol=1e-5 * abs(expected).max()
    )


@pytest.mark.parametrize("level", [-3, 0, 4])
def test_the_evolution_in_lanes_follows_the_plain_one(level):
    rng = np.random.default_rng(0)
    classes, log_snr = rng.integers(0, 40, 512), level + rng.normal(size=(21, 40))
    log_snr[:, :2] = DEAD, KNOWN
    plain, lanes = Evolution(classes, 40), LaneEvolution(classes, 40)
    expected, found = (each(log_snr, for_gradient=True) for each in (plain, lanes))
    matter = (expected > -3) & (expected < 60)
    np.testing.assert_allclose(found[matter], expected[matter], atol=5e-4)
    assert found[expected <= -3].max(initial=-3) < -2.99
    gradient = plain.gradient(matter * 1.0)
    np.testing.assert_allclose(lanes.gradient(matter * 1.0), gradient, atol=5e-3 * gradient.max())


def test_the_searchs_gradient_keeps_to_the_budget():
    mode = spp.design_code([1, 0.8, 0.7, 0.5], 126, 60, 4, allocation="uniform").mode
    mapped, powers, objective = MappedCode.of(mode), mode.ranked_powers, OBJECTIVES["polar"]
    uses = mapped.channels.uses

    def value(step):
        moved = powers * np.exp(step)
        return mapped.value(objective, moved * (powers @ uses) / (moved @ uses))

    expected = [(value(h) - value(-h)) / 2e-5 for h in np.eye(4) * 1e-5]
    np.testing.assert_allclose(_within_budget(mapped, objective, powers)[1], expected, atol=1e-4)
