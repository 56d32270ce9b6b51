import numpy as np
import pytest
import twins
from scipy import stats
from support import outside

from sionna_parallel_polar.kernels.chain.noise import fill_normal, seed_group
from sionna_parallel_polar.simulation.runner import make_key


def seeded(group=0, seed=0):
    state = np.empty(64, np.uint32)
    outside(seed_group)(state, make_key(seed, 0.0), group)
    return state


def draw(state, vectors):
    noise = np.empty(16 * vectors, np.float32)
    outside(fill_normal)(state, noise, vectors)
    return noise.reshape(vectors, 16)


def test_each_lane_is_box_muller_on_xoshiro():
    state = seeded()
    lanes = state.reshape(4, 16).T.tolist()
    words = np.array([[twins.xoshiro128(lane) for lane in lanes] for _ in range(400)])
    radius = np.sqrt(-2 * np.log((words[:200] + 0.5) / 2**32)) * (1 - 2 * (words[200:] & 1))
    angle = (words[200:] & ~3).astype(np.uint32).view(np.int32) * np.pi / 4 / 2**31
    angle = np.where(words[200:] & 2, np.pi / 2 - angle, angle)
    expected = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1)
    np.testing.assert_allclose(draw(state, 400), expected.reshape(400, 16), atol=1e-5)


def test_the_bulk_is_normal():
    assert stats.kstest(draw(seeded(), 100_000).ravel(), "norm").pvalue > 1e-3


def test_both_tails_are_normal_out_to_five_sigma():
    edges = np.array([-np.inf, -5, -4.5, -4, -3.5, -3, 3, 3.5, 4, 4.5, 5, np.inf])
    counts = np.zeros(len(edges) - 1)
    for group in range(200):
        noise = draw(seeded(group), 62_500).ravel()
        counts += np.histogram(noise[abs(noise) > 3], edges)[0]
    counts[5] = 2e8 - counts.sum()
    assert stats.chisquare(counts, 2e8 * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3


@pytest.mark.parametrize("power", [1, 2])
def test_lanes_groups_seeds_and_neighbours_are_uncorrelated(power):
    first = draw(seeded(), 50_002)
    others = [draw(seeded(1), 50_000), draw(seeded(0, 1), 50_000), first[1:-1], first[2:]]
    correlation = np.corrcoef(np.hstack([first[:-2], *others]).T ** power)
    assert abs(correlation - np.eye(80)).max() < 5.5 / np.sqrt(50_000)
