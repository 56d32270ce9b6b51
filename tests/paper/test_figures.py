import json

import numpy as np
import pytest
from support import PAPER, REFERENCE, ROOT

import sionna_parallel_polar as spp
from sionna_parallel_polar import paper
from sionna_parallel_polar.paper import comparison, reproduce
from sionna_parallel_polar.paper.analytic import achievable_rate
from sionna_parallel_polar.paper.curves import LDPC, Study
from sionna_parallel_polar.paper.scenario import Budget, Effort

CODE = [1.0, 0.4], 256, 128


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata()


@pytest.mark.parametrize("row", REFERENCE["rate_at_fer_1e-4_computed"]["rows"])
def test_figure_2_matches_the_reference(row):
    rates = [
        achievable_rate(16384, (row[0], 1 - row[0]), m, 1e-4) for m in ("sorted", "alternating")
    ]
    assert rates == pytest.approx(row[1:], abs=2e-4)


def test_figures_1_and_2_draw_their_values():
    power, share = REFERENCE["mercury_computed"]["rows"][2]
    drawn = curve(paper.plot_allocations(powers_db=[10 * np.log10(power)]), "mercury")
    assert drawn[0, 1] == pytest.approx(share, abs=1e-4)
    # A perfect and a dead channel carry exactly half the bits.
    assert list(curve(paper.plot_mapping_rates(64), "sorted")[-1]) == [1, 0.5]


def test_figures_3_to_5_mark_the_optima_on_their_curves():
    ax = paper.plot_fer_over_split(*CODE, [7])
    assert curve(ax, "polar-optimal")[0, 1] == pytest.approx(
        curve(ax, "polar code")[:, 1].min(), rel=1e-3
    )
    power = spp.normal_approximation_db(*CODE, 1e-4)
    assert curve(paper.plot_rate_over_split(*CODE, power), "mercury")[0, 1] == pytest.approx(0.5)
    ax = paper.plot_frozen_information()
    for label, name in (("polar-optimal", "polar"), ("mercury", "mercury")):
        expected = PAPER["computed"]["at_10.37_db"][name]["frozen_information_per_use"]
        assert curve(ax, label)[0, 1] == pytest.approx(expected, abs=1e-4)


def test_figure_6_takes_a_users_code():
    ax = paper.plot_fer_over_power([1.0, 0.4, 0.7], 96, 40, ldpc=False)
    assert len(ax.get_legend().texts) == 7
    assert all(bars.lines[0].get_ydata()[-1] < 5e-3 for bars in ax.containers)


@pytest.mark.slow
def test_reproduce_writes_every_figure_and_its_counts(tmp_path, capsys):
    effort = Effort(*[Budget(8, 64, 0.3)] * len(Effort._fields))
    reproduce.reproduce(tmp_path, effort, Study([1.0, 0.4], 128, 64))
    expected = {"counts.json", *(f"figure{number}.png" for number in range(1, 7))}
    assert {path.name for path in tmp_path.iterdir()} == expected
    curves = json.loads((tmp_path / "counts.json").read_text())["curves"]
    assert len(curves) == 11 and curves[LDPC][-1][1] <= 0.3 * curves[LDPC][-1][2]
    assert "Shortened against --full" in capsys.readouterr().out


def test_the_manuals_table_follows_from_the_committed_counts():
    counts = json.loads((ROOT / "docs" / "paper" / "counts.json").read_text())
    page = (ROOT / "docs" / "paper.md").read_text()
    for line in comparison.compare(reproduce.PAPER, counts["curves"]):
        assert f"| {line.quantity} | {line.paper} | {line.ours} |" in page
