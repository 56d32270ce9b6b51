"""Files as other programs write them. Where the reader asks, the tests follow its advice."""

import ast
import io
import json
import re
import struct

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from support import saved

import sionna_parallel_polar as spp

REAL = [0.8, 0.5, 0.25]
COMPLEX = [0.3 + 0.4j, -0.5 + 0.1j, 0.2 - 0.7j]
DRAWS = [[0.8, 0.5, 0.25, 0.1], [0.7, 0.6, 0.2, 0.3]]
IN_DB = 20 * np.log10(REAL)


def lines(template, *columns):
    return "".join(template.format(*cells) + "\n" for cells in zip(*columns, strict=True))


def with_parts(template):
    return lines(template, [1e9, 2e9, 3e9], np.real(COMPLEX), np.imag(COMPLEX))


def workbook(**sheets):
    tables = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = tables.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(tables.save)


def version_73(**variables):
    """HDF5 behind MATLAB's header, by columns, with complex numbers as pairs."""
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            text = isinstance(value, str)
            array = np.atleast_2d([ord(letter) for letter in value] if text else value).T.copy()
            if np.iscomplexobj(array):
                array = array.view([("real", float), ("imag", float)])
            file[name] = array
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


def octave_hdf5(matrix, **attributes):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["H/type"], file["H/value"] = "matrix", np.transpose(matrix)
        file["H"].attrs.update({"OCTAVE_NEW_FORMAT": 1} | attributes)
    return stream.getvalue()


def matlab_string(name):
    """A variable of the opaque class 17, which has no dimensions."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    reference = saved(savemat, {"x": np.uint32([[0xDD000000], [2], [1], [1], [1], [1]])})[128:]
    words = (element(1, word) for word in (name.encode(), b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + b"".join(words) + reference)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("h.csv", "freq,re,im\n" + with_parts("{},{},{}"), COMPLEX),
        ("h.csv", "Frequency (Hz);Re(S21);Im(S21)\n" + with_parts("{};{};{}"), COMPLEX),
        ("h.csv", "hImag,hReal\n" + with_parts("{2},{1}"), COMPLEX),
        ("h.csv", ",0,1,2\n0,0.8,0.5,0.25", REAL),
        ("h.csv", "0,1\n1,0.5\n2,0.25", [1, 0.5, 0.25]),
        ("h.s1p", "# Hz S RI\r" + with_parts("{} {} {}").replace("\n", "\r"), COMPLEX),
        ("h.csv", "I,Q\n" + with_parts("{1},{2}"), COMPLEX),
        ("h.txt", "0.3 + 0.4im\n-0.5 + 0.1im\n0.2 - 0.7im\n", COMPLEX),
        ("h.s2p", "! note\n# Hz S RI R 50\n" + with_parts("{} 1 1 {} {} 2 2 3 3"), COMPLEX),
        ("h.s2p", "# hz s ri\n" + with_parts("{} 1 1 {} {} 2 2 3 3") + "1e9 1 2 3 4", COMPLEX),
        ("h.s1p", lines("{} {} 0 ! ok", [1, 2, 3], REAL), REAL),
        ("h.s2p", "# MHz S DB R 50\n" + lines("{} 0 0 {} 0 0 0 0 0", [1, 2, 3], IN_DB), REAL),
        ("h.csv", "tone,gain\n-,linear\n" + lines("{},{}", range(3), REAL), REAL),
        ("h.csv", "frequency;gain\n[GHz];[V/V]\n" + lines("{};{}", [2.4, 2.5, 2.6], REAL), REAL),
        ("h.csv", "freq,magnitude,phase\n" + lines("{},{},-70", [5, 7, 9], REAL), REAL),
        ("h.csv", 'Report\n""\ngain\n' + lines("{}", REAL), REAL),
        ("h.txt", "% 3 tones, 2025\n% tone gain\n" + lines("{} {}", range(3), REAL), REAL),
        ("h.json", '{"0": 0.8, "1": 0.5, "2": 0.25}', REAL),
        ("h.json", '{"h": {"-1": 0.8, "1": 0.5, "2": 0.25}}', REAL),
        ("h.mat", "   8.0e-01   5.0e-01   2.5e-01\n", REAL),
        ("h.mat", saved(savemat, {"h": REAL}, format="4"), REAL),
        ("h.mat", saved(savemat, {"link": {"h": COMPLEX, "note": "text"}}), COMPLEX),
        ("h.npy", saved(np.save, np.rec.fromarrays([range(3), REAL], names="tone,h")), REAL),
        ("h.mat", version_73(h=COMPLEX, note="text"), COMPLEX),
        ("h.npz", saved(np.savez_compressed, h=COMPLEX), COMPLEX),
        ("h.npz", saved(np.savez, h_re=np.real(COMPLEX), h_im=np.imag(COMPLEX)), COMPLEX),
        ("h.xlsx", workbook(Data=[["Survey"], [], ["tone", "gain"], *enumerate(REAL)]), REAL),
        ("h.xlsx", workbook(Notes=[["none"]], Data=[[value] for value in REAL]), REAL),
        ("h.xlsx", workbook(Data=[REAL]), REAL),
    ],
)
def test_a_clear_file_needs_no_argument(write, name, content, expected):
    np.testing.assert_allclose(spp.load_gains(write(name, content)), expected)


def first_advice(load, path, **options):
    """The first argument with a value that the error names."""
    with pytest.raises(ValueError, match="--gains-") as refusal:
        load(path, **options)
    name, value = re.search(r"\((unit)=([^)]+)\)", str(refusal.value)).groups()
    return {name: ast.literal_eval(value)}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("h.csv", "tone,rx_power\n" + lines("{},{}", range(3), np.square(REAL))),
        ("h.csv", "level\nmW\n" + lines("{}", np.square(REAL))),
        ("h.csv", "SINR\n" + lines("{}", np.square(REAL))),
        ("h.csv", "|h|^2\n" + lines("{}", np.square(REAL))),
        ("h.csv", "tone;Path loss [dB]\n" + lines("{};{}", range(3), -IN_DB)),
        ("h.csv", "attenuation\n" + lines("{}", -IN_DB)),
        ("h.csv", "path loss\n" + lines("{}", IN_DB)),
        (
            "h.csv",
            "!Analyser 3\nBEGIN\nFreq(Hz),S21(DB),S21(DEG)\n"
            + lines("{},{},9", [5, 7, 9], IN_DB)
            + "END",
        ),
        ("h.h5", octave_hdf5(IN_DB, units="dB")),
        ("h.npz", saved(np.savez, power=np.square(REAL))),
    ],
)
def test_the_first_advice_on_units_gives_the_amplitudes(write, name, content):
    path = write(name, content)
    np.testing.assert_allclose(spp.load_gains(path, **first_advice(spp.load_gains, path)), REAL)


@pytest.mark.parametrize(
    "content",
    [
        "20\n40\n# all in dB",
        "Freq,S21 Log Mag\n5e9,20.0\n7e9,40.0",
        "20 # dB\n40",
        "freq;dbTrc2;angTrc2;\n5;20;3;\n7;40;3;",
        "h\n(dB)\n20\n40",
    ],
)
def test_db_are_noticed_wherever_the_file_says_so(write, content):
    path = write("h.csv", content)
    np.testing.assert_allclose(
        spp.load_gains(path, **first_advice(spp.load_gains, path)), [10, 100]
    )


def test_a_loss_is_not_taken_for_a_gain_in_db(write):
    path = write("h.csv", "path loss (dB)\n80\n100")
    assert first_advice(spp.load_gains, path) == {"unit": "loss-db"}
    with pytest.warns(UserWarning, match="loss-db"):
        np.testing.assert_allclose(spp.load_gains(path, unit="dB"), [1e4, 1e5])
    np.testing.assert_allclose(spp.load_gains(path, unit="loss-db"), [1e-4, 1e-5])


@pytest.mark.parametrize(
    ("name", "content", "column", "expected"),
    [
        ("h.mat", saved(savemat, {"h": REAL}) + matlab_string("title"), "h", REAL),
        ("h.mat", saved(savemat, {"link": {"h": REAL, "rate": 3e7}}), "link.h", REAL),
        ("h.mat", version_73(h=REAL, snr=10.0), "h", REAL),
        ("h.csv", with_parts("{1},{2}"), "1,2", COMPLEX),
        ("h.csv", "g,h_re,h_im\n" + with_parts("{},{},{}"), "h", COMPLEX),
        (
            "h.xlsx",
            workbook(Old=[[1], [2]], New=[["x", "h"], *((7, h) for h in REAL)]),
            "New!h",
            REAL,
        ),
    ],
)
def test_a_choice_is_asked_for_and_works(write, name, content, column, expected):
    with pytest.raises(ValueError, match=f"(?=.*'{column.split('!')[0]}').*--column"):
        spp.load_gains(path := write(name, content))
    np.testing.assert_allclose(spp.load_gains(path, column=column), expected)


def test_a_cell_without_a_value_is_refused(write):
    for second in (["=1/2"], [None]):
        with pytest.raises(ValueError, match=r"line 2: ('=1/2' is not a number|a cell is empty)"):
            spp.load_gains(write("h.xlsx", workbook(Data=[[0.8], second, [0.25]])))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("h.csv", "Sub 0,Sub 1,Sub 2,Sub 3\n" + lines("{},{},{},{}", *np.transpose(DRAWS))),
        ("h.npy", saved(np.save, np.reshape(DRAWS, (1, 1, 2, 4)))),
        ("h.npz", saved(np.savez, H=DRAWS)),
        ("h.mat", version_73(H=DRAWS)),
        ("h.h5", octave_hdf5(DRAWS)),
        ("h.json", json.dumps({"H": DRAWS})),
        ("h.xlsx", workbook(Data=DRAWS)),
    ],
)
def test_rows_are_draws_and_one_can_be_picked(write, name, content):
    with pytest.raises(ValueError, match=r"--row.*--draws-file"):
        spp.load_gains(path := write(name, content))
    assert spp.load_gains(path, row=2).tolist() == DRAWS[1]
    assert spp.load_draws(path).tolist() == DRAWS
    with pytest.raises(ValueError, match="from 1 to 2"):
        spp.load_gains(path, row=0)


def test_draws_meet_the_same_standard(write):
    for first, values in (("subcarrier", range(4)), ("Frequency (MHz)", [5, 7, 8, 9])):
        by_channel = f"{first},run1,run2\n" + lines("{},{},{}", values, *DRAWS)
        assert spp.load_draws(write("h.csv", by_channel)).tolist() == DRAWS
    parts = "time,h1_re,h1_im,h2_re,h2_im\ns,V,V,V,V\n0.5,1,2,3,4\n0.7,5,6,7,8"
    assert spp.load_draws(write("h.csv", parts)).tolist() == [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]
    for text in (
        "power1,power2\n0.04,0.09\n0.01,0.16",
        "loss1 dB,loss2 dB\n" + lines("{},{}", *-20 * np.log10([[0.2, 0.1], [0.3, 0.4]])),
    ):
        path = write("h.csv", text)
        np.testing.assert_allclose(
            spp.load_draws(path, **first_advice(spp.load_draws, path)), [[0.2, 0.3], [0.1, 0.4]]
        )
    with pytest.raises(ValueError, match="#DIV/0!"):
        spp.load_draws(write("h.csv", "0.5,0.2\n#DIV/0!,0.3\n0.4,0.5"))
