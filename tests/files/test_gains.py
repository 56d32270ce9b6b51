import pickle

import numpy as np
import pytest
from scipy.io import savemat
from support import saved

import sionna_parallel_polar as spp

GAINS = [0.9, 0.125, 2.0]
COMPLEX = [0.5 + 0.25j, -1j, 2 - 1e-3j]


@pytest.fixture
def read(tmp_path):
    def call(content, name="gains.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return list(spp.load_gains(tmp_path / name, **options))

    return call


@pytest.mark.parametrize(
    "text",
    [
        "0.9\n0.125\n2",
        "0.9,0.125,2.0,\n",
        "  0.9   0.125 2 \n",
        "[0.9, 0.125,\n 2]",
        "0,9;0,125;2",
        "0,9 0,125 2",
        "h1,h2,h3\n0.9,0.125,2",
        "gains,0.9,0.125,2",
        "Verstärkung\r\n0,9\r\n0,125\r\n2\r\n",
        '"0,9"\n"0,125"\n2',
        "Messung 3, Köln\n\nNr;Verstärkung\n1;0,9\n;\n2;0,125\n3;2\n\n",
        "sep=;\nindex;gain\n0;0,9\n1;0,125\n2;2",
        "0\t0,9\r1\t0,125\r2\t2",
        'index,gain\n0,"0,9"\n1,"0,125"\n2,2',
        ",0\n0,0.9\n1,0.125\n2,2",
        ",gain\n0,9e-1\n1,1.25E-1\n2,2",
        "gain,subcarrier\n0.9,-1\n0.125,1\n2,2",
        "# made in 2024, 3 tones\n# tone gain\n0 0.9\n1 0.125\n2 2\n# end 1",
        "0.9 # best\n0.125\n2",
        "north,0.9\nsouth,0.125\nwest,2",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text):
    for encoding in ("utf-8", "utf-8-sig", "cp1252"):
        assert read(text.encode(encoding)) == GAINS
    with pytest.raises(ValueError, match="--encoding utf-16"):
        read(text.encode("utf-16"))
    assert read(text.encode("utf-16"), encoding="utf-16") == GAINS


@pytest.mark.parametrize(
    "text",
    [
        "0.5+0.25i,-1i,2-0.001i",
        "0.5 + 0.25i\n0 − 1i\n2 - 1e-3i",
        "0.5 + 0.25j   -1j   2 - 1e-3j",
        "re,im\n0.5,0.25\n0,-1\n2,-1e-3",
        "0,5+0,25i;-1i;2-0,001i",
        saved(np.savetxt, COMPLEX),
    ],
)
def test_complex_values_take_i_or_j(read, text):
    assert read(text) == COMPLEX


def test_binary_files_and_json(read):
    for shape in ((3,), (1, 3), (3, 1), (1, 1, 3)):
        assert read(saved(np.save, np.reshape(COMPLEX, shape)), "h.npy") == COMPLEX
    assert read(saved(np.save, np.c_[np.arange(3), GAINS]), "h.npy") == GAINS
    assert read(saved(savemat, {"h": COMPLEX, "note": "text"}), "h.mat") == COMPLEX
    assert read(saved(savemat, {"f": [5, 7, 9], "h": GAINS}), "h.mat", column="h") == GAINS
    for text in ("[0.9, 0.125, 2]", '{"gains": [0.9, 0.125, 2], "n": 3}', "[[0.9], [0.125], [2]]"):
        assert read(text, "h.json") == GAINS
    assert read('[{"h": "1+2i", "f": 3}, {"h": 4, "f": 7}]', "h.json", column="h") == [1 + 2j, 4]


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        ("Verstärkung\r\n0,9\r\n1,5\r\n", "--decimal", {"decimal": "comma"}, [0.9, 1.5]),
        ("0,9\n1,5", "--decimal", {"decimal": "point"}, [9, 5]),
        ("0\t1,250\n1\t2,500", "--decimal", {"decimal": "comma"}, [1.25, 2.5]),
        ("f,Gain\n2.4,0.9\n2.5,0.1", "--column", {"column": "gain"}, [0.9, 0.1]),
        ("0.5,0.9\n0.7,0.1", "--column", {"column": 2}, [0.9, 0.1]),
        ("gain_dB\n20\n0", "--gains-unit db", {"unit": "db"}, [10, 1]),
        ("20\n-20", "--gains-unit db", {"unit": "db"}, [10, 0.1]),
        ("In dB\nidx,gain\n0,20\n1,0", "--gains-unit db", {"unit": "db"}, [10, 1]),
        ('{"unit": "dB", "h": [20, 0]}', "--gains-unit db", {"unit": "db"}, [10, 1]),
        ('{"a": {"h": [1, 0.5]}, "f": [5, 6]}', "--column", {"column": "a.h"}, [1, 0.5]),
        ("snapshot,h0,h1\n1,0.9,0.5", "--column", {"column": "h1"}, [0.5]),
        ("-20\n-inf", "--gains-unit db", {"unit": "db"}, [0.1, 0]),
        ("Taken at 10 dB\n0.9\n0.1", "--gains-unit amplitude", {"unit": "amplitude"}, [0.9, 0.1]),
    ],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(read, content, flag, options, expected):
    with pytest.raises(ValueError, match=flag):
        read(content)
    assert read(content, **options) == pytest.approx(expected)


def test_another_code_page_is_named_when_a_column_needs_it(read):
    content = "частота;усиление\n5;0,9\n7;0,1".encode("cp1251")
    with pytest.raises(ValueError, match="--encoding"):
        read(content, column="усиление")
    assert read(content, column="усиление", encoding="cp1251") == [0.9, 0.1]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "h.csv", "no numbers"),
        ("0.9\noops\n0.1", "h.csv", "line 2: 'oops'"),
        ("0.9x\n0.5\n0.1", "h.csv", "line 1"),
        ("gain\nn/a\n0.5\n0.1", "h.csv", "line 2"),
        ("0.9,,0.1", "h.csv", "empty"),
        ("i,h\n0,\n1,0.5", "h.csv", "line 2: a cell is empty"),
        ("i,h\n0,0.9\n1,0.5\n2,", "h.csv", "line 4: a cell is empty"),
        ("i,h\n0,0.9\n1,0.5\n2,bad", "h.csv", "line 4: 'bad'"),
        ("i,h\n0,0.9\n1,0.5\nTotal,1.4", "h.csv", "'Total'"),
        ("index\n0\n1\n2", "h.csv", "index but no gains"),
        ('gain\n1\n""\n0.3', "h.csv", "is nan"),
        ("0.9 (LOS)\n0.5\n0.1", "h.csv", "line 1"),
        ("1.0e-03 *\n0.5\n0.1", "h.csv", "line 1"),
        ("mine: 0.9, 0.5, 0.1", "h.csv", "line 1"),
        ("|h|^2\n0.81\n0.01", "h.csv", "linear powers"),
        (saved(savemat, {"link": {"h": GAINS}, "rate": 3e7}), "h.mat", "--column"),
        ("0.9\nnan", "h.csv", "is nan"),
        ("[1, true]", "h.json", "'True' is not a number"),
        ("[1, 2", "h.json", "cut off"),
        (pickle.dumps(GAINS), "h.npy", "pickle"),
        (saved(np.save, np.array([{}]), allow_pickle=True), "h.npy", "pickled"),
        (saved(np.save, GAINS)[:-4], "h.npy", "(Failed to read|cannot reshape)"),
        (saved(np.save, np.ones((2, 2, 2))), "h.npy", "shape"),
        (saved(np.savez, GAINS)[:-30], "h.npz", "damaged"),
        (saved(np.savez, np.array([{}])), "h.npz", "pickled"),
        ("gain\n0.9\n#DIV/0!\n0.1", "h.csv", "line 3: '#DIV/0!'"),
        ("h\nmissing\n0.5\n0.1", "h.csv", "line 2"),
        ("h =\n\n Columns 1 through 2\n\n 0.9 0.5\n\n Column 3\n\n 0.1", "h.txt", "'Column 3'"),
        ("gain\n#WERT!\n0.3\n0.1", "h.csv", "line 2"),
        ("gain\n0.9\n#NV\n0.1", "h.csv", "line 3"),
        ("gain\n-\n0.3\n0.1", "h.csv", "line 2"),
        ("# Hz S RI R 50\n1 0 0 1 0 0 0 0 0\n2 0 0 1 0\n", "h.s2p", "cut off"),
        (saved(savemat, {"h": GAINS})[:-4], "h.mat", "cut off"),
        (b"MATLAB 7.3 MAT-file", "h.mat", "damaged"),
        ("[0.35+0.4j  0.6 +0.85j]", "h.txt", "damaged"),
        (",0.5,0.1", "h.csv", "a cell is empty"),
        ("site,gain\nBonn,\nUlm,0.5\nHof,0.1", "h.csv", "line 2: a cell is empty"),
        ("site,gain\nBonn,about 0.9\nUlm,0.5", "h.csv", "line 2: 'about 0.9'"),
        ("re,im\n0.3,(0.4)\n0.5,0.1", "h.csv", "line 2"),
        ("0.9\n0.5\nMade in 2024", "h.csv", "line 3"),
        ("north,0.9\nsouth,0.5\nMade 2024", "h.csv", "line 3"),
        ("north,0.9\nsouth,0.5\nwest,0.1\nMade 2024", "h.csv", "line 4"),
        ("north 0,9\nsouth 0,5", "h.csv", "--decimal"),
        ("?\n0.5\n0.1", "h.csv", "line 1"),
        ("i h\n1 -\n2 1,575\n3 0,295", "h.csv", "line 2: '-'"),
        ("value,unit\n20,dB\n30,dB", "h.csv", "says 'dB'"),
        ('{"h": [1], "h": [2]}', "h.json", "repeats a key"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(read, content, name, message):
    with pytest.raises(ValueError, match=f"cannot read gains from .*{message}"):
        read(content, name)


@pytest.mark.parametrize("text", ["Samples,2\nnorth,0.9\nwest,0.5", "h1,0.9\nh2,0.5\nCount,2"])
def test_a_count_among_labelled_gains_is_no_gain(write, text):
    with pytest.raises(ValueError, match="start a title or a sum with '# '"):
        spp.load_gains(write("h.csv", text))
