"""Retransmissions in the simulator, and their files."""

import csv
import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import (
    FIXTURES,
    HARQ_DESIGNS,
    assert_same_rate,
    harq_design,
    link_design,
    new_rayleigh,
    offset_db_for,
    rayleigh,
)

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main
from sionna_parallel_polar.kernels.decoding.decoder import Choice
from sionna_parallel_polar.scheme.rounds import Rounds
from sionna_parallel_polar.simulation.runner import make_key

pytestmark = pytest.mark.filterwarnings("ignore:.*holds for these draws")
each_design = pytest.mark.parametrize("name", HARQ_DESIGNS)
ALL = {"decoder": "scl", "list_size": 4, "target_errors": 10**6}
STORED = spp.HarqDesign.load(FIXTURES / "harq_design_v1.json")


def as_chase(harq):
    return replace(harq, schemes=Rounds((harq.design.scheme,) * harq.rounds, "chase"))


@each_design
def test_the_first_round_is_the_plain_design_and_each_later_one_saves_frames(name):
    harq, run = harq_design(name), ALL | {"power_db": HARQ_DESIGNS[name][3], "max_frames": 2000}
    point, plain = spp.simulate(harq, **run), spp.simulate(harq.design, **run)
    assert point.fer_by_round[0] == plain.fer and point.fer_by_round[-1] == point.fer
    assert np.all(np.diff(point.fer_by_round) < 0)
    assert point.undetected_errors >= plain.undetected_errors > 0
    if harq.rounds == 2:
        assert point.retransmissions == plain.frame_errors - plain.undetected_errors
    symbols = point.mean_rounds * harq.num_symbols
    assert point.throughput == pytest.approx(harq.k * (1 - point.fer) / symbols)


@each_design
def test_a_lost_frame_keeps_the_payload_and_the_noise_of_its_first_round(name):
    harq, frames = harq_design(name), np.arange(5, 205)
    power_db = harq.power_db + offset_db_for(0.5, harq.design, decoder="scl", list_size=4)
    make = harq.jobs(Choice("scl", 4, "exact"))
    job = make(harq.setting.own, power_db, make_key(0, 0.0), 1)
    keys, numbers = job.first.streams(5, 200)
    again = np.zeros(200, int)
    for link, rows in job.links.by_modes([job.draws.met(frames, 0).believed], 1 << 20):
        again[rows] = job._send_again(link, frames[rows], keys[rows], numbers[rows])[0]
    plain = job.first.errors(5, 200).bits
    assert 40 < np.count_nonzero(plain) < 160
    assert np.count_nonzero((again > 0) != (plain > 0)) <= 2  # the two chains round differently


def test_sending_again_on_a_fixed_channel_is_worth_3_db():
    harq = as_chase(harq_design("fixed freezing"))
    power_db = harq.power_db + offset_db_for(0.3, harq.design, decoder="sc")
    run = {"decoder": "sc", "target_errors": 10**6, "max_frames": 4000}
    once = spp.simulate(harq.design, power_db=power_db, **run)
    twice = spp.simulate(harq, power_db=power_db - 10 * np.log10(2), **run)
    assert_same_rate(once.frame_errors, 4000, twice.frame_errors, 4000, slack=0.05)


@pytest.mark.parametrize(
    ("gains", "options", "construction"),
    [
        ([1.0, 0.5], {}, "freezing"),
        (rayleigh(600, 4), {"csit": False, "stages": False, "shaping": False}, "extension"),
    ],
)
@pytest.mark.slow
def test_each_round_beats_chase_combining(gains, options, construction):
    first = spp.design_link(gains, 64, 200, target_fer=0.1, crc="CRC16", list_size=8, **options)
    harq = spp.design_harq(first, 3)
    assert harq.schemes.construction == construction
    for number in (1, 2):
        shorter = spp.design_harq(first, 2) if number == 1 else harq
        power_db = first.power_db + offset_db_for(0.05, shorter)
        run = {"power_db": power_db, "max_frames": 3000, "target_errors": 10**6}
        ours, chase = (spp.simulate(each, **run) for each in (harq, as_chase(harq)))
        assert ours.fer_by_round[number] < chase.fer_by_round[number] / 1.5


def test_rounds_meet_new_draws_or_the_same():
    """Half of the draws are dead, and the others lose nothing."""
    first = spp.design_fading(np.ones((2, 1)), 64, 8, 12, csit=False, crc="CRC24A")
    harq, run = as_chase(spp.design_harq(first, 3)), {"max_frames": 8000, "target_errors": 10**6}

    def draws(count, rng):
        return rng.integers(2, size=(count, 1)).astype(float)

    new, same = (
        spp.simulate(replace(harq, same_channel=flag), draws, **run) for flag in (False, True)
    )
    np.testing.assert_allclose(new.fer_by_round, [0.5, 0.25, 0.125], atol=0.03)
    np.testing.assert_allclose(same.fer_by_round, 0.5, atol=0.03)


def test_a_design_for_draws_that_may_be_dead_survives_a_dead_round(tmp_path):
    draws = abs(rayleigh(200, 8)) * (np.arange(200) % 5 > 0)[:, None]
    harq = spp.design_harq(spp.design_link(draws, 32, 64, 14, crc="CRC16", shaping=False), 3)
    run = {"power_db": 30, "max_frames": 2000, "checkpoint": tmp_path / "run.json"}
    point = spp.simulate(harq, **run)
    np.testing.assert_allclose(point.fer_by_round, [0.2, 0.04, 0.008], atol=0.02)
    assert spp.simulate(harq, **run) == point


class Pickling(ThreadPoolExecutor):
    def submit(self, function, *arguments):
        return super().submit(function, *pickle.loads(pickle.dumps(arguments)))


@pytest.mark.parametrize("draws", [rayleigh(5000, 6, seed=1), new_rayleigh(6)])
def test_counts_follow_from_the_seed_whatever_the_workers_or_interruptions(draws, tmp_path):
    harq, path = harq_design("freezing"), tmp_path / "run.json"
    run = {"decoder": "auto", "power_db": 7.0, "target_errors": 60}
    whole = spp.simulate(harq, draws, threads=1, **run)
    spp.simulate(harq, draws, checkpoint=path, **run | {"target_errors": 25})
    with Pickling(3) as pool:
        assert spp.simulate(harq, draws, checkpoint=path, executor=pool, **run) == whole
    assert spp.SimulationResult.load(path) == whole
    for other, named in (
        (harq.design, "kind="),
        (replace(harq, same_channel=True), "same_channel"),
    ):
        with pytest.raises(ValueError, match=named):
            spp.simulate(other, draws, checkpoint=path, **run)


@each_design
def test_a_saved_design_gives_the_same_counts(name, tmp_path):
    harq, run = harq_design(name), ALL | {"power_db": HARQ_DESIGNS[name][3], "max_frames": 200}
    harq.save(tmp_path / "harq.json")
    loaded = spp.HarqDesign.load(tmp_path / "harq.json")
    assert loaded == harq == pickle.loads(pickle.dumps(harq))
    assert spp.simulate(loaded, **run) == spp.simulate(harq, **run)
    assert f"up to {harq.rounds}" in str(loaded)


def test_a_stored_checkpoint_goes_on(stored_streams, tmp_path):
    path = shutil.copy(FIXTURES / "harq_checkpoint_v5.json", tmp_path)
    stored, run = spp.SimulationResult.load(path), {"decoder": "auto", "power_db": 6.5}
    again = spp.simulate(STORED, max_frames=stored.frames, target_errors=10**6, **run)
    np.testing.assert_allclose(again.fer_by_round, stored.fer_by_round, atol=2 / stored.frames)
    assert spp.simulate(STORED, checkpoint=path, **run).frame_errors == 100 > stored.frame_errors


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("freezing", lambda r: r["ranks"].pop(), "ranks has"),
        ("freezing", lambda r: r.update(construction="extension"), "Gray labels"),
        ("freezing", lambda r: r.update(later_rounds=[]), "rounds"),
        ("freezing", lambda r: r["later_rounds"][0].update(csit=False), "csit"),
        ("extension", lambda r: r["later_rounds"][0]["codes"][0]["permutation"].pop(), "must list"),
        ("adaptive", lambda r: r["ranks"].pop(), "ranks has"),
        ("adaptive", lambda r: r.update(revision=3), "revision"),
        ("fixed freezing", lambda r: r.update(construction="adaptive freezing"), "with csit"),
        ("extension", lambda r: r["later_rounds"][0]["codes"].pop(), "as many codes"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(name, damage, message):
    record = harq_design(name).to_dict()
    damage(record)
    with pytest.raises(ValueError, match=message):
        spp.HarqDesign.from_dict(record)


def test_bad_requests_get_one_clear_error():
    with pytest.raises(ValueError, match="need a CRC"):
        spp.design_harq(link_design("fixed"))
    for rounds in (1, 5, 2.5):
        with pytest.raises(ValueError, match="rounds"):
            spp.design_harq(STORED.design, rounds)
    with pytest.raises(TypeError, match="not HarqDesign"):
        spp.design_harq(STORED)
    with pytest.raises(ValueError, match="split the frame into 2"):
        spp.design_harq(spp.design_code([1.0], 32768, 16000, 3, crc="CRC16"))
    point = spp.simulate(STORED, decoder="auto", power_db=6.5, max_frames=50)
    with pytest.raises(ValueError, match="late_frames"):
        replace(point, late_frames=(51, 0))


def test_the_command_adds_rounds_and_reports_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "--gains 1,0.5 --n 64 --k 24 --crc CRC16 --power-db 9"
    assert main(f"design {code} --rounds 3 --output d.json --plot d.png".split()) == 0
    harq = spp.design_harq(spp.design_code([1, 0.5], 64, 24, 9, crc="CRC16"), 3)
    assert spp.HarqDesign.load("d.json") == harq
    files = "--output r.json --csv r.csv --plot r.png"
    assert main(f"simulate --design d.json --power-db 0,3 --max-frames 300 {files}".split()) == 0
    curve = spp.sweep(harq, [0, 3], max_frames=300, progress=False)
    assert spp.SweepResult.load("r.json") == curve and str(curve) in capsys.readouterr().out
    with open("r.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["throughput"]) for row in rows] == curve.throughput.tolist()
    assert [float(row["fer_round_1"]) for row in rows] == curve.fer_by_round[:, 1].tolist()
    assert json.loads((tmp_path / "r.json").read_text())["points"][0]["mean_rounds"] > 1
    assert main(["simulate", *code.replace("--crc CRC16", "--rounds 2").split()]) == 2
    assert "need a CRC" in capsys.readouterr().err


@pytest.mark.slow
def test_a_long_list_does_not_take_a_chance_pass_for_an_arrival():
    """In a hopeless first round, each tested word passes a 6-bit CRC once in 64 times."""
    harq = spp.design_harq(link_design("long list, CRC6"))
    stored = replace(harq, schemes=replace(harq.schemes, revision=1))
    run = {"power_db": harq.power_db - 3.5, "max_frames": 640, "target_errors": 640}
    for design, words in ((harq, 8), (stored, 64)):
        lost = spp.simulate(design, check_node="min-sum", **run).undetected_errors
        assert_same_rate(lost, 640, round(1e6 * (1 - (63 / 64) ** words)), 10**6, slack=0.15)
    by_confidence = spp.simulate(harq, decoder="auto", **run)
    assert by_confidence.fer_by_round[0] > 0.95 and by_confidence.fer < 0.03


def test_a_stored_adaptive_design_counts_what_it_did(stored_streams):
    stored = spp.load(FIXTURES / "harq_results_v2.json")[0]
    run = {"power_db": stored.power_db, "max_frames": stored.frames, "target_errors": 10**6}
    again = spp.simulate(stored.design, list_size=stored.list_size, **run)
    np.testing.assert_allclose(again.fer_by_round, stored.fer_by_round, atol=2 / stored.frames)
