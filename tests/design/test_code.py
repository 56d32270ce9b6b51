import copy
import dataclasses
import json
import os
import pickle

import pytest
from support import FIXTURES

import sionna_parallel_polar as spp
from sionna_parallel_polar.files import storage

STORED = FIXTURES / "design_v1.json"


@pytest.fixture
def design():
    return spp.Design.load(STORED)


def test_copies_are_equal_and_immutable(design, tmp_path):
    design.save(tmp_path / "d.json")
    loaded = spp.Design.load(tmp_path / "d.json")
    for twin in (loaded, copy.deepcopy(design), pickle.loads(pickle.dumps(design))):
        assert twin == design and hash(twin) == hash(design)
        with pytest.raises(ValueError, match="read-only"):
            twin.powers[0] = 1
        with pytest.raises(dataclasses.FrozenInstanceError):
            twin.k = 1
    assert design != dataclasses.replace(design, gains=2 * design.gains)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "upgrade"),
        ({"format": "other"}, "not a design file"),
        ({"k": 21}, "room for k=21"),
        ({"n": "48"}, "whole number"),
        ({"powers": [1, 1, 1]}, "powers average"),
        ({"permutation": [0] * 48}, "more than once"),
        ({"rate_matching": "shortened"}, "shortened code bits"),
        ({"fer_estimate": 1e-9}, "does not follow"),
        ({"info_pos": [1]}, "info_pos"),
        ({"mapping": "<script>"}, "unknown"),
        ({"gains": None}, "gains"),
    ],
)
def test_an_inconsistent_file_is_refused(design, tmp_path, change, message):
    (tmp_path / "d.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    (tmp_path / "new.json").write_text(json.dumps(design.to_dict() | change))
    with pytest.raises(ValueError, match="cannot load"):
        spp.Design.load(tmp_path / "new.json")
    with pytest.raises(ValueError, match=rf"cannot load .*d\.json: .*{message}"):
        spp.Design.load(tmp_path / "d.json")


@pytest.mark.parametrize("content", [b"", STORED.read_bytes()[:300], b"\x80\x04\xff", b"[" * 10**5])
def test_a_cut_off_file_is_refused(tmp_path, content):
    (tmp_path / "d.json").write_bytes(content)
    with pytest.raises(ValueError, match="cut off or not JSON"):
        spp.Design.load(tmp_path / "d.json")


def test_an_oversized_file_is_refused(tmp_path):
    with open(tmp_path / "d.json", "wb") as file:
        file.truncate(storage.MAX_RESULT_BYTES + 1)
    with pytest.raises(ValueError, match="8192 MiB"):
        spp.Design.load(tmp_path / "d.json")


def test_a_failed_save_leaves_the_old_file_alone(design, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space left")

    (tmp_path / "d.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        design.save(tmp_path / "d.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_design_summarises_and_plots_itself(design):
    assert "punctured from 64" in str(design) and "punctured from 64" in design._repr_html_()
    powers, mapping, bits = design.plot()
    assert list(powers.patches[0].get_data().values) == list(design.powers)
    assert len(mapping.collections[0].get_offsets()) == design.n
    assert list(bits.collections[0].get_offsets()[:, 0]) == list(design.info_pos)


def test_what_the_first_release_pickled_loads(design):
    stored, curve = pickle.loads((FIXTURES / "objects_v1.pickle").read_bytes())
    assert stored == design
    assert curve == spp.SweepResult.load(FIXTURES / "results_v1.json")
