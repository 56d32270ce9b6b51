"""Races on made-up counts."""

import pytest

from sionna_parallel_polar.search.racing import race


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
