import numpy as np
import pytest
import twins

import sionna_parallel_polar as spp
from sionna_parallel_polar.scheme.mappings import assign


def channel_of_each_code_bit(mapping, gains, n):
    design = spp.design_code(gains, n, 1, 5, allocation="uniform", mapping=mapping)
    return list(np.argsort(design.permutation) % len(gains))


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [
        ("sorted", [1, 1, 3, 3, 0, 0, 2, 2]),
        ("alternating", [1, 3, 0, 2, 1, 3, 0, 2]),
        ("folded", [1, 1, 3, 3, 2, 2, 0, 0]),
    ],
)
def test_named_mappings_follow_their_definitions(mapping, expected):
    assert channel_of_each_code_bit(mapping, [0.3, 1, 0.1, 0.6], 8) == expected


def test_folded_is_sorted_for_two_channels():
    folded, ordered = (channel_of_each_code_bit(m, [0.1, 0.9], 32) for m in ("folded", "sorted"))
    assert folded == ordered == [1] * 16 + [0] * 16


@pytest.mark.parametrize("n", range(17, 33))
@pytest.mark.parametrize("shorten", [False, True])
def test_folded_pairs_first_with_last_at_every_level(n, shorten):
    classes = assign("folded", np.arange(n), np.ones(n, int), shorten)
    unsent = np.flatnonzero(classes == n)
    np.testing.assert_array_equal(unsent, np.arange(n, 32) if shorten else np.arange(32 - n))
    ranks = np.where(classes == n, -1 if shorten else n, classes)
    pairs = sorted(map(sorted, ranks.reshape(2, 16).T.tolist()))
    order = np.sort(ranks).tolist()
    assert pairs == sorted(map(list, zip(order[:16], order[:15:-1], strict=True)))
    if n == 32:
        while len(ranks) > 1:
            halves = ranks.reshape(2, -1)
            assert (halves.sum(axis=0) == len(ranks) - 1).all()
            ranks = halves.min(axis=0)


def test_a_users_permutation_is_kept_and_designed_for():
    permutation = np.random.default_rng(0).permutation(64)
    design = spp.design_code([1, 0.4, 0.2], 64, 32, 7, mapping=permutation)
    np.testing.assert_array_equal(design.permutation, permutation)
    information = twins.evolve(twins.j_function(2 * np.sqrt(twins.code_snrs(design))))
    ours = twins.j_function(2 * np.sqrt(design.reliabilities))
    np.testing.assert_allclose(ours, information, atol=1e-7)
