"""Each case is a refused file, the advice that it gets, and the file or call that follows it."""

import io
import pickle
import zipfile

import numpy as np
import pytest
from scipy.io import savemat
from support import follow, saved

import sionna_parallel_polar as spp

GAINS = [0.8, 0.5, 0.25]
DRAWS = [[0.8, 0.5, 0.25], [0.7, 0.6, 0.2]]
ROWS = "0.8,0.5,0.25\n0.7,0.6,0.2"
AS_CSV, AS_NPY, AS_MAT = "0.8\n0.5\n0.25", saved(np.save, GAINS), saved(savemat, {"h": GAINS})
OCTAVE_TEXT = (
    "# Created by Octave\n# name: h\n# type: matrix\n# rows: 1\n# columns: 3\n 0.8 0.5 0.25"
)


def zipped(name, text):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(name, text)
    return stream.getvalue()


def saved_again(load, write, content, advice, mended):
    mistake, cure = {"path": write("first", content)}, {"path": write("second", mended)}
    return follow(load, mistake, advice, cure, ValueError).tolist()


@pytest.mark.parametrize(
    ("content", "advice", "mended"),
    [
        (pickle.dumps(GAINS), "with numpy.save", AS_NPY),
        (saved(np.save, np.array(GAINS, object)), "save a numeric array", AS_NPY),
        (saved(savemat, {"h": np.array(GAINS, object)}), "a vector of their own", AS_MAT),
        (OCTAVE_TEXT, "again with '-v7'", saved(savemat, {"h": GAINS}, do_compression=True)),
        (zipped("h.csv", AS_CSV), "as CSV or .npy", AS_CSV),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "as .xlsx or CSV", AS_CSV),
        ("h =\n\n 1.0e-01 *\n\n 8 5 2.5", "'*' is not a number", "0.8,0.5,0.25"),
        ("2.4 GHz run\n" + AS_CSV, "start it with '# '", "# 2.4 GHz run\n" + AS_CSV),
        ("gain 0.8\n0.5\n0.25", "may hold the first value", "gain\n" + AS_CSV),
        ("gains: 0.8, 0.5, 0.25", "'gains: 0.8' is not a number", "gains,0.8,0.5,0.25"),
        ("h = [0.8 0.5 0.25];", "in cells of their own", "0.8 0.5 0.25"),
        ("Float32[0.8, 0.5, 0.25]", "is not a number", "[0.8, 0.5, 0.25]"),
        (
            "a,0.8\nb,0.5\nc,0.25\nTotal,1.55",
            "a sum with '# '",
            "a,0.8\nb,0.5\nc,0.25\n# Total,1.55",
        ),
        ("0.8x\n0.5\n0.25", "mend its value", AS_CSV),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_gains_saved_as_advised_are_read(write, content, advice, mended):
    assert saved_again(spp.load_gains, write, content, advice, mended) == GAINS


@pytest.mark.parametrize(
    ("content", "mistake", "advice", "cure"),
    [
        ("1e9,2e9,3e9\n" + ROWS, {}, "--header", {"header": True}),
        ("1700000000,0.8,0.5,0.25\n1700000007,0.7,0.6,0.2", {}, "'[:, 1:]'", {"part": "[:, 1:]"}),
        (
            "5e9,0.8,0.7\n6e9,0.5,0.6\n7e9,0.25,0.2",
            {"channels_in": "rows"},
            "'[:, 1:]'",
            {"part": "[:, 1:]"},
        ),
        (saved(np.save, np.dstack([DRAWS, DRAWS])), {}, "'[:, :, 0]'", {"part": "[:, :, 0]"}),
        (saved(np.save, DRAWS), {"column": "h"}, "no column 'h'", {"column": None}),
        (ROWS.encode("utf-16"), {}, "--encoding utf-16", {"encoding": "utf-16"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_advised_argument_gives_the_draws(write, content, mistake, advice, cure):
    arguments = {"path": write("draws", content)} | mistake
    assert follow(spp.load_draws, arguments, advice, cure).tolist() == DRAWS


@pytest.mark.parametrize(
    ("content", "mistake", "advice", "cure", "expected"),
    [
        ("index\n1\n2\n3", {}, "--column overrides this", {"column": "index"}, [1, 2, 3]),
        ("h,h\n0.9,0.8\n0.3,0.5", {"column": "h"}, "a number", {"column": 2}, [0.8, 0.5]),
        ("f,h\n7,0.8\n5,0.5", {"column": "g"}, "takes ['f', 'h']", {"column": "h"}, [0.8, 0.5]),
        (AS_CSV, {"encoding": "windows"}, "to cp1252", {"encoding": "cp1252"}, GAINS),
        ("|h|²\n0.25\n1".encode("cp1252"), {}, "--gains-unit power", {"unit": "power"}, [0.5, 1]),
        ("0,8\n0,5", {}, "(in Python: decimal=)", {"decimal": "comma"}, [0.8, 0.5]),
        ("0,1\n0.3,0.4\n0.5,0", {"column": "1,2"}, "--header", {"header": True}, [0.3 + 0.4j, 0.5]),
        ("1+2j\n3j", {"unit": "db"}, "leave out --gains-db", {"unit": None}, [1 + 2j, 3j]),
        ("-20\n0", {"unit": "power"}, "pass --gains-unit db", {"unit": "db"}, [0.1, 1]),
    ],
)
def test_an_advised_argument_gives_the_gains(write, content, mistake, advice, cure, expected):
    arguments = {"path": write("h.csv", content)} | mistake
    np.testing.assert_allclose(follow(spp.load_gains, arguments, advice, cure), expected)
