"""Density evolution, against the erasure channel's recursion and against sampled LLRs."""

import numpy as np
import pytest

from sionna_parallel_polar.analysis.densities import density_of, evolve_density


def polarised(values, worse, better):
    if values.shape[-1] == 1:
        return values
    a, b = np.split(values, 2, axis=-1)
    children = (polarised(step(a, b), worse, better) for step in (worse, better))
    return np.concatenate(list(children), axis=-1)


@pytest.mark.parametrize("shortened", [False, True])
def test_it_is_exact_on_the_erasure_channel(shortened):
    is_sent = np.arange(2048) < 1500 if shortened else np.arange(2048) >= 300
    erased = np.where(is_sent, 0.25, 1.0 - shortened)
    expected = polarised(erased, lambda a, b: a + b - a * b, np.multiply)
    density = density_of(np.array([0, 1e4, 1e4, 1e4]))
    np.testing.assert_allclose(evolve_density(density, is_sent, shortened), expected, atol=1e-9)


def test_it_agrees_with_sampled_llrs():
    rng, snrs = np.random.default_rng(0), np.array([0.1, 1.0, 4.0])
    snr = rng.choice(snrs, (100_000, 16))
    llr = rng.normal(2 * snr, 2 * np.sqrt(snr))
    llr = polarised(llr, lambda a, b: np.logaddexp(0, a + b) - np.logaddexp(a, b), np.add)
    found = evolve_density(density_of(snrs), np.ones(16, bool), False)
    np.testing.assert_allclose(found, np.mean(1 / np.cosh(llr / 2), axis=0), atol=0.005)
