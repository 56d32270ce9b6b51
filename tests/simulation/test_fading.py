import csv
import dataclasses
import json
import multiprocessing
import shutil
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from support import FIXTURES, assert_same_rate, offset_db_for, rayleigh, without_csit

import sionna_parallel_polar as spp

FADING = spp.FadingDesign.load(FIXTURES / "fading_design_v1.json")
CHANNELS = FADING.draws.shape[1]
ALL = {"target_errors": 10**9}


@pytest.mark.parametrize("stale", [False, True])
@pytest.mark.parametrize(("modulation", "power_db"), [("bpsk", 2), ("qpsk", 2), ("64qam", 12)])
def test_it_agrees_with_each_frames_own_design(modulation, power_db, stale):
    draws = rayleigh(10, 7)
    fading = spp.design_fading(draws, 120, 50, power_db, modulation=modulation)
    run = ALL | {"power_db": power_db + offset_db_for(0.15, fading)}
    known = draws + 0.7 * rayleigh(10, 7, seed=1) if stale else None
    designs = [
        dataclasses.replace(fading.for_gains(believed), gains=gains)
        for gains, believed in zip(draws, known if stale else draws, strict=True)
    ]
    each = sum(
        spp.simulate(d, max_frames=5000, seed=i, **run).frame_errors for i, d in enumerate(designs)
    )
    together = spp.simulate(fading, known_gains=known, max_frames=50_000, seed=99, **run)
    assert each > 2000
    assert_same_rate(each, 50_000, together.frame_errors, 50_000)


@pytest.mark.parametrize("csit", [True, False])
def test_it_measures_the_estimate(csit):
    fading = spp.design_fading(rayleigh(300, 16), 512, 256, 5.5, csit=csit)
    other = rayleigh(200, 16, seed=1)
    measured = spp.simulate(fading, other, max_frames=400_000, **ALL).fer
    # The estimate takes bit errors for independent, which overrates frames that are likely lost.
    below, above = (fading.estimate_fer(other, power_db=5.5 + step) for step in (0.2, 0))
    assert below < measured < above


@pytest.mark.parametrize("decoder", ["sc", "adaptive"])
@pytest.mark.parametrize("count", [5, 1003])
def test_frame_i_meets_draw_i_mod_d_and_a_dead_one_harms_no_other(count, decoder):
    draws = np.full((count, CHANNELS), 100.0)
    draws[3] = 0
    result = spp.simulate(FADING, draws, decoder=decoder, target_errors=7)
    assert result.frames == 6 * count + 4


def test_a_seed_fixes_the_counts_for_any_threads_and_executor():
    draws = rayleigh(3000, CHANNELS, seed=3)
    one, three = (spp.simulate(FADING, draws, threads=count, target_errors=900) for count in (1, 3))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert spp.simulate(FADING, draws, executor=pool, target_errors=900) == one == three
    assert one.frames > 3000


@pytest.mark.usefixtures("stored_streams")
def test_a_checkpoint_resumes_with_its_own_draws_only(tmp_path):
    path = shutil.copy(FIXTURES / "fading_checkpoint_v1.json", tmp_path)
    for other in ({"draws": FADING.draws[::-1]}, {"known_gains": FADING.draws[::-1]}):
        with pytest.raises(ValueError, match="other designs or draws"):
            spp.sweep(FADING, [8, 10], checkpoint=path, **other)
    assert spp.sweep(FADING, [8, 10], checkpoint=path) == spp.sweep(FADING, [8, 10])


def test_results_say_which_draws_they_hold_for(tmp_path):
    draws = rayleigh(5000, CHANNELS, seed=3)
    curve = spp.sweep(FADING, [8, 10], draws, known_gains=draws[::-1])
    assert "other gains" in str(curve)
    curve.save(tmp_path / "r.json")
    assert spp.SweepResult.load(tmp_path / "r.json") == curve
    curve.to_csv(tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [row["num_draws"] for row in rows] == ["5000", "5000"]
    assert list(curve.plot().lines[0].get_ydata()) == list(curve.fer)


def test_results_of_format_version_2_open_whole():
    stored = json.loads((FIXTURES / "results_v2.json").read_text())
    loaded = spp.SweepResult.load(FIXTURES / "results_v2.json").to_dict()
    assert loaded["points"] == [pytest.approx(point) for point in stored["points"]]


def test_memory_grows_by_a_few_copies_of_the_draws():
    draws = abs(rayleigh(200_000, CHANNELS))
    spp.simulate(FADING, max_frames=16)
    tracemalloc.start()
    spp.simulate(FADING, draws, max_frames=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * draws.nbytes


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (FADING, {"draws": np.ones((4, 3))}, f"the design's {CHANNELS} channels"),
        (FADING, {"draws": np.full((4, CHANNELS), np.nan)}, "finite"),
        (FADING, {"known_gains": np.ones((3, CHANNELS))}, "3 rows"),
        (without_csit(FADING), {"known_gains": FADING.draws}, "csit=False"),
        (FADING.template, {"draws": FADING.draws}, "design_fading"),
    ],
)
def test_bad_draws_get_one_line(design, options, message):
    with pytest.raises(ValueError, match=message):
        spp.simulate(design, **options)
