"""Races on made-up counts, and on codes of which one is plainly worse."""

from dataclasses import replace

import numpy as np
import pytest

import sionna_parallel_polar as spp
from sionna_parallel_polar.analysis.mapped_code import synthetic_log_snrs
from sionna_parallel_polar.coding.checks import NO_CHECKS
from sionna_parallel_polar.coding.code import code_with
from sionna_parallel_polar.scheme.knowledge import Draws
from sionna_parallel_polar.search.racing import race
from sionna_parallel_polar.search.subcode_race import race_subcodes


def scripted(errors, fields):
    """Each entrant loses its listed frames, of 100 a round. ``fields`` gets who ran."""

    def new_round(number, field):
        fields.append("".join(field))
        return lambda entrant: (errors[entrant][number], 100)

    return new_round


@pytest.mark.parametrize(("pooled", "winner"), [(True, "c"), (False, "e")])
def test_each_round_keeps_the_better_half(pooled, winner):
    errors, fields = {"a": [9], "b": [5, 9], "c": [1, 3, 4], "d": [7], "e": [4, 4, 2]}, []
    assert race(list(errors), scripted(errors, fields), pooled=pooled) == winner
    assert fields == ["abcde", "ceb", "ce"]


def test_the_earlier_entrant_wins_a_tie_and_a_lone_one_does_not_run():
    errors, fields = {"a": [0], "b": [0], "c": [0]}, []
    assert race(list(errors), scripted(errors, fields), lambda *_: 1) == "a"
    assert race(["b"], scripted(errors, fields)) == "b"
    assert fields == ["abc"]


def test_the_code_that_loses_fewer_frames_wins_whether_it_is_the_favourite_or_not():
    [good] = spp.design_link([1.0], 32, 96, 10, shaping=False, list_size=4).scheme.modes
    assert len(good.frame.lengths) > 1
    # The two best bits give way to two frozen ones, and the checks are dropped.
    ranking = np.argsort(-synthetic_log_snrs(good))
    free_pos = np.sort(ranking[2 : good.k + 2])
    bad = replace(good, code=code_with(free_pos, good.code.length, None, NO_CHECKS))
    for favourite, rival in ((good, bad), (bad, good)):
        assert race_subcodes(favourite, [rival], Draws(np.ones((1, 1))), False, 3000) is good
