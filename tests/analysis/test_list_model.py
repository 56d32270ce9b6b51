"""The list model's recursions, against the sums that they stand for."""

from itertools import combinations

import numpy as np
import pytest

from sionna_parallel_polar.analysis.list_model import LINK_LAWS, best_to_check, measure, paths_of

LENGTH, FIRST_STAGE = 24, 16


def random_code(seed):
    """The mask of the free bits, and the Bhattacharyya parameters of all."""
    rng = np.random.default_rng(seed)
    return rng.random(LENGTH) < 0.6, rng.random(LENGTH)


def plain_measures(free, bhattacharyya, laws):
    def opened(bit):
        return bhattacharyya[bit] ** laws.opening * (laws.later_stages if bit >= FIRST_STAGE else 1)

    def still_open(bit, end):
        known = [later for later in range(bit + 1, end) if not free[later]]
        return opened(bit) * np.prod((1 + bhattacharyya[known] ** laws.keeping) / 2)

    bits = np.flatnonzero(free)
    survivors = sum(still_open(bit, LENGTH) for bit in bits)
    crowding = sum(still_open(early, late) * opened(late) for early, late in combinations(bits, 2))
    return survivors, crowding


@pytest.mark.parametrize("seed", range(3))
def test_survivors_and_crowding_run_on_through_the_stages(seed):
    free, bhattacharyya = random_code(seed)
    survivors, crowding = np.empty((2, 1))
    measure(free, paths_of(LINK_LAWS, bhattacharyya[None], FIRST_STAGE), survivors, crowding)
    np.testing.assert_allclose(
        [*survivors, *crowding], plain_measures(free, bhattacharyya, LINK_LAWS)
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_bit_to_check_leaves_the_fewest_survivors(seed):
    free, bhattacharyya = random_code(seed)

    def survivors_with_a_check_at(bit):
        return plain_measures(free & (np.arange(LENGTH) != bit), bhattacharyya, LINK_LAWS)[0]

    chosen = best_to_check(free, paths_of(LINK_LAWS, bhattacharyya, FIRST_STAGE), np.empty(LENGTH))
    assert chosen == min(np.flatnonzero(free), key=survivors_with_a_check_at)
