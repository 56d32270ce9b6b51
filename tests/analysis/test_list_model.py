"""The list model's recursions, against the sums that they stand for."""

from itertools import combinations

import numpy as np
import pytest

from sionna_parallel_polar.analysis.list_model import (
    LAWS,
    add_harms,
    best_to_check,
    both_paths,
    measure,
    paths_of,
)

LENGTH, FIRST_STAGE = 24, 16


def random_code(seed):
    """The mask of the free bits, and the Bhattacharyya parameters of all."""
    rng = np.random.default_rng(seed)
    return rng.random(LENGTH) < 0.6, rng.random(LENGTH)


def plain_measures(free, bhattacharyya, laws):
    def opened(law, bit):
        return bhattacharyya[bit] ** law.opening * (law.later_stages if bit >= FIRST_STAGE else 1)

    def still_open(law, bit, end):
        known = [later for later in range(bit + 1, end) if not free[later]]
        return opened(law, bit) * np.prod((1 + bhattacharyya[known] ** law.keeping) / 2)

    bits, overflow = np.flatnonzero(free), laws.overflow
    survivors = sum(still_open(laws.ml, bit, LENGTH) for bit in bits)
    pairs = combinations(bits, 2)
    crowding = sum(still_open(overflow, first, at) * opened(overflow, at) for first, at in pairs)
    return np.array([survivors, crowding])


@pytest.mark.parametrize("seed", range(3))
def test_survivors_and_crowding_run_on_through_the_stages(seed):
    free, bhattacharyya = random_code(seed)
    survivors, crowding = np.empty((2, 1))
    measure(free, *both_paths(LAWS, bhattacharyya[None], FIRST_STAGE), survivors, crowding)
    np.testing.assert_allclose([*survivors, *crowding], plain_measures(free, bhattacharyya, LAWS))


@pytest.mark.parametrize("seed", range(3))
def test_the_bit_to_check_leaves_the_fewest_survivors(seed):
    free, bhattacharyya = random_code(seed)

    def survivors_with_a_check_at(bit):
        return plain_measures(free & (np.arange(LENGTH) != bit), bhattacharyya, LAWS)[0]

    paths = paths_of(LAWS.ml, bhattacharyya, FIRST_STAGE)
    best, second, *_ = sorted(np.flatnonzero(free), key=survivors_with_a_check_at)
    assert best_to_check(free, np.zeros(LENGTH, bool), paths, np.empty(LENGTH)) == best
    assert best_to_check(free, np.arange(LENGTH) == best, paths, np.empty(LENGTH)) == second


@pytest.mark.parametrize("seed", range(3))
def test_a_bits_harm_is_what_freeing_it_adds_to_the_measures(seed):
    (free, first), (_, second) = random_code(seed), random_code(seed + 3)
    rows, slopes, harms = np.stack([first, second]), np.array([[1, 2], [3, 0.5]]), np.zeros(LENGTH)
    paths = both_paths(LAWS, rows, FIRST_STAGE)
    add_harms(free, *paths, slopes, np.empty((2, LENGTH)), harms)

    def weighed(mask):
        return np.sum(slopes.T * [plain_measures(mask, row, LAWS) for row in rows])

    plain = [weighed(free | bit) - weighed(free & ~bit) for bit in np.eye(LENGTH, dtype=bool)]
    np.testing.assert_allclose(harms, plain)
