"""Small files that unpack to much, and large ones that users really bring."""

import tracemalloc
import zipfile
from contextlib import contextmanager

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from support import rayleigh

import sionna_parallel_polar as spp

GAINS, TOO_MANY = [0.9, 0.1], 40_000_000


@contextmanager
def within(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes << 20
    finally:
        tracemalloc.stop()


def test_of_many_datasets_only_the_one_asked_for_is_read(tmp_path):
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        for number in range(40):
            file.create_dataset(f"a{number}", (2000, 3500), float)
        file.create_dataset("huge", (TOO_MANY,), float)
        file["h"] = GAINS
    with within(20):
        assert spp.load_gains(path, column="h").tolist() == GAINS
        for load, options, message in [
            (spp.load_gains, {}, "--column"),
            (spp.load_draws, {}, "--column"),
            (spp.load_gains, {"column": "huge"}, "exceeds the limit"),
        ]:
            with pytest.raises(ValueError, match=message):
                load(path, **options)


@pytest.mark.parametrize("kind", ["npz", "mat", "struct"])
def test_gains_beside_a_long_capture_are_read_alone(tmp_path, kind):
    arrays, prefix = {"rate": 3e7, "capture": np.zeros(TOO_MANY, np.int8), "h": GAINS}, ""
    if kind == "npz":
        np.savez_compressed(path := tmp_path / "h.npz", **arrays)
    else:
        prefix, path = "link." * (kind == "struct"), tmp_path / "h.mat"
        savemat(path, {"link": arrays} if prefix else arrays, do_compression=True)
    # SciPy unpacks 128 KiB of a MAT-file at a time, which is all of these zeros.
    with within(20 if kind == "npz" else 100):
        assert spp.load_gains(path, column=prefix + "h").tolist() == GAINS
        with pytest.raises(ValueError, match="exceeds the limit"):
            spp.load_gains(path, column=prefix + "capture")


@pytest.mark.slow
def test_a_struct_is_measured_before_it_is_read(tmp_path):
    link = {"capture": np.zeros(TOO_MANY), "h": GAINS}
    savemat(path := tmp_path / "h.mat", {"link": link}, do_compression=True)
    with within(300), pytest.raises(ValueError, match="exceeds the limit"):
        spp.load_gains(path, column="link.h")


def test_a_table_is_measured_before_its_short_lines_are_filled(write):
    path = write("h.csv", "0.5," * 10_000 + "\n0.5,0.5" * 10_000)
    with within(50), pytest.raises(ValueError, match="exceeds the limit"):
        spp.load_draws(path)


def test_hdf5_leads_to_no_other_file(tmp_path):
    (other := tmp_path / "other.bin").write_bytes(np.array(GAINS).tobytes())
    with h5py.File(linked := tmp_path / "other.h5", "w") as file:
        file["h"] = GAINS
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file["link"] = h5py.ExternalLink(linked, "h")
        file.create_dataset("outside", (2,), float, external=[(other, 0, 16)])
    for column, message in {"link": "no column", "outside": "no numbers"}.items():
        with pytest.raises(ValueError, match=message):
            spp.load_gains(path, column=column)


def test_shared_strings_are_measured_before_they_are_read(tmp_path):
    tables = openpyxl.Workbook()
    tables.active.append(["gain"])
    tables.save(tmp_path / "small.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "small.xlsx") as small,
        zipfile.ZipFile(path := tmp_path / "h.xlsx", "w", zipfile.ZIP_DEFLATED) as large,
    ):
        for name in set(small.namelist()) - {"xl/sharedStrings.xml"}:
            large.writestr(name, small.read(name))
        large.writestr("xl/sharedStrings.xml", "<sst>" + "<si><t>a</t></si>" * 10**6 + "</sst>")
    with within(20), pytest.raises(ValueError, match="workbook exceeds the limit"):
        spp.load_gains(path)


def test_draws_for_a_whole_carrier_are_read(tmp_path):
    np.save(path := tmp_path / "h.npy", np.ones((6250, 3276), np.float32))
    assert spp.load_draws(path).shape == (6250, 3276)


def test_rayleigh_draws_take_memory_for_their_channels_and_not_for_their_paths():
    paths = [(0.01 * tap, 0) for tap in range(24)]
    with within(80):
        draws = rayleigh(400_000, 2, paths)
    np.testing.assert_allclose(draws[:5], rayleigh(5, 2, paths))
    assert np.mean(abs(draws[-50_000:]) ** 2) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("load", [spp.Design.load, spp.LinkDesign.load, spp.SweepResult.load])
def test_an_empty_file_is_refused_without_asking_for_memory(write, load):
    with within(5), pytest.raises(ValueError, match="cut off or not JSON"):
        load(write("empty.json", ""))


@pytest.mark.parametrize(
    ("design", "arguments"),
    [
        (spp.design_link, ([1, 0.5], 262144, 10**6, 20)),
        (spp.design_link, ([1, 0.5], 262144, 300_000, 0)),
        (spp.design_link, (rayleigh(20, 4), 262144, 10**6, 20)),
        (spp.design_code, ([1, 0.5], 1 << 19, 1 << 18, 3)),
        (spp.design_fading, (rayleigh(20, 4), 1 << 19, 1 << 18, 3)),
    ],
)
def test_a_list_that_no_decoder_could_hold_is_refused_before_the_search(design, arguments):
    with within(500), pytest.raises(ValueError, match=r"over 1 GB a thread; use list_size=\d+ or"):
        design(*arguments, list_size=1024)
