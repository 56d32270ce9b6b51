import numpy as np
import pytest
from support import link_design

from sionna_parallel_polar.analysis.score import ErrorModel
from sionna_parallel_polar.search import selection


@pytest.mark.parametrize(("floor", "wins"), [(0.0, "fading list"), (0.05, "fading")])
def test_a_multilevel_code_with_a_shallow_curve_does_not_win(monkeypatch, floor, wins):
    schemes = {name: link_design(name).scheme.at_power(10) for name in ("fading list", "fading")}

    def score(scheme, *_):
        fall = 10 ** ((10 - scheme.modes[0].power_db) / 2)
        return np.log(0.04 * fall + floor if scheme.modes[0].frame.loading.natural else 0.1 * fall)

    monkeypatch.setattr(selection, "scheme_score", score)
    live = link_design("fading").setting.own
    edge = np.full(len(live), np.log(0.1))
    decade = selection.decade_db(schemes["fading"], live, edge)
    assert 10 / 6 < decade < 10  # between the diversity of all six channels and that of one
    best = selection.best_steep_scheme(list(schemes.values()), live, ErrorModel(4), edge, decade)
    assert best is schemes[wins]
