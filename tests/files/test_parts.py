"""Files in which the gains are only a part. All samples are made up."""

import json
import re
import sys

import numpy as np
import pytest
from support import FIXTURES, saved

from sionna_parallel_polar import load_draws, load_gains
from sionna_parallel_polar.cli import main
from sionna_parallel_polar.files.codes import load_frozen

INPUTS = FIXTURES / "inputs"
R = np.array([[9, 6, 3, 1, 5, 7], [8, 5, 4, 2, 6, 9], [7, 4, 5, 3, 8, 6]]) / 10
MER = 10 ** (np.array([40, 34, 28, 20]) / 20)


@pytest.mark.parametrize(
    ("load", "name", "options", "advice", "cure", "wanted"),
    [
        (load_draws, "blocks.csv", {}, "--part", {"part": "[:, 6:12]"}, R),
        (load_draws, "blocks.csv", {"unit": "amplitude"}, "indices", {"part": "[1:, 6:12]"}, R[1:]),
        (load_gains, "blocks.csv", {}, "(3, 18)", {"part": "[2, 6:-6]"}, R[2]),
        (load_draws, "time_by_frequency.csv", {}, "--header", {"header": True}, R),
        (load_draws, "antennas.npz", {}, "'arr_0[:, :, 0, 0]'", {"part": "arr_0[:, :, 0, 0]"}, R),
        (load_gains, "antennas.npz", {}, "'arr_0[:, 0, 0, 0]'", {"part": "[0, :, 1]"}, R[0] / 2),
        (load_gains, "unused_tones.json", {"unit": "db"}, "--unused 'null'", {"unused": "null"},
         [0, MER[0], MER[1], 0, MER[3]]),
        (load_gains, "wrapped.json", {"unit": "db"}, "--part 'result.captures[0].KEY'",
         {"part": "result.captures[0].carriers.mer"}, MER),
        (load_gains, "pairs.json", {}, "'1,2' for a real",
         {"column": "1,2"}, [0.9, 0.6, 0.3, 0.1]),
        (load_gains, "bus.s12p", {}, "--column", {"column": "S21"}, [0.9, 0.6, 0.3]),
    ],
)  # fmt: skip
def test_the_advice_of_a_refusal_leads_to_the_gains(load, name, options, advice, cure, wanted):
    with pytest.raises(ValueError, match=re.escape(advice)):
        load(INPUTS / name, **options)
    np.testing.assert_allclose(abs(load(INPUTS / name, **options | cure)), wanted)


@pytest.mark.parametrize("options", ["MHz Z RI R 50", "Hz y ma", "GHz H RI", "hz G db"])
def test_other_parameters_of_a_network_are_no_gains(write, options):
    text = (INPUTS / "z_parameters.s2p").read_text().replace("MHz Z RI R 50", options)
    with pytest.raises(ValueError, match="-parameters, which are no gains"):
        load_gains(write("line.s2p", text))


def test_touchstone_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(ValueError, match=re.escape("sionna-parallel-polar[touchstone]")):
        load_gains(INPUTS / "bus.s12p")


def test_ports_from_the_tenth_on_have_names_of_one_meaning():
    for name in ("S1_11", "S11_1"):
        assert abs(load_gains(INPUTS / "bus.s12p", column=name)) == pytest.approx([0.01] * 3)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("row.csv", "h1,h10,h2\n0.9,0.1,0.5\n"),
        ("labels.csv", "sc1,0.9\nsc10,0.1\nsc2,0.5\n"),
        ("series.json", '{"1": 0.9, "10": 0.1, "2": 0.5}'),
    ],
)
def test_numbered_channels_are_read_in_the_order_of_their_numbers(write, name, content):
    assert load_gains(write(name, content)).tolist() == [0.9, 0.5, 0.1]
    assert load_draws(INPUTS / "sorted_as_text.csv").tolist() == [[0.9, 0.5, 0.1], [0.8, 0.4, 0.2]]


def test_phases_beside_amplitudes_are_not_taken_for_signed_gains(write):
    path = write("blocks.csv", saved(np.savetxt, np.hstack([R, 3 - 6 * R]), delimiter=","))
    with pytest.raises(ValueError, match=re.escape("or phases; give the gains' range")):
        load_draws(path, unit="amplitude")
    assert load_draws(path, unit="amplitude", part="[:, :]").shape == (3, 12)


@pytest.mark.parametrize(
    ("name", "content", "unused"),
    [
        ("a.csv", "tone,gain\n0,20\n1,\n2,0\n", "empty"),
        ("b.csv", "20\n\n0\n", "nan"),
        ("c.csv", "20;NaN;0\n", "nan"),
        ("d.txt", "20\nN/A\n0\n", "N/A"),
        ("e.txt", "20 -999 0\n", -999),
        ("f.json", '[20, "-", 0]', "-"),
        ("g.npy", saved(np.save, [20, np.nan, 0]), np.nan),
    ],
)
def test_an_unused_channel_has_the_gain_zero(write, name, content, unused):
    assert load_gains(write(name, content), unit="db", unused=unused).tolist() == [10, 0, 1]


def test_a_gap_in_the_first_draw_is_no_header(write):
    with pytest.raises(ValueError, match="--unused 'empty'"):
        load_draws(write("draws.csv", "h3,h2,h1\n,0.6,0.3\n0.8,0.5,0.4\n"), header=True)
    path = write("draws.csv", "h3,h2,h1\n,0.6,0.3\n0.8,0.5,\n")
    assert load_draws(path, unused="empty").tolist() == [[0.3, 0.6, 0], [0, 0.5, 0.8]]


def test_a_key_goes_through_a_list_of_objects(write):
    path = write("log.json", json.dumps({"log": [{"t": 1, "csi": {"h": h}} for h in R.tolist()]}))
    np.testing.assert_array_equal(load_draws(path, part="log.csi.h"), R)
    np.testing.assert_array_equal(load_draws(path, part="log[1:].csi.h[:, ::2]"), R[1:, ::2])


@pytest.mark.parametrize(
    ("name", "part", "message"),
    [
        ("wrapped.json", "captures", "one of ..result.captures'"),
        ("wrapped.json", "result.captures[0].tones", "does not fit .'tones'"),
        ("wrapped.json", "result.captures[1]", "from 0"),
        ("wrapped.json", "result.captures[0]", "it holds objects"),
        ("antennas.npz", "arr_0[0, 0, 0, 0, 0]", "does not fit"),
        ("antennas.npz", "arr_0[__import__('os')]", "does not fit"),
        ("antennas.npz", "arr_0[0;1]", "does not fit"),
        ("blocks.csv", "gain", "does not fit"),
        ("blocks.csv", "[:, 30:]", "no numbers"),
        ("blocks.csv", 3, "does not fit"),
    ],
)
def test_a_wrong_path_gets_one_clear_error(name, part, message):
    with pytest.raises(ValueError, match=message):
        load_gains(INPUTS / name, part=part)


def test_the_command_has_both_flags(capsys):
    reading = f"--gains-file {INPUTS / 'unused_tones.json'} --part snr.down.data[1:] --unused nan"
    assert main(f"design {reading} --gains-db --n 8 --k 2 --power-db 0 --json".split()) == 0
    assert json.loads(capsys.readouterr().out)["gains"] == pytest.approx([*MER[:2], 0, MER[3]])


@pytest.mark.parametrize("first", ["frozen 0", "frozen:0", "u0"])
@pytest.mark.parametrize("others", [[1, 2, 4], [1, 2, 4, 3, 5, 6, 7]])
def test_a_frozen_set_does_not_lose_a_first_value_behind_a_word(write, first, others):
    lines = "".join(f"{position}\n" for position in others)
    with pytest.raises(ValueError, match="may hold the first value"):
        load_frozen(write("frozen.txt", f"{first}\n{lines}"), 8, 4)
    assert load_frozen(write("frozen.txt", f"# N = 8\n0\n{lines}"), 8, 4).tolist() == [0, 1, 2, 4]


@pytest.mark.parametrize(
    "first",
    ["gain 0.9", "first: 0.9", "gain 1", "g=9e-1", "gain -3.", "gain .9", "\uff10\uff0e\uff19"],
)
def test_a_first_gain_behind_a_word_is_refused(write, first):
    with pytest.raises(ValueError, match=r"may hold the first value|line 1.*not a number"):
        load_gains(write("gains.txt", f"{first}\n0.5\n0.1\n"))
    assert load_gains(write("gains.txt", f"# {first}\n0.5\n0.1\n")).tolist() == [0.5, 0.1]
