"""``decoder="auto"``, and the adaptive list that stops on its confidence."""

import json
from functools import partial

import pytest
from support import FIXTURES, follow, link_design

import sionna_parallel_polar as spp

code = partial(spp.design_code, [1.0, 0.6], 128, 64, 3.7)


@pytest.mark.parametrize(
    ("list_size", "decoder", "paths"),
    [(None, "sc", 1), (1, "sc", 1), (4, "scl", 4), (32, "scl", 32)],
)
def test_the_default_is_the_decoder_that_the_design_was_made_for(list_size, decoder, paths):
    run = partial(spp.simulate, code(list_size=list_size), target_errors=20)
    assert run() == run(decoder=decoder, list_size=paths)
    assert run(list_size=2) == run(decoder="scl", list_size=2) != run()


def test_a_list_size_is_used_or_refused():
    run = partial(spp.simulate, link_design("long list"), max_frames=16)
    for options, used in [
        ({}, ("auto", 64)),
        ({"list_size": 128}, ("auto", 128)),
        ({"list_size": 1}, ("sc", 1)),
        ({"decoder": "scl"}, ("scl", 64)),
        ({"check_node": "min-sum"}, ("scl", 64)),
    ]:
        assert (run(**options).decoder, run(**options).list_size) == used
    with pytest.raises(ValueError, match="cannot take list_size=8"):
        run(decoder="sc", list_size=8)


@pytest.mark.parametrize(("symbols", "paths"), [(16, 1024), (1024, 512), (3456, 128)])
def test_design_link_is_for_a_long_list_that_shrinks_with_the_frame(symbols, paths):
    assert spp.design_link([1.0], symbols, symbols // 2, -1, shaping=False).list_size == paths


@pytest.mark.parametrize("name", ["long list", "fixed list", "fading list"])
def test_a_printed_design_has_the_fer_of_its_own_decoder(name):
    design = link_design(name)
    printed = float(design.summary()["estimated FER"].split()[0])
    assert 0.4 < printed / spp.simulate(design, target_errors=300).fer < 2.5
    assert "fer_estimate" not in repr(design)


@pytest.mark.parametrize("name", ["long list", "long list, CRC6", "plain long list"])
@pytest.mark.slow
def test_a_long_list_that_stops_early_loses_what_the_whole_list_loses(name):
    design = code(list_size=64, crc="CRC6") if name.startswith("plain") else link_design(name)
    run = partial(spp.simulate, design, target_errors=10**6, max_frames=12_000)
    early, whole, short = run(decoder="auto"), run(decoder="scl"), run(list_size=8)
    assert "adaptive SCL-64" in str(early) and whole.frame_errors > 60
    assert 0.95 * whole.frame_errors <= early.frame_errors < short.frame_errors
    assert early.frame_errors < 1.15 * whole.frame_errors


def test_without_a_crc_adaptive_is_that_decoder_and_with_one_it_trusts_the_crc():
    run = partial(spp.simulate, list_size=64, target_errors=10**6, max_frames=6000)
    plain, with_crc = link_design("long list"), link_design("long list, CRC6")
    assert run(plain, decoder="adaptive").bit_errors == run(plain, decoder="auto").bit_errors
    assert run(with_crc, decoder="adaptive").fer > run(with_crc, decoder="auto").fer


def test_its_counts_follow_from_the_seed_and_are_stored(tmp_path):
    run = partial(spp.simulate, link_design("long list"), decoder="auto")
    whole, path = run(target_errors=30, threads=1), tmp_path / "run.json"
    run(target_errors=10, checkpoint=path)
    assert run(target_errors=30, threads=2, checkpoint=path) == whole
    whole.save(tmp_path / "result.json")
    assert spp.SimulationResult.load(tmp_path / "result.json") == whole


def test_a_curve_is_designed_once_for_each_power_and_needs_one_list_size():
    asked = []

    def redesign(power_db):
        asked.append(power_db)
        return spp.design_code([1.0], 64, 32, power_db, list_size=4 if power_db < 3 else 8)

    run = partial(spp.sweep, redesign, decoder="auto", target_errors=5, progress=False)
    assert [point.list_size for point in run([1, 2])] == [4, 4] and asked == [1, 2]
    with pytest.raises(ValueError, match="name the list_size for all"):
        run([2, 3])


def test_confidence_refuses_min_sum():
    mistake = {"design": link_design("long list"), "decoder": "adaptive", "check_node": "min-sum"}
    run = partial(spp.simulate, target_errors=1)
    assert follow(run, mistake, "use check_node='exact'", {"check_node": "exact"}).list_size == 64


def test_version_2_of_a_link_design_keeps_its_longer_shaper():
    record = json.loads((FIXTURES / "link_design_v2.json").read_text())
    design = spp.LinkDesign.from_dict(record)
    assert design.scheme.shaping_list == record["shaping_list"] == 32
    assert link_design("fixed list").to_dict().get("shaping_list") is None
    # A release that knew only version 1 wrote its designs for long lists so.
    earlier = {name: value for name, value in record.items() if name != "shaping_list"}
    earlier["format_version"] = 1
    assert spp.LinkDesign.from_dict(earlier).scheme.shaping_list == 8
    assert spp.LinkDesign.from_dict(earlier).to_dict() == earlier | {"format_version": 3}
    for value in (0, 33, 8.5, None):
        with pytest.raises((ValueError, TypeError), match="shaping_list"):
            spp.LinkDesign.from_dict(record | {"shaping_list": value})
