"""Designs of ``design_link`` in the simulator and in the command."""

import json
import shutil
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.stats import norm
from support import FIXTURES, assert_same_rate, link_design, offset_db_for, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main


def test_frames_of_several_codes_count_alike_however_they_are_run(tmp_path):
    design, draws = link_design("fading list"), rayleigh(333, 6, seed=1)
    assert len(set(design.scheme.pick_modes(abs(draws)))) > 2
    run = partial(spp.simulate, design, draws, decoder="adaptive", list_size=4)
    whole = run(target_errors=300, threads=1)
    run(target_errors=41, threads=3, checkpoint=tmp_path / "c.json")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert run(target_errors=300, executor=pool, checkpoint=tmp_path / "c.json") == whole
    whole.save(tmp_path / "r.json")
    assert spp.SimulationResult.load(tmp_path / "r.json") == whole


def test_frame_i_meets_draw_i_whatever_its_code():
    design, draws = link_design("fading"), abs(rayleigh(50, 6, seed=2)) * 1e4
    draws[[7, 31]] *= 1e-9
    frames = [spp.simulate(design, draws, target_errors=count).frames for count in (1, 2, 3, 4)]
    assert frames == [8, 32, 58, 82]


def test_a_frame_under_fading_fails_as_its_own_fixed_design_does():
    design, run = link_design("tail"), {"target_errors": 10**6, "max_frames": 4000}
    gains = next(g for g in rayleigh(99, 6, seed=3) if 0.1 < design.estimate_fer([g]) < 0.5)
    fading, fixed = (
        spp.simulate(design, [gains], **run),
        spp.simulate(design.for_gains(gains), **run),
    )
    assert_same_rate(fading.frame_errors, 4000, fixed.frame_errors, 4000)


def test_wrong_knowledge_picks_the_code_and_costs_frames():
    design, draws = link_design("fading"), rayleigh(2000, 6, seed=4)
    power_db = design.power_db + offset_db_for(0.04, design, draws=draws)
    run = {"power_db": power_db, "target_errors": 500}
    wrong = spp.simulate(design, draws, known_gains=draws[::-1], **run)
    assert wrong.fer > 3 * spp.simulate(design, draws, **run).fer
    estimate = design.estimate_fer(draws, known_gains=draws[::-1], power_db=power_db)
    assert wrong.fer == pytest.approx(estimate, rel=0.15)


def test_a_checkpoint_refuses_another_link_design(tmp_path):
    run = partial(spp.simulate, checkpoint=tmp_path / "c.json", max_frames=100)
    run(spp.design_link([1, 0.5], 16, 30, 9))
    with pytest.raises(ValueError, match="other designs"):
        run(spp.design_link([1, 0.4], 16, 30, 9))


def test_the_command_designs_and_runs_a_link(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    size = "--symbols 24 --k 50"
    line = f"design --rayleigh 130 --channels 4 {size} --power-db 12 --list-size 4 --output d.json"
    assert main(f"{line} --plot d.png".split()) == 0
    design = spp.design_link(rayleigh(130, 4), 24, 50, 12, list_size=4)
    assert spp.LinkDesign.load("d.json") == design and str(design) in capsys.readouterr().out
    line = "simulate --design d.json --max-frames 5000 --output r.json --csv r.csv --plot r.png"
    assert main(line.split()) == 0
    run = {"decoder": "scl", "list_size": 4, "max_frames": 5000}
    assert spp.SimulationResult.load("r.json") == spp.simulate(design, **run)

    capsys.readouterr()
    assert main(f"design --gains 1,0.3 {size} --no-shaping --target-fer 0.01 --json".split()) == 0
    in_python = spp.design_link([1, 0.3], 24, 50, target_fer=0.01, shaping=False)
    assert json.loads(capsys.readouterr().out) == in_python.to_dict()
    assert (
        main(f"simulate --gains 1,0.3 {size} --no-shaping --power-db 9,10 --output r.json".split())
        == 0
    )
    uniform = [spp.design_link([1, 0.3], 24, 50, power, shaping=False) for power in (9, 10)]
    assert [point.design for point in spp.SweepResult.load("r.json")] == uniform
    assert main(f"design --gains 1 {size} --power-db 9 --mapping sorted".split()) == 2
    assert "--mapping does not go with --symbols" in capsys.readouterr().err


@pytest.mark.usefixtures("stored_streams")
def test_stored_link_designs_open_and_their_checkpoint_resumes(tmp_path):
    design = spp.LinkDesign.load(FIXTURES / "link_design_v1.json")
    assert design.estimate_fer() == pytest.approx(design.fer_estimate)
    path = shutil.copy(FIXTURES / "link_checkpoint_v3.json", tmp_path)
    (stored,) = spp.SweepResult.load(path)
    run = partial(spp.simulate, design, decoder="sc")
    assert stored.design == design and stored.frames == run(target_errors=40).frames
    assert run(target_errors=90, checkpoint=path) == run(target_errors=90)


@pytest.mark.parametrize("gains", [[1.0], [1.0, 0.4, 0.01]])
def test_the_limit_is_the_normal_approximation_with_waterfilling(gains):
    snr = np.resize(np.square(gains) * spp.waterfilling(gains, 8.0), 60)
    dispersion = np.sum(1 - (1 + snr) ** -2.0) * np.log2(np.e) ** 2
    k = round(np.log2(1 + snr).sum()) - 15
    expected = norm.sf((np.log2(1 + snr).sum() + np.log2(120) / 2 - k) / np.sqrt(dispersion))
    assert spp.normal_approximation_fer(gains, 60, k, 8.0) == pytest.approx(expected, rel=1e-3)
    with_dead = spp.normal_approximation_fer([gains, np.zeros(len(gains))], 60, k, [8.0])
    assert with_dead == pytest.approx([(expected + 1) / 2], rel=1e-3)


def test_the_limit_falls_with_the_power_even_for_two_bits():
    fers = spp.normal_approximation_fer([1], 64, 2, np.arange(-40, 0, 5))
    assert fers[0] > 0.99 and np.all(np.diff(fers) < 0)
