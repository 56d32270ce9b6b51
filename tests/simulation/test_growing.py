"""Checkpoints that later calls extend, and what a run shows on its way."""

import dataclasses
import io
import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from support import FIXTURES, rayleigh, with_mode

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main
from sionna_parallel_polar.files import storage
from sionna_parallel_polar.scheme.mode import Inversion
from sionna_parallel_polar.simulation import runner

DESIGN = spp.Design.load(FIXTURES / "design_v1.json")
redesign = partial(spp.design_code, [1, 0.6, 0.3], 128, 64)
sweep = partial(spp.sweep, progress=False)


class Counter(ThreadPoolExecutor):
    """Notes the first frame of each batch, and may play a Ctrl-C."""

    def __init__(self, batches=None):
        super().__init__(1)
        self.firsts, self.batches = [], batches

    def submit(self, function, job, first, frames):
        if len(self.firsts) == self.batches:
            raise KeyboardInterrupt
        self.firsts.append(first)
        return super().submit(function, job, first, frames)


def test_more_errors_and_powers_go_on_from_the_stored_counts(tmp_path):
    path = tmp_path / "run.json"
    short = sweep(redesign, [7, 8], target_errors=100, checkpoint=path)
    with Counter() as counter:
        long = sweep(redesign, [8, 6, 7], target_errors=400, checkpoint=path, executor=counter)
    assert long.to_dict() == sweep(redesign, [8, 6, 7], target_errors=400).to_dict()
    assert counter.firsts[0] == short[1].frames and counter.firsts.count(0) == 1

    stored = path.read_bytes()
    with Counter() as counter:
        assert sweep(redesign, [7], checkpoint=path, executor=counter)[0] == short[0]
    assert not counter.firsts and path.read_bytes() == stored
    with Counter() as counter:
        between = sweep(redesign, [8], target_errors=390, checkpoint=path, executor=counter)
    assert between == sweep(redesign, [8], target_errors=390)
    assert counter.firsts[0] >= short[1].frames
    assert list(spp.SweepResult.load(path)) == [long[1], long[2], long[0]]


CALLS = st.tuples(
    st.lists(st.sampled_from([10, 12, 13]), min_size=1, max_size=3),
    st.sampled_from([1, 7, 8, 40]),
    st.sampled_from([1, 50, 333, 10**6]),
    st.sampled_from([None, None, 1, 3]),
)


@settings(max_examples=40)
@given(st.lists(CALLS, min_size=2, max_size=5))
def test_any_calls_in_any_order_give_the_counts_of_unbroken_runs(tmp_path_factory, calls):
    path, most = tmp_path_factory.mktemp("run") / "run.json", {}
    for powers, target_errors, max_frames, batches in calls:
        run = partial(sweep, DESIGN, powers, target_errors=target_errors, max_frames=max_frames)
        try:
            with Counter(batches) as counter:
                assert run(checkpoint=path, executor=counter).to_dict() == run().to_dict()
        except KeyboardInterrupt:
            pass
        stored = {p.power_db: p.frames for p in spp.SweepResult.load(path)} if path.exists() else {}
        assert all(stored[power] >= frames for power, frames in most.items())
        most = stored


@pytest.mark.parametrize("fading", [False, True])
def test_a_run_goes_on_with_its_stored_designs_where_the_search_rounds_differently(
    tmp_path, fading
):
    def make(rounding, power_db):
        if fading:
            return spp.design_fading(rayleigh(30, 4) * rounding, 32, 16, power_db)
        return spp.design_code(np.array([1, 0.6 * rounding, 0.3]), 128, 64, power_db)

    path, here, there = tmp_path / "run.json", partial(make, 1), partial(make, 1 + 1e-5)
    sweep(here, [6, 7], target_errors=20, checkpoint=path)
    with pytest.warns(UserWarning, match="slightly different design"), Counter() as counter:
        resumed = sweep(there, [6, 7], checkpoint=path, executor=counter)
    assert resumed == sweep(here, [6, 7]) and 0 not in counter.firsts


@pytest.mark.parametrize(
    "change",
    [
        {"allocation": "mercury"},
        {"mapping": "alternating"},
        {"crc": "CRC6"},
        {"convolution": 0o133},
        {"frozen_pos": "reed-muller"},
        {"list_size": 8},
    ],
)
def test_another_design_is_refused_and_the_file_kept(tmp_path, change):
    sweep(redesign, [7], checkpoint=(path := tmp_path / "run.json"))
    stored = path.read_bytes()
    with pytest.raises(ValueError, match="other designs or draws"):
        sweep(partial(redesign, **change), [6, 7], decoder="sc", checkpoint=path)
    assert path.read_bytes() == stored


def test_a_deliberate_small_change_or_another_curve_is_refused(tmp_path):
    fixed, fading = spp.design_code([1], 256, 128, 2), spp.design_fading(rayleigh(30, 4), 32, 16, 5)
    order = np.argsort(fixed.reliabilities)
    swapped = spp.design_code([1], 256, 128, 2, frozen_pos=[*order[:127], order[128]])
    for number, (first, second) in enumerate(
        [
            ((fixed, [2]), (swapped, [2])),
            ((fixed, [2]), (DESIGN, [3])),
            ((fading, [5]), (with_mode(fading, inversion=Inversion(0.123, 0.5)), [5])),
            ((fading, [5]), (fading, [6], fading.draws[:9])),
        ]
    ):
        sweep(*first, checkpoint=tmp_path / str(number))
        with pytest.raises(ValueError, match="other designs or draws"):
            sweep(*second, checkpoint=tmp_path / str(number))


@pytest.mark.usefixtures("stored_streams")
def test_a_version_1_checkpoint_grows_and_keeps_the_powers_not_asked_for(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_v1.json", tmp_path)
    with Counter() as counter:
        grown = sweep(DESIGN, [12], target_errors=150, checkpoint=path, executor=counter)
    assert grown == sweep(DESIGN, [12], target_errors=150) and counter.firsts[0] == 743
    with Counter() as counter:
        resumed = sweep(DESIGN, [12, 14], checkpoint=path, executor=counter)
    assert resumed == sweep(DESIGN, [12, 14]) and counter.firsts[0] == 336
    assert list(spp.SweepResult.load(path)) == [grown[0], resumed[1]]


@pytest.mark.usefixtures("stored_streams")
def test_a_version_3_checkpoint_opens_and_resumes(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_v3.json", tmp_path)
    stored = spp.SweepResult.load(path)
    assert stored[0].design == DESIGN and stored[0].frame_errors == 40
    for target_errors in (20, 60):
        with Counter() as counter:
            resumed = sweep(
                DESIGN, [12, 13], target_errors=target_errors, checkpoint=path, executor=counter
            )
        assert resumed == sweep(DESIGN, [12, 13], target_errors=target_errors)
        assert 0 not in counter.firsts


def test_a_checkpoint_whose_design_was_swapped_is_refused(tmp_path):
    record = json.loads((FIXTURES / "checkpoint_v3.json").read_text())
    record["designs"] = [dataclasses.replace(DESIGN, gains=DESIGN.gains * 2).to_dict()]
    (path := tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match="not the one that was run"):
        spp.SweepResult.load(path)


def test_a_file_that_another_program_holds_open_costs_no_counts(tmp_path, monkeypatch):
    """As on Windows, where such a file cannot be replaced."""
    replace, refusals = os.replace, [PermissionError] * 2

    def busy(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    monkeypatch.setattr(storage, "_PAUSES", (0, 0))
    DESIGN.save(tmp_path / "design.json")
    assert spp.Design.load(tmp_path / "design.json") == DESIGN
    refusals += [PermissionError] * 3
    with pytest.warns(UserWarning, match="could not be updated"):
        result = spp.simulate(DESIGN, checkpoint=tmp_path / "run.json")
    assert spp.SimulationResult.load(tmp_path / "run.json") == result
    assert sorted(os.listdir(tmp_path)) == ["design.json", "run.json"]


def test_a_log_gets_each_point_as_it_ends_and_no_bar(capsys):
    whole = spp.sweep(DESIGN, [10, 11])
    assert capsys.readouterr() == ("", f"{whole}\n")
    with pytest.raises(KeyboardInterrupt), Counter(6) as counter:
        spp.sweep(DESIGN, [-10, 30], target_errors=10, executor=counter)
    assert capsys.readouterr().err == f"{spp.simulate(DESIGN, power_db=-10, target_errors=10)}\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_design_shows_its_progress_only_in_a_terminal_and_after_a_while(monkeypatch):
    def printed(stream, patience_s):
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr("sionna_parallel_polar._progress._PATIENCE_S", patience_s)
        spp.design_fading([[1, 0.5], [0.4, 1]], 16, 8, 3)
        return "Designing" in stream.getvalue()

    assert printed(Terminal(), 0)
    assert not printed(Terminal(), 1e6) and not printed(io.StringIO(), 0)


def test_a_terminal_gets_a_bar_with_fer_and_speed(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    spp.simulate(DESIGN, target_errors=10**6, max_frames=2_000_000, progress=True)
    assert "FER " in terminal.getvalue() and "frames/s" in terminal.getvalue()


def test_ctrl_c_leaves_the_finished_points_printed_and_saved(tmp_path, monkeypatch, capsys):
    class Interrupted(Counter):
        def __init__(self, threads):
            super().__init__(batches=6)

    monkeypatch.setattr(runner, "ThreadPoolExecutor", Interrupted)
    monkeypatch.chdir(tmp_path)
    DESIGN.save("d.json")
    line = "simulate --design d.json --power-db -10,30 --target-errors 10 --threads 1"
    assert (
        main(f"{line} --output r.json --csv r.csv --plot r.png --checkpoint c.json".split()) == 130
    )
    (finished,) = spp.SweepResult.load("r.json")
    assert finished.frame_errors == 10 and str(finished) in capsys.readouterr().out
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 2 and os.path.exists("r.png")
    assert spp.SweepResult.load("c.json").power_db.tolist() == [-10, 30]
