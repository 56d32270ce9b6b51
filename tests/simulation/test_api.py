import csv
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import FIXTURES

import sionna_parallel_polar as spp

DESIGN = spp.design_code([1, 0.5], 128, 56, 5, crc="CRC6")


@pytest.mark.parametrize("decoder", ["sc", "scl", "adaptive"])
def test_a_seed_fixes_the_counts_for_any_threads(decoder):
    one, *others = (spp.simulate(DESIGN, decoder=decoder, threads=count) for count in (1, 2, 7))
    assert others == [one, one] and one.frame_errors == 100
    assert spp.simulate(DESIGN, decoder=decoder, seed=1).bit_errors != one.bit_errors


def test_a_process_pool_gives_the_same_counts():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert spp.simulate(DESIGN, executor=pool) == spp.simulate(DESIGN)


def test_uncoded_bits_err_as_theory_says():
    design = spp.design_code([1], 2, 1, 0)  # a repetition code: SNR 2
    result = spp.simulate(design, target_errors=20_000)
    assert stats.binomtest(result.frame_errors, result.frames, stats.norm.sf(2**0.5)).pvalue > 1e-3


def test_ties_on_an_unpowered_channel_count_as_errors():
    result = spp.simulate(spp.design_code([1, 0], 64, 33, 60), target_errors=2000)
    assert result.fer == pytest.approx(0.5, abs=0.03)


def test_intervals_are_clopper_pearson_also_without_errors():
    for power in (-30, 5, 30):
        result = spp.simulate(DESIGN, power_db=power, max_frames=77)
        expected = stats.binomtest(result.frame_errors, 77).proportion_ci(0.95, "exact")
        assert result.frames == 77 and result.interval == pytest.approx(tuple(expected))
    assert result.frame_errors == 0


def test_a_sweep_is_its_points_and_stops_at_the_target(capsys):
    curve = spp.sweep(DESIGN, [3, 5, 7, 9], target_fer=0.01)
    assert list(curve) == [spp.simulate(DESIGN, power_db=power) for power in (3, 5, 7)]
    assert str(curve) in capsys.readouterr().err
    assert curve.power_db_at(np.sqrt(curve.fer[0] * curve.fer[1])) == pytest.approx(4)
    with pytest.raises(ValueError, match="sweep further"):
        curve.power_db_at(1e-9)


def test_results_export_and_plot(tmp_path):
    curve = spp.sweep(lambda p: spp.design_code([1, 0.5], 64, 32, p), [2, 4, 40], max_frames=500)
    curve.save(tmp_path / "r.json")
    assert spp.SweepResult.load(tmp_path / "r.json") == curve
    curve.to_csv(tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [float(row["fer"]) for row in rows] == list(curve.fer)
    assert [row["design_power_db"] for row in rows] == ["2.0", "4.0", "40.0"]
    assert rows[0]["version"] == spp.__version__
    assert list(curve.plot().lines[0].get_ydata()) == list(curve.fer[:2])
    curve[0].save(tmp_path / "one.json")
    assert spp.SimulationResult.load(tmp_path / "one.json") == curve[0]


def test_results_of_format_version_1_open_whole():
    stored = json.loads((FIXTURES / "results_v1.json").read_text())
    loaded = spp.SweepResult.load(FIXTURES / "results_v1.json").to_dict()
    assert loaded["points"] == [pytest.approx(point) for point in stored["points"]]


@pytest.mark.parametrize("change", [{"frame_errors": 10**9}, {"version": "=1+1"}, {"design": 3}])
def test_damaged_results_are_refused(tmp_path, change):
    stored = json.loads((FIXTURES / "results_v1.json").read_text())
    stored["points"][0] |= change
    (tmp_path / "r.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=next(iter(change))):
        spp.SweepResult.load(tmp_path / "r.json")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decoder": "bp"}, "'scl'"),
        ({"decoder": "adaptive"}, "needs a CRC"),
        ({"decoder": "scl", "list_size": 0}, "from 1 to 1024"),
        ({"decoder": "scl", "list_size": 1025}, "from 1 to 1024"),
        ({"check_node": "minsum"}, "'min-sum'"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"max_frames": 0}, "max_frames"),
        ({"power_db": np.nan}, "power_db"),
        ({"executor": "dask"}, "get_executor"),
    ],
)
def test_bad_options_say_what_to_change(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        spp.simulate(spp.design_code([1], 16, 8, 0), **options)


def test_a_list_too_large_for_memory_is_refused_before_allocating():
    design = spp.design_code([1], 2**19, 2**18, 2, allocation="uniform")
    with pytest.raises(ValueError, match="list_size=512 or less"):
        spp.simulate(design, decoder="scl", list_size=1024)
