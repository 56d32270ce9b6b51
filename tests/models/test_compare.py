"""``compare``, and the draws of a Sionna channel model that it runs on."""

import csv
import errno
import json
import os
import pickle
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from threading import Barrier
from unittest import mock

import numpy as np
import pytest
from frameworks import phy, to_numpy
from scipy import stats
from support import FIXTURES, assert_opens_whole, assert_same_rate, new_rayleigh, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import commands, main
from sionna_parallel_polar.cli.parser import parse
from sionna_parallel_polar.models import ChannelDraws, Feedback, OFDMLink
from sionna_parallel_polar.planning import comparing

FER, GAINS = 0.05, [1.0, 0.5]
SIZES = 16, 40, FER
QUIET = {"list_size": 4, "progress": False}
STORED = spp.Comparison.load(FIXTURES / "comparison_v1.json")
TDL = phy.channel.tr38901.TDL


def no_designing():
    refuse = mock.Mock(side_effect=AssertionError("it designs again"))
    return mock.patch.multiple(comparing, link_for_fer=refuse, baseline_for_fer=refuse)


@pytest.mark.slow
def test_the_lead_is_that_between_two_links_which_have_the_fer(tmp_path, capsys):
    draw, path = new_rayleigh(8), tmp_path / "run.json"
    with warnings.catch_warnings(action="error"):
        result = spp.compare(draw, *SIZES, list_size=4, crc="CRC6", checkpoint=path)
    assert capsys.readouterr().err.count("power [dB]") == 2
    needed_db = [curve.power_db_at(FER) for curve in (result.ours, result.ldpc)]
    for curve, power_db in zip((result.ours, result.ldpc), needed_db, strict=True):
        run = {"power_db": power_db, "decoder": "auto", "target_errors": 2000, "seed": 7}
        assert 1 / 1.35 < spp.simulate(curve[0].design, draw, **run).fer / FER < 1.35
        assert (
            1 / 1.5
            < spp.simulate(curve[0].design, draw, decoder="auto", target_errors=2000).fer / FER
            < 1.5
        )
    assert result.lead_db == needed_db[1] - needed_db[0]
    assert (result.ours[0].design.k, result.ldpc[0].design.k) == (40, 46)
    limit = spp.normal_approximation_fer(rayleigh(100_000, 8), 16, 40, result.limit_db)
    assert limit == pytest.approx(FER, rel=0.2)
    with no_designing(), ThreadPoolExecutor(3) as pool:
        more = {"crc": "CRC6", "target_errors": 400} | QUIET
        resumed = spp.compare(draw, *SIZES, checkpoint=path, executor=pool, **more)
    assert resumed == spp.compare(draw, *SIZES, baseline=result.ldpc[0].design, **more)


@pytest.mark.slow
def test_no_stored_draw_serves_both_a_design_and_a_run():
    draws = abs(rayleigh(1000, 4))
    with mock.patch.object(comparing, "Run", wraps=comparing.Run) as run:
        result = spp.compare(draws, 16, 40, 0.2, known_gains=draws + 0.1, list_size=1)
    options, rival = run.call_args.args[2], result.ldpc[0].design
    np.testing.assert_array_equal(result.ours[0].design.gains, rival.gains)
    assert sorted([*rival.gains[:, 0], *options.draws[:, 0]]) == sorted(draws[:, 0])
    np.testing.assert_array_equal(options.known_gains, options.draws + 0.1)


def test_the_interval_covers_the_lead():
    """The curves are exponentials, so the true lead is known."""
    rng, covered, tries = np.random.default_rng(0), 0, 400

    def curve(point, needed_db):
        powers_db = needed_db + np.array([-0.8, -0.3, 0.2, 0.7])
        frames = 200 + rng.negative_binomial(200, FER * np.exp(2 * (needed_db - powers_db)))
        counts = {"frame_errors": 200, "bit_errors": 200, "ml_errors": None}
        pairs = zip(powers_db.tolist(), frames.tolist(), strict=True)
        return spp.SweepResult(
            tuple(replace(point, power_db=p, frames=n, **counts) for p, n in pairs)
        )

    for _ in range(tries):
        drawn = replace(STORED, ours=curve(STORED.ours[0], 9), ldpc=curve(STORED.ldpc[0], 10))
        covered += drawn.interval[0] < 1 < drawn.interval[1]
    assert stats.binomtest(covered, tries, 0.95).pvalue > 1e-4


def test_a_comparison_of_version_1_opens_whole(tmp_path):
    stored, written = json.loads((FIXTURES / "comparison_v1.json").read_text()), STORED.to_dict()
    assert written["lead_db"] == pytest.approx(stored["lead_db"])
    assert written["limit_curve"] == stored["limit_curve"]
    for name in ("ours", "ldpc"):
        [record] = stored[name]["designs"]
        assert_opens_whole(getattr(STORED, name)[0].design, record)
    STORED.to_csv(tmp_path / "c.csv")
    rows = csv.DictReader((tmp_path / "c.csv").read_text().splitlines())
    assert [int(row["frames"]) for row in rows] == [p.frames for p in (*STORED.ours, *STORED.ldpc)]
    np.testing.assert_allclose(STORED.plot(x="ebno_db").lines[0].get_xdata(), STORED.ours.ebno_db)


@pytest.mark.usefixtures("stored_streams")
def test_its_checkpoint_of_version_1_resumes_for_the_same_request_only(tmp_path):
    path = shutil.copy(FIXTURES / "comparison_checkpoint_v1.json", tmp_path / "c.json")
    for other in ({"seed": 1}, {"list_size": 8}, {"crc": "CRC6"}):
        with pytest.raises(ValueError, match=f"run with {next(iter(other))}"):
            spp.compare(GAINS, *SIZES, checkpoint=path, **QUIET | other)
    assert path.read_bytes() == (FIXTURES / "comparison_checkpoint_v1.json").read_bytes()
    with no_designing():
        resumed = spp.compare(GAINS, *SIZES, checkpoint=path, **QUIET)
    assert (resumed.ours, resumed.ldpc) == (STORED.ours, STORED.ldpc)


@pytest.mark.usefixtures("stored_streams")
def test_the_command_prints_the_lead_and_overwrites_no_earlier_result(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FIXTURES / "comparison_checkpoint_v1.json", "c.json")
    line = "compare --gains 1,0.5 --symbols 16 --k 40 --target-fer 0.05 --list-size 4"
    for name in ("comparison", "comparison-2"):
        assert main([*line.split(), "--checkpoint", "c.json"]) == 0
        assert STORED.summary()["our lead"] in capsys.readouterr().out
        assert spp.Comparison.load(f"{name}.json").ours == STORED.ours
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gains": [GAINS]}, "others to run on"),
        ({"target_fer": 1e-9}, "too low to simulate"),
        ({"max_frames": 50}, "allow 200"),
        ({"k": 41, "baseline": STORED.ldpc[0].design}, "differs from this comparison in k"),
        ({"gains": [[1, 1], [0, 0]] * 600}, "no power reaches"),
        ({"gains": [[1, 1], [1, 2]] * 50}, "50 draws are too few.*give 1,200 draws"),
    ],
)
def test_a_bad_request_gets_one_error(options, message):
    with pytest.raises(ValueError, match=message):
        spp.compare(**{"gains": GAINS, "num_symbols": 16, "k": 40, "target_fer": FER} | options)


@pytest.mark.usefixtures("sionna_seed")
def test_channel_draws_follow_from_their_generator_and_leave_sionnas_alone():
    grid, source = phy.ofdm.ResourceGrid(2, 16, 120e3), phy.mapping.BinarySource()
    draw = ChannelDraws(grid, TDL("A", 3e-7, 3.5e9))
    phy.config.seed = 3
    expected = to_numpy(source([64]))
    phy.config.seed = 3
    first, again, other = (draw(50, np.random.default_rng(seed)) for seed in (0, 0, 1))
    np.testing.assert_array_equal(to_numpy(source([64])), expected)
    np.testing.assert_array_equal(first, again)
    assert first.shape == (50, 16) and not np.allclose(first, other)


@pytest.mark.usefixtures("sionna_seed")
@pytest.mark.parametrize(("speed", "feedback"), [(0, Feedback(subband=4)), (100, None)])
@pytest.mark.slow
def test_simulating_channel_draws_agrees_with_the_link(speed, feedback):
    grid, model = phy.ofdm.ResourceGrid(2, 16, 30e3), TDL("A", 1e-6, 3.5e9, min_speed=speed)
    options = {"normalize_channel": True, "feedback": feedback}
    draw = ChannelDraws(grid, model, **options)
    seen = draw(200, np.random.default_rng(0))
    true, known = seen if feedback else (seen, None)
    assert true.shape == (200, 32 if speed else 16)
    design = spp.design_fading(true, 64, 32, 3, modulation="qpsk", known_gains=known)
    link = OFDMLink(design, grid, model, **options)
    lost = np.any(np.not_equal(*map(to_numpy, link(4000, link.ebno_db))), axis=-1).sum()
    result = spp.simulate(design, draw, target_errors=1000)
    assert_same_rate(lost, 4000, result.frame_errors, result.frames)


def test_two_commands_at_once_keep_both_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    both, line = Barrier(2), "compare --gains 1,0.5 --symbols 16 --k 40 --target-fer 0.05"

    def finish_together(*_, **__):
        both.wait(60)
        return STORED

    monkeypatch.setattr(comparing, "compare", finish_together)
    # Threads stand in for two processes here, and Matplotlib may not draw in two at once.
    monkeypatch.setattr(commands, "_save_plot", lambda _, path, **__: (tmp_path / path).touch())
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(commands.compare, [parse(line.split()) for _ in range(2)]))
    names = [f"comparison{number}.{kind}" for number in ("", "-2") for kind in ("json", "png")]
    assert {path.name for path in tmp_path.iterdir()} == set(names)


def test_a_full_disk_does_not_keep_the_lead_back(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(comparing, "compare", lambda *_, **__: STORED)
    monkeypatch.setattr(os, "fsync", mock.Mock(side_effect=OSError(errno.ENOSPC, "disk full")))
    line = "compare --gains 1,0.5 --symbols 16 --k 40 --target-fer 0.05 --quiet"
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert STORED.summary()["our lead"] in out and "disk full" in err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_dask_cluster_compares_as_this_machine_does_and_gets_small_batches():
    from distributed import Client, LocalCluster

    options = {"crc": "CRC16", "rounds": 2, "list_size": 4, "target_errors": 30, "progress": False}
    run = partial(spp.compare, new_rayleigh(8), 32, 64, 0.1, **options)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        executor, sizes = client.get_executor(pure=False), []

        def submit(*call, original=executor.submit):
            sizes.append(len(pickle.dumps(call)))
            return original(*call)

        executor.submit = submit
        result = run(executor=executor, threads=2)
    assert result == run()
    assert len(sizes) > 20 and np.mean(sizes) < 300_000  # the tables of one QAM have megabytes


@pytest.mark.slow
def test_both_links_can_be_held_to_one_qam():
    options = {"modulation": "64qam", "list_size": 2, "target_errors": 20, "progress": False}
    result = spp.compare([1.0, 0.5], 40, 60, 0.1, **options)
    assert result.ldpc[0].design.modulation == "64qam"
    assert np.all(result.ours[0].design.bits_per_symbol == 6)
    with pytest.raises(ValueError, match="baseline's modulation"):
        other = options | {"modulation": "16qam", "baseline": result.ldpc[0].design}
        spp.compare([1.0, 0.5], 40, 60, 0.1, **other)
