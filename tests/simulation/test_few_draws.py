"""Runs that meet too few draws warn and are marked, and sound runs are left alone."""

import csv
import json
import warnings

import numpy as np
import pytest
from support import FIXTURES, new_rayleigh, rayleigh

import sionna_parallel_polar as spp

FADING = spp.FadingDesign.load(FIXTURES / "fading_design_v1.json")
CHANNELS = FADING.draws.shape[1]


def with_dead(dead, count):
    """Draws that lose all of their frames or none."""
    draws = np.full((count, CHANNELS), 100.0)
    draws[np.linspace(0, count, dead, endpoint=False).astype(int)] = 0
    return draws


@pytest.mark.parametrize(
    ("dead", "message", "worst"),
    [(0, "too few for a FER", None), (2, "too few for a FER", 1), (10, r"\(5 of 1000\)", 5)],
)
def test_few_draws_get_one_warning_and_a_mark(dead, message, worst, tmp_path):
    with pytest.warns(UserWarning, match=message) as caught:
        curve = spp.sweep(FADING, [8, 9], with_dead(dead, 1000), max_frames=50_000, progress=False)
    assert [warning.filename for warning in caught] == [__file__]
    assert [(point.few_draws, point.worst_draws) for point in curve] == [(True, worst)] * 2
    assert str(curve).count("*") == curve._repr_html_().count("*") == 3
    curve.to_csv(tmp_path / "r.csv")
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [row["few_draws"] for row in rows] == ["True"] * 2
    assert any("few draws" in text.get_text() for text in curve.plot().get_legend().get_texts())


@pytest.mark.parametrize(
    ("draws", "errors"),
    [
        (with_dead(100, 1000), 1000),
        (with_dead(10, 100_000), 5),
        (new_rayleigh(CHANNELS), 300),
    ],
    ids=["many bad draws", "each met once", "new"],
)
def test_a_sound_run_has_no_warning_and_no_footnote(draws, errors):
    with warnings.catch_warnings(action="error"):
        result = spp.simulate(FADING, draws, target_errors=errors)
    assert not result.few_draws and len(str(result).splitlines()) == 3
    assert len(result.plot().get_legend().get_texts()) == 1


def test_a_power_that_is_read_from_marked_points_warns_also_after_loading(tmp_path):
    draws = rayleigh(100, CHANNELS)
    with pytest.warns(UserWarning, match="draws"):
        spp.sweep(FADING, np.arange(0, 40, 0.5), draws, target_fer=2e-3).save(tmp_path / "r.json")
    with pytest.warns(UserWarning, match="100 draws are too few"):
        spp.SweepResult.load(tmp_path / "r.json").power_db_at(2e-3)


def test_the_mark_does_not_depend_on_an_interruption(tmp_path):
    draws, path = with_dead(18, 1000), tmp_path / "run.json"
    with warnings.catch_warnings(action="ignore"):
        spp.simulate(FADING, draws, target_errors=30, checkpoint=path)
        assert spp.simulate(FADING, draws, target_errors=180, checkpoint=path).worst_draws == 9


def test_a_power_on_too_few_of_the_designs_own_draws_is_refused():
    with pytest.warns(UserWarning, match="draws"):
        curve = spp.sweep(
            spp.design_fading(rayleigh(100, 2), 32, 16, 15), range(40), target_fer=2e-3
        )
    with pytest.raises(ValueError, match=r"100 draws are too few.*give 15,000 draws"):
        curve.power_db_at(2e-3)
    assert 0 < curve.power_db_at(0.3) < 10
    with pytest.raises(ValueError, match=r"200 draws are too few for a FER of 0.0001"):
        spp.required_power_db(rayleigh(200, 4), 32, 16, 1e-4)
    with pytest.raises(ValueError, match=r"200 draws are too few for a FER of 0.001"):
        spp.adapt_link(rayleigh(200, 4), 8, 15, 1e-3, shaping=False)


def test_results_of_format_version_3_open_whole():
    stored = json.loads((FIXTURES / "results_v3.json").read_text())
    loaded = spp.SweepResult.load(FIXTURES / "results_v3.json")
    assert loaded.to_dict()["points"] == [pytest.approx(point) for point in stored["points"]]
    assert [point.few_draws for point in loaded] == [False, True]
