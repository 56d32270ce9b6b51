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
        (saved(np.save, np.ones((3, 2, 2))), "save a vector", AS_NPY),
        (saved(savemat, {"h": np.array(GAINS, object)}), "a vector of their own", AS_MAT),
        (b"MATLAB 7.3 MAT-file", "'-v7'", saved(savemat, {"h": GAINS}, do_compression=True)),
        (zipped("h.csv", AS_CSV), "as CSV or .npy", AS_CSV),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "as .xlsx or CSV", AS_CSV),
        ("h =\n\n 1.0e-01 *\n\n 8 5 2.5", "writematrix", "0.8,0.5,0.25"),
        ("2.4 GHz run\n" + AS_CSV, "start it with '# '", "# 2.4 GHz run\n" + AS_CSV),
        ("0.8x\n0.5\n0.25", "mend its value", AS_CSV),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_gains_saved_as_advised_are_read(write, content, advice, mended):
    assert saved_again(spp.load_gains, write, content, advice, mended) == GAINS


TIMED = "1700000000,0.8,0.5,0.25\n1700000007,0.7,0.6,0.2"


@pytest.mark.parametrize(
    ("content", "advice", "mended"),
    [
        ("1e9,2e9,3e9\n" + ROWS, "start its line with #", "#1e9,2e9,3e9\n" + ROWS),
        (TIMED, "add a header: time,h1,h2", "time,h1,h2,h3\n" + TIMED),
        ("draw,tone,h\n0,0,0.8\n0,1,0.5\n1,0,0.7\n1,1,0.6", "pivot", ROWS),
        (saved(np.save, np.ones((2, 3, 2))), "save a matrix", saved(np.save, DRAWS)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_draws_saved_as_advised_are_read(write, content, advice, mended):
    assert saved_again(spp.load_draws, write, content, advice, mended) == DRAWS


@pytest.mark.parametrize(
    ("content", "mistake", "advice", "cure", "expected"),
    [
        ("index\n1\n2\n3", {}, "(column=) overrides this", {"column": "index"}, [1, 2, 3]),
        ("h,h\n0.9,0.8\n0.3,0.5", {"column": "h"}, "a number", {"column": 2}, [0.8, 0.5]),
        ("f,h\n7,0.8\n5,0.5", {"column": "g"}, "takes 'f', 'h'", {"column": "h"}, [0.8, 0.5]),
        (AS_CSV, {"encoding": "windows"}, "try cp1252", {"encoding": "cp1252"}, GAINS),
        (
            b"h\xb5\n0.8\n0.5",
            {"encoding": "utf-8"},
            "set --enc",
            {"encoding": "cp1252"},
            [0.8, 0.5],
        ),
        ("1+2j\n3j", {"db": True}, "leave out --gains-db", {"db": None}, [1 + 2j, 3j]),
        ("-20\n0", {"unit": "power"}, "pass --gains-unit db", {"unit": "db"}, [0.1, 1]),
        ("loss\n20\n0", {"db": True}, "--gains-unit db if", {"db": None, "unit": "db"}, [10, 1]),
    ],
)
def test_an_advised_argument_gives_the_gains(write, content, mistake, advice, cure, expected):
    arguments = {"path": write("h.csv", content)} | mistake
    np.testing.assert_allclose(follow(spp.load_gains, arguments, advice, cure), expected)


def test_one_array_of_draws_needs_no_column(write):
    arguments = {"path": write("h.npy", saved(np.save, DRAWS)), "column": "h"}
    assert follow(spp.load_draws, arguments, "leave out", {"column": None}).tolist() == DRAWS
