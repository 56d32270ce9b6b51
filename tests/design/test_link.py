import json
import pickle
from contextlib import suppress
from functools import cache, partial
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st
from support import (
    BITS_PER_SYMBOL,
    FIXTURES,
    LINK_DESIGNS,
    REFERENCE,
    follow,
    link_design,
    rayleigh,
    search_link_design,
)

import sionna_parallel_polar as spp
from sionna_parallel_polar.analysis.average import log_mean_hazard
from sionna_parallel_polar.analysis.list_model import LAWS
from sionna_parallel_polar.analysis.score import ErrorModel, log_hazards
from sionna_parallel_polar.planning import link_request
from sionna_parallel_polar.scheme.energy import TooFewCodewordsError
from sionna_parallel_polar.scheme.scheme import shapes_of
from sionna_parallel_polar.search.fading_link import find_link_scheme

QAMS = {name: bits for name, bits in BITS_PER_SYMBOL.items() if bits > 1}
each_design = pytest.mark.parametrize("name", LINK_DESIGNS)


def single_modulations(designer, gains, symbols, k, power_db, **options):
    """BPSK has the whole power of a symbol in one dimension."""
    rivals = []
    for name, bits in BITS_PER_SYMBOL.items():
        own_db = power_db + 10 * np.log10(2 / min(bits, 2))
        if bits * symbols >= k:
            with suppress(TooFewCodewordsError):
                rivals.append(
                    designer(gains, bits * symbols, k, own_db, modulation=name, **options)
                )
    return rivals


@settings(max_examples=3)
@given(st.integers(0, 999), st.integers(1, 6), st.integers(6, 40), st.floats(0.02, 0.9))
@example(0, 1, 6, 0.03)  # BPSK wins
@pytest.mark.slow
def test_it_is_never_worse_than_a_single_modulation(seed, channels, symbols, load):
    gains, k = abs(rayleigh(1, channels, seed=seed)[0]) ** 2, int(load * 10 * symbols) + 1
    power_db = 3 * k / symbols - 20 * np.log10(np.median(gains)) + 2
    rivals = single_modulations(spp.design_code, gains, symbols, k, power_db)
    design = spp.design_link(gains, symbols, k, power_db, list_size=None)
    assert design.fer_estimate <= min(rival.fer_estimate for rival in rivals) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("channels", "symbols", "k", "power_db", "csit"),
    [(1, 20, 40, 20, True), (8, 32, 150, 19, True), (4, 24, 50, 15, False)],
)
@pytest.mark.slow
def test_it_is_never_worse_than_design_fading(channels, symbols, k, power_db, csit):
    arguments = rayleigh(300, channels), symbols, k, power_db
    rivals = single_modulations(spp.design_fading, *arguments, csit=csit)
    design = spp.design_link(*arguments, csit=csit, list_size=None)
    assert design.fer_estimate <= min(rival.fer_estimate for rival in rivals) * (1 + 1e-6)


@pytest.mark.slow
def test_loading_beats_every_single_modulation_on_unseen_draws():
    seen, unseen = (rayleigh(count, 16, seed=count) for count in (600, 10_000))
    arguments, run = (seen, 64, 192, 11.5), {"target_errors": 10**6, "max_frames": 10_000}
    ours = spp.simulate(spp.design_link(*arguments, shaping=False), unseen, **run)
    for name in ("16qam", "64qam"):
        rival = spp.design_fading(seen, 64 * QAMS[name], 192, 11.5, modulation=name)
        assert ours.interval[1] < spp.simulate(rival, unseen, **run).interval[0]


def test_better_channels_get_more_bits_and_dead_ones_nothing():
    gains = np.array([0.05, 30, 0, 1, 4])
    design = spp.design_link(gains, 100, 400, 14)
    bits = design.bits_per_symbol
    assert bits[1] == 10 and bits[1] >= bits[4] > bits[3] > bits[0] == bits[2] == 0
    assert not design.powers[bits == 0].any()
    assert design.powers.mean() == pytest.approx(10**1.4)


@each_design
@pytest.mark.slow
def test_the_estimate_is_near_the_simulation(name):
    design = link_design(name)
    result = spp.simulate(design, decoder="sc", target_errors=1500)
    # Frames this short hold few large symbols, for which the estimate is pessimistic.
    assert 0.6 < result.fer / design.fer_estimate < 1.15
    assert design.estimate_fer() == pytest.approx(design.fer_estimate)


@pytest.mark.parametrize("name", ["fading", "tail", "blind"])
def test_each_frame_has_the_whole_budget_and_its_own_estimate(name):
    design = link_design(name)
    for gains in rayleigh(8, 6, seed=5):
        frame = design.for_gains(gains)
        assert np.resize(frame.powers, design.num_symbols).mean() == pytest.approx(
            10 ** (design.power_db / 10)
        )
        assert frame.fer_estimate == pytest.approx(design.estimate_fer([gains]))


def test_a_shape_is_the_bits_of_waterfilling_at_any_level():
    gains = abs(rayleigh(1, 9)[0])
    bits = np.log2(1 + gains**2 * spp.waterfilling(gains, 1.0))
    assert not bits.all()
    shapes = shapes_of(np.array([gains, gains * 1e-9]), bits.sum())
    np.testing.assert_allclose(shapes, [np.sort(bits)[::-1]] * 2, atol=1e-7)


def test_draws_of_two_kinds_get_codes_of_their_own():
    kinds = np.array([[1, 0.02, 0.02, 0.02], [0.5, 0.5, 0.5, 0.5]])
    draws = np.tile(kinds, (100, 1)) * np.random.default_rng(0).uniform(0.97, 1.03, (200, 4))
    design = spp.design_link(draws, 64, 64, 8)
    peaked, flat = (design.for_gains(gains).bits_per_symbol for gains in kinds)
    assert peaked[0] >= 6 and not peaked[1:].any() and flat.all()
    assert np.ptp(design.scheme.pick_modes(kinds)) > 0


def test_the_order_of_the_channels_does_not_matter():
    gains, order = abs(rayleigh(1, 8)[0]), np.random.default_rng(0).permutation(8)
    first, second = (spp.design_link(g, 32, 80, 10, shaping=False) for g in (gains, gains[order]))
    assert first.fer_estimate == pytest.approx(second.fer_estimate)
    np.testing.assert_array_equal(first.bits_per_symbol[order], second.bits_per_symbol)


@pytest.mark.parametrize(
    ("gains", "symbols", "k", "power_db", "options"),
    [
        ([1], 1, 1, 15, {}),
        ([1], 1, 10, 60, {"list_size": 4}),
        ([1, 0], 9, 44, 60, {"crc": "CRC6"}),
        ([[1, 0], [0, 1]], 4, 3, 40, {"list_size": 2}),
        (rayleigh(130, 3), 7, 70, 90, {"list_size": 32}),
        (rayleigh(130, 3) * 1e-20, 6, 1, 500, {}),
    ],
)
def test_edge_cases_decode(gains, symbols, k, power_db, options):
    design = spp.design_link(gains, symbols, k, power_db, **options)
    assert spp.simulate(design, decoder="scl", max_frames=260).frame_errors == 0


def test_dead_draws_are_lost_and_do_not_spoil_the_design():
    draws = rayleigh(150, 4)
    alive = spp.design_link(draws, 16, 30, 25)
    design = spp.design_link(np.vstack([draws, np.zeros((50, 4))]), 16, 30, 25)
    assert design.fer_estimate == pytest.approx(0.25 + 0.75 * alive.fer_estimate)
    assert spp.simulate(design, max_frames=200).frame_errors == 50


@pytest.mark.parametrize(
    ("mistake", "advice", "cure"),
    [
        ({"k": 161}, "lower k or raise num_symbols", {"num_symbols": 17}),
        ({"k": 150, "crc": "CRC16"}, "plus 16 CRC bits does not fit", {"k": 144}),
        ({"gains": [1, 0], "k": 81}, "with a gain hold 80 bits", {"k": 80}),
        ({"gains": np.ones((2, 2, 2))}, "[channels] or [draws, channels]", {"gains": [1, 1]}),
        ({"gains": np.ones((2, 30))}, "on the last axis", {"gains": np.ones((30, 2))}),
        ({"gains": [[1, np.nan]]}, "gains[0, 1] is nan", {"gains": [[1, 0]]}),
        ({"gains": [[1, 2], [1]]}, "equally long rows", {"gains": [[1, 2]]}),
        ({"shaping": "no"}, "True or False", {"shaping": False}),
    ],
)
def test_bad_input_says_what_to_change(mistake, advice, cure):
    request = {"gains": [1, 0.5], "num_symbols": 16, "k": 20, "power_db": 10}
    design = follow(spp.design_link, request | mistake, advice, cure)
    assert design.k == (request | mistake | cure)["k"]


@pytest.mark.parametrize("name", ["fixed", "fading list", "blind"])
def test_it_is_stored_copied_and_shown(name, tmp_path):
    design = search_link_design(name)
    design.save(tmp_path / "d.json")
    for copy in (spp.LinkDesign.load(tmp_path / "d.json"), pickle.loads(pickle.dumps(design))):
        assert copy == design and hash(copy) == hash(design)
        assert spp.simulate(copy, max_frames=300) == spp.simulate(design, max_frames=300)
    assert f"k = {design.k} on {design.num_symbols} symbols" in design._repr_html_()
    drawn = [patch.get_data().values for patch in design.plot()[1].patches]
    np.testing.assert_array_equal(drawn, np.atleast_2d(design.bits_per_symbol))
    with pytest.raises(ValueError, match=r"a link design file; open it with load"):
        spp.Design.load(tmp_path / "d.json")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("bits_per_dimension", [6, 3, 2, 0], "bits_per_dimension must be from 0 to 5"),
        ("bits_per_dimension", [0] * 4, "and not all 0"),
        ("bits_per_dimension", [3, 3, 2], "energies has 4 powers for 3 channels"),
        ("powers", [1.0] * 4, "gains and powers do not fit bits_per_dimension"),
        ("powers", [2.0, 1.0, 1.0, 0.0], "powers average 0 dB, not power_db=12"),
        ("permutation", [0, 1], "must give each of the 96 bits a code bit of its stage"),
        ("frozen_pos", [0], "do not leave room for k=60"),
        ("exponent", 9, "exponent=9 must be from 0 to 2"),
        ("bias", -1, "bias=-1 must be from 0 to 16"),
        ("energies", [0.0, 1.0, 1.0, 1.0], "energies must lie between"),
        ("energies", [2000.0] * 4, "energies must lie between"),
        ("shaping_pos", [0], "do not leave room for k=60"),
        ("labels", "grey", "labels='grey'"),
        ("labels", "gray", "frozen_pos holds 132; positions run from 0 to 127"),
    ],
)
def test_a_damaged_code_is_refused(name, value, message):
    record = json.loads((FIXTURES / "link_design_v1.json").read_text())
    record["codes"][0][name] = value
    with pytest.raises(ValueError, match=message):
        spp.LinkDesign.from_dict(record)


@pytest.mark.parametrize(
    ("points", "ebno_db"),
    [
        (row[0], row[2])
        for row in REFERENCE["published_coded_modulation"]["rows"]
        if "multi" in row[1]
    ],
)
def test_without_shaping_it_meets_the_published_multilevel_codes(points, ebno_db):
    symbols = 1024 // int(np.log2(points)) // 2
    design = spp.design_link(
        [1.0], symbols, 512, ebno_db + 0.1 + 10 * np.log10(512 / symbols), shaping=False
    )
    assert not design.scheme.modes[0].shaping_bits
    assert spp.simulate(design, target_errors=400).interval[1] < 1e-2


@pytest.mark.parametrize("list_size", [None, 8])
@pytest.mark.slow
def test_it_takes_stages_and_shaping_where_they_pay(list_size):
    @cache
    def design(k, power_db, shaping):
        return spp.design_link([1.0], 128, k, power_db, shaping=shaping, list_size=list_size)

    assert design(48, -2, True).scheme.modes[0].frame.loading.modulation.name == "qpsk"
    gray = spp.design_code([1.0], 768, 512, 13.7, modulation="64qam", list_size=list_size)
    run = {"decoder": "scl", "list_size": list_size or 1, "target_errors": 400}
    worst, staged, best = (
        spp.simulate(each, **run).interval
        for each in (gray, design(512, 13.7, False), design(512, 13.7, True))
    )
    assert best[1] < staged[0] and staged[1] < worst[0]
    assert "stages" in design(512, 13.7, False).summary()["symbols"]


def test_without_stages_it_keeps_to_one_code():
    symbols = spp.design_link([1.0], 128, 512, 13.7, stages=False).summary()["symbols"]
    assert "shaping bits" in symbols and "stages" not in symbols


@pytest.mark.parametrize("list_size", [None, 8])
@pytest.mark.slow
def test_the_sparing_search_of_long_frames_is_nearly_as_good(monkeypatch, list_size):
    make = partial(spp.design_link, rayleigh(60, 8), 256, 640, 12, list_size=list_size)
    full = make()
    monkeypatch.setattr(link_request, "_LONG_FRAME", 255)
    monkeypatch.setattr(link_request, "find_link_scheme", search := Mock(wraps=find_link_scheme))
    sparing, model = make().scheme, ErrorModel(list_size or 1, LAWS)
    assert search.call_args.args[0].effort.is_sparing
    raised, reference = (
        log_mean_hazard(log_hazards(scheme, full.setting.own, power_db, model))
        for scheme, power_db in ((sparing, 12.3), (full.scheme, 12))
    )
    assert raised < reference


@pytest.mark.parametrize("gains", [[1.0, 0.4, 0.05], abs(rayleigh(80, 3))], ids=["fixed", "fading"])
def test_a_named_qam_is_on_every_channel(gains):
    design = spp.design_link(gains, 30, 40, 12, modulation="16QAM", list_size=None)
    assert np.all(design.bits_per_symbol == 4)
    with pytest.raises(ValueError, match="with 16qam the symbols on channels with a gain hold 120"):
        spp.design_link(gains, 30, 121, 12, modulation="16qam")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sizes", "shapings"),
    [((2048, 4096, 5.65), (True, "polar")), ((256, 1024, 13.0), ("matcher", True))],
)
def test_the_matcher_beats_the_polar_shaper_and_is_the_default_on_long_frames(sizes, shapings):
    matched, polar = (spp.design_link([1.0], *sizes, list_size=8, shaping=s) for s in shapings)
    assert matched.scheme.is_matched and polar.mode.shaping_bits and not polar.scheme.is_matched
    assert 1.5 * spp.simulate(matched).fer < spp.simulate(polar).fer
