import json

import numpy as np
import pytest
from scipy.io import savemat
from support import saved

import sionna_parallel_polar as spp

DRAWS = [[0.9, 0.6, 0.1], [0.8, 0.75, 0.2]]


@pytest.fixture
def read(tmp_path):
    def call(content, name="draws.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return spp.load_draws(tmp_path / name, **options).tolist()

    return call


@pytest.mark.parametrize(
    "text",
    [
        "0.9,0.6,0.1\n0.8,0.75,0.2",
        "0,9;0,6;0,1\r\n0,8;0,75;0,2\r\n",
        "# two draws\n0.9 0.6 0.1\n0.8 0.75 0.2",
        "Sub 0,Sub 1,Sub 2\n0.9,0.6,0.1\n0.8,0.75,0.2",
        ",0,1,2\n0,0.9,0.6,0.1\n1,0.8,0.75,0.2",
        "0,1,2\n0.9,0.6,0.1\n0.8,0.75,0.2",
        "-1,0,1\n0.9,0.6,0.1\n0.8,0.75,0.2",
        "1,2,3\n0.9,0.6,0.1\n0.8,0.75,0.2",
        "t_1,t_2,t_3\n0.9,0.6,0.1\n0.8,0.75,0.2",
        "1,0.9,0.6,0.1\n2,0.8,0.75,0.2",
        "time (s),h-1,h0,h1\n0.35,0.9,0.6,0.1\n0.41,0.8,0.75,0.2",
        "h1,h2,h3\n-,-,-\n0.9,0.6,0.1\n0.8,0.75,0.2",
        "h3,h2,h1,time\n0.1,0.6,0.9,0.35\n0.2,0.75,0.8,0.41",
        "when,h1,h2,h3\nmorning,0.9,0.6,0.1\nnoon,0.8,0.75,0.2",
    ],
)
def test_rows_are_draws(read, text):
    assert read(text) == DRAWS


def test_binary_files_and_json(read):
    assert read(saved(np.save, np.reshape(DRAWS, (2, 1, 1, 3))), "h.npy") == DRAWS
    assert read(saved(np.save, [[1.0], [2.0]]), "h.npy") == [[1], [2]]
    assert read(saved(savemat, {"f": [1, 2, 3], "H": DRAWS}), "h.mat") == DRAWS
    assert read(saved(savemat, {"G": np.eye(2), "H": DRAWS}), "h.mat", column="H") == DRAWS
    records = [dict(zip(("h1", "h2", "h3"), row, strict=True)) for row in DRAWS]
    for content in (DRAWS, {"f": [5, 6, 7], "H": DRAWS}, records):
        assert read(json.dumps(content), "h.json") == DRAWS


def test_complex_values_and_db(read):
    assert read("re0,im0,re1,im1\n1,2,3,4\n5,6,7,8") == [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]
    assert read("1+2i;3\n4;-1j") == read("1+2i 3\n4 -1j") == [[1 + 2j, 3], [4, -1j]]
    from_db = np.array(read("-20;0\n20;0", unit="db"))  # NumPy's power may be off in the last bit
    np.testing.assert_array_max_ulp(from_db, np.array([[0.1, 1], [10, 1]]), maxulp=1)


def test_an_index_under_a_default_name_is_no_channel(read):
    assert read("Var1,Var2,Var3\n1,0.9,0.5\n2,0.8,0.4\n3,0.3,0.7")[0] == [0.9, 0.5]


def test_a_row_for_each_gain_is_not_one_channel(read):
    with pytest.raises(ValueError, match="pivot"):
        read("draw,tone,h\n0,0,0.8\n0,1,0.5\n1,0,0.7\n1,1,0.6", column="h")


def test_matrices_under_one_name_are_not_flattened_into_channels(read):
    with pytest.raises(ValueError, match="--column"):
        read(saved(np.savez, H1=DRAWS, H2=DRAWS), "h.npz", column="H")


def test_other_columns_need_a_choice(read):
    text = "speed,h1,h2,h3\n30,0.9,0.6,0.1\n50,0.8,0.75,0.2"
    with pytest.raises(ValueError, match="--column"):
        read(text)
    assert read(text, column="h") == DRAWS


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("0.9,0.6,0.1\n0.8,0.7\n0.7,0.5,0.3", "h.csv", "line 2: a cell is empty"),
        ("0.9,0.6\n0.8,nan", "h.csv", "is nan"),
        ("h1 dB,h2 dB\n3,6\n4,5", "h.csv", "--gains-unit db"),
        ("0.9,x,0.1\n0.8,x,0.2", "h.csv", "'x' is not a number"),
        ("time,h1,h2\n0.5,,0.6\n0.7,,0.7", "h.csv", "line 2: a cell is empty"),
        ("1700000000.1,0.9,0.6\n1700000000.7,0.8,0.7", "h.csv", "times"),
        ("h1,h2,h3\n0.9,0.6,\n0.8,0.7,", "h.csv", "line 2: a cell is empty"),
        ("time,h1,h2,h3\n0.5,0.9,0.6,\n0.7,0.8,0.7,", "h.csv", "line 2: a cell is empty"),
        ("draw,channel,gain\n0,0,0.9\n0,1,0.5\n1,0,0.8\n1,1,0.4", "h.csv", "--column"),
        ("[[1, 2], [3]]", "h.json", "not a number"),
        (saved(np.save, np.ones(4)), "h.npy", "a row for each draw"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(read, content, name, message):
    with pytest.raises(ValueError, match=f"cannot read draws from .*{message}"):
        read(content, name)
