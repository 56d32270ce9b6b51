"""Whatever any release has stored opens with ``load``."""

import json
import warnings

import pytest
from support import FIXTURES, assert_opens_whole

import sionna_parallel_polar as spp

RECORDS = {path.name: json.loads(path.read_text()) for path in sorted(FIXTURES.glob("*.json"))}
KINDS = {
    name: record["format"].removeprefix("sionna-parallel-polar ")
    for name, record in RECORDS.items()
    if "format" in record
}
CLASSES = {
    "design": spp.Design,
    "fading design": spp.FadingDesign,
    "link design": spp.LinkDesign,
    "HARQ design": spp.HarqDesign,
    "LDPC baseline": spp.LDPCBaseline,
    "results": spp.SweepResult,
    "checkpoint": spp.SweepResult,
    "comparison": spp.Comparison,
}


def of_kinds(*kinds):
    return pytest.mark.parametrize("name", [name for name in KINDS if KINDS[name] in kinds])


def load(path):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this LDPC baseline was stored")
        return spp.load(path)


@of_kinds(*CLASSES)
def test_a_file_opens_as_its_class_and_can_be_saved_again(name, tmp_path):
    stored = load(FIXTURES / name)
    assert type(stored) is CLASSES[KINDS[name]]
    stored.save(tmp_path / "again.json")
    assert load(tmp_path / "again.json") == stored


@of_kinds(*CLASSES)
def test_its_designs_have_every_stored_field(name):
    stored, record = load(FIXTURES / name), RECORDS[name]
    if KINDS[name] == "comparison":
        stored, record = stored.ours, record["ours"]
    if not isinstance(stored, spp.SweepResult):
        assert_opens_whole(stored, record)
    elif record.get("designs") and "unknown" not in name:
        designs = dict.fromkeys(point.design for point in stored)
        for design, own in zip(designs, record["designs"], strict=True):
            assert_opens_whole(design, own)
    else:
        assert all(point.design.KIND == "unknown design" for point in stored)


@of_kinds("comparison checkpoint")
def test_the_checkpoint_of_a_comparison_opens_with_its_links_and_counts(name, tmp_path):
    stored, record = load(FIXTURES / name), RECORDS[name]
    assert stored.target_fer == record["request"]["target_fer"]
    for link, entry in record["links"].items():
        curve = getattr(stored, link)
        assert sorted(p.frames for p in curve) == sorted(c["frames"] for c in entry["counts"])
        assert curve[0].design == stored.designs[link]
    only_made = {"ours": {"designs": record["links"]["ours"]["designs"]}}
    (tmp_path / "run.json").write_text(json.dumps(record | {"links": only_made}))
    begun = load(tmp_path / "run.json")
    assert begun.designs == {"ours": stored.designs["ours"]} and len(begun.ours) == 0


def test_one_point_comes_back_as_one(tmp_path):
    point = load(FIXTURES / "results_v1.json")[0]
    point.save(tmp_path / "point.json")
    assert load(tmp_path / "point.json") == point


@pytest.mark.parametrize(
    ("name", "message"), [("reference.json", "use load_gains"), ("objects_v1.pickle", "not JSON")]
)
def test_other_files_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        load(FIXTURES / name)
