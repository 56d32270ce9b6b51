"""Files that could be misread in silence. Each gives the right value, or asks for a flag."""

import re

import numpy as np
import pytest
from scipy.io import savemat
from support import FIXTURES, saved

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main

INPUTS = FIXTURES / "inputs"
R = np.array([[9, 6, 3, 1, 5, 7], [8, 5, 4, 2, 6, 9], [7, 4, 5, 3, 8, 6]]) / 10
SNRS, HLOG = 10 ** (np.array([40, 34, 28, 20]) / 20), 10 ** (np.array([-20, -26, -32, -40]) / 20)
DRAWS, GAINS, DB = spp.load_draws, spp.load_gains, {"unit": "db"}
ONE_ANTENNA = DB | {"column": "Sub # RXTX 1/0"}
CASES = [
    ("freq_response.mat", DRAWS, {}, "3 draws of 6 channels", {"channels_in": "rows"}, R),
    ("hest.mat", DRAWS, {}, "--channels-in rows", {"channels_in": "rows"}, R),
    ("hest.mat", DRAWS, {}, "--channels-in columns", {"channels_in": "columns"}, R.T),
    ("hest.mat", GAINS, {"row": 2}, "--channels-in rows", {"channels_in": "rows"}, R[1]),
    ("re_im_last.npy", DRAWS, {}, None, {}, R),
    ("tones_as_header.csv", DRAWS, {}, "--header", {"header": True}, R),
    ("counts_with_header.csv", DRAWS, {}, "--header", {"header": True}, 100 * R),
    ("counts_with_header.csv", DRAWS, {}, "--no-header", {"header": False}, [range(6), *100 * R]),
    ("csi_db.csv", DRAWS, {}, "--gains-unit db", DB, 100 * R),
    ("csi_two_antennas.csv", DRAWS, DB, "a name with #", ONE_ANTENNA, 100 * R[:, 1::2]),
    ("csi_two_antennas.csv", DRAWS, DB, "'Sub  RXTX /'", {"column": "Sub  RXTX /"}, 100 * R),
    ("dsl_snr.txt", GAINS, {"column": 2}, "--gains-unit db", DB, SNRS),
    ("dsl_snr.txt", GAINS, DB, "give --column a number", {"column": 2}, SNRS),
    ("dsl_hlog.txt", GAINS, {}, "--gains-unit db", DB, HLOG),
    ("remarks.csv", GAINS, {}, None, {}, R[0, :4]),
    ("dashes_as_units.csv", GAINS, {}, None, {}, R[0, :4]),
    ("fenced.txt", GAINS, {}, None, {}, R[0, :4]),
]


def other_spellings(name):
    content = (INPUTS / name).read_bytes()
    yield content
    if name.endswith((".csv", ".txt")):
        text = content.decode()
        yield from (text.replace("\n", "\r\n").encode(), text.encode("utf-8-sig"))
        yield from (text.replace(",", mark).encode() for mark in ";\t")
        yield text.replace(",", ";").replace(".", ",").encode() if "," in text else content
        yield text.upper().encode() if "antennas" not in name else content


@pytest.mark.parametrize(("name", "load", "given", "question", "answer", "expected"), CASES)
def test_the_right_value_in_any_spelling(tmp_path, name, load, given, question, answer, expected):
    for content in other_spellings(name):
        (path := tmp_path / name).write_bytes(content)
        if question:
            with pytest.raises(ValueError, match=re.escape(question)):
                load(path, **given)
        np.testing.assert_allclose(abs(load(path, **given | answer)), expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1, 6, 3), (24, 14)])
def test_matlabs_shapes_are_asked_about_under_any_name(tmp_path, shape):
    (path := tmp_path / "h.mat").write_bytes(saved(savemat, {"H": np.ones(shape), "fc": 3.5}))
    with pytest.raises(ValueError, match="--channels-in"):
        spp.load_draws(path)


def test_the_command_says_what_it_read(capsys):
    flags = f"design --draws-file {INPUTS / 'csi_db.csv'} --gains-db --n 12 --k 4 --power-db 0"
    assert main(flags.split()) == 0
    said = capsys.readouterr().err
    assert "3 draws of 6 channels" in said and "gains in dB" in said and "from 10 to 90" in said
