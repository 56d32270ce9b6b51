import dataclasses
import hashlib
import json
import pickle
from functools import partial

import numpy as np
import pytest
import twins
from support import FIXTURES, REFERENCE, assert_same_rate, each_modulation, rayleigh, with_mode

import sionna_parallel_polar as spp
from sionna_parallel_polar.analysis.score import ErrorModel, mode_score
from sionna_parallel_polar.coding.checks import NO_CHECKS, validate_checks
from sionna_parallel_polar.coding.code import code_with

BEST = REFERENCE["best_published_list_codes"]
LIST_32 = {"decoder": "scl", "list_size": 32, "check_node": "min-sum"}


@pytest.mark.parametrize(("n", "k", "ebno_db", "fer"), BEST["rows"])
@pytest.mark.slow
def test_it_comes_within_15_percent_of_the_best_published_codes(n, k, ebno_db, fer):
    design = spp.design_code([1], n, k, ebno_db, list_size=32)
    if n == 128:  # the model alone picks a code that loses 1.3 times as many, as the manual says
        design = spp.refine(design, progress=False)
    result = spp.simulate(design, target_errors=1000, **LIST_32)
    # Far fewer errors than the best known codes would mean a fault, too.
    assert (
        result.frame_errors == 1000 and fer / 1.5 < result.fer and result.interval[0] < 1.15 * fer
    )


def test_a_pac_code_is_its_convolution():
    design = spp.design_code([1], 32, 16, 2, frozen_pos="reed-muller", convolution=0o133)
    assert [f"{i:b}".count("1") >= 3 for i in range(32)] == list(
        np.isin(range(32), design.info_pos)
    )
    v = np.zeros((50, 32), int)
    v[:, design.info_pos] = np.random.default_rng(0).integers(0, 2, (50, 16))
    u = np.array([np.convolve(row, [1, 0, 1, 1, 0, 1, 1])[:32] % 2 for row in v])
    np.testing.assert_array_equal(
        twins.with_checks(u[:, design.info_pos], design.info_pos, design.checks, 32), u
    )


@pytest.mark.slow
def test_the_pac_code_has_its_published_fer():
    design = spp.design_code([1], 128, 64, 2, frozen_pos="reed-muller", convolution=0o133)
    result = spp.simulate(design, target_errors=1000, **LIST_32)
    assert result.fer == pytest.approx(BEST["pac_code_128_64"]["2.0"], rel=0.15)


@pytest.mark.parametrize(
    "options", [{"list_size": 8}, {"list_size": 8, "crc": "CRC6"}, {"convolution": 0b1011}]
)
@each_modulation
def test_any_code_with_checks_decodes_and_follows_its_sc_estimate(n, k, modulation, options):
    code, options = ([1, 0.7, 0.4, 0.9], n, k), options | {"modulation": modulation}
    power_db = spp.shannon_limit_db(code[0], k / n, modulation) + 4
    design = spp.design_code(*code, power_db, **options)
    assert (
        design.checks and len(design.info_pos) + len(design.checks) + len(design.frozen_pos) == 128
    )
    assert (
        spp.simulate(design, decoder="scl", power_db=power_db + 20, max_frames=200).frame_errors
        == 0
    )
    without = with_mode(design, code=code_with(design.info_pos, 128, design.crc, NO_CHECKS))
    options = {"decoder": "sc", "power_db": power_db - 2, "target_errors": 1000}
    runs = [spp.simulate(d, **options) for d in (design, without)]
    assert_same_rate(
        1000, runs[0].frames, 1000, runs[1].frames, slack=0.1 * (modulation[-3:] == "qam")
    )


@pytest.mark.parametrize("crc", [None, "CRC11"])
def test_the_model_is_within_a_factor_of_two_of_the_simulation(crc):
    design = spp.design_code([1], 256, 128, 1.8, crc=crc, list_size=32)
    log_hazard = mode_score(design.mode, ErrorModel(paths=32))
    simulated = spp.simulate(design, decoder="scl", list_size=32).fer
    assert simulated / 2 < np.exp(log_hazard) < 2 * simulated


@pytest.mark.slow
def test_it_beats_every_crc_on_unequal_channels():
    options, fers = [{"list_size": 8}, {}, {"crc": "CRC6"}, {"crc": "CRC11"}], []
    for gains in abs(rayleigh(5, 16)):  # the lead differs from one channel to the next
        code = gains, 256, 128, spp.required_power_db(gains, 256, 128, 0.05)
        designs = (spp.design_code(*code, **each) for each in options)
        fers.append([spp.simulate(d, decoder="scl", target_errors=200).fer for d in designs])
    ours, *rivals = np.mean(fers, axis=0)
    assert ours < 0.85 * min(rivals)


@pytest.mark.parametrize("csit", [True, False])
def test_a_fading_design_for_the_list_beats_one_with_a_crc(csit):
    draws = rayleigh(300, 16)
    code = (
        draws / np.sqrt(np.mean(abs(draws) ** 2, 1, keepdims=True)),
        120,
        60,
        4.0 if csit else 5.0,
    )
    ours, rival = (
        spp.design_fading(*code, csit=csit, **o) for o in ({"list_size": 8}, {"crc": "CRC11"})
    )
    assert ours.for_gains(draws[0]).checks == ours.checks and ours.list_size == 8
    assert spp.simulate(ours, decoder="scl").interval[1] < spp.simulate(rival, decoder="scl").fer


def test_adaptive_decoding_works_with_a_crc_beside_the_checks():
    design = spp.design_code([1], 256, 128, 2, crc="CRC16", list_size=32)
    full, adaptive = (
        spp.simulate(design, decoder=d, list_size=32, max_frames=8000) for d in ("scl", "adaptive")
    )
    assert design.checks and full.frame_errors > 30
    assert adaptive.frame_errors == pytest.approx(full.frame_errors, abs=3)


def test_a_short_design_for_a_list_is_no_worse_than_that_for_sc():
    code = [0.49, 0.94, 0.32, 1.85], 64, 43, 8.8
    run = partial(spp.simulate, list_size=8, target_errors=1000)
    assert run(spp.design_code(*code, list_size=8)).fer < run(spp.design_code(*code)).interval[1]


def test_a_list_of_all_words_makes_only_ml_errors_and_sc_does_not():
    code = {"frozen_pos": [*range(15), *range(16, 22)], "checks": {24: [15, 23]}}
    design = spp.design_code([1], 32, 8, -4, crc=0b111, **code)
    full, sc = (spp.simulate(design, decoder="scl", list_size=size) for size in (1024, 1))
    assert full.ml_errors == full.frame_errors == 100
    assert 0 < sc.ml_errors < sc.undetected_errors < 60
    assert (
        "ML errors" in str(sc)
        and spp.simulate(spp.design_code([1], 8, 4, 0)).undetected_errors is None
    )


def test_without_a_list_the_designs_are_those_of_the_first_release():
    for case in json.loads((FIXTURES / "released_designs.json").read_text()):
        design = spp.design_code(*case["arguments"], **case["options"], list_size=None)
        positions = np.append(design.frozen_pos, design.permutation).astype("<i8")
        assert hashlib.sha256(positions).hexdigest() == case["positions"]
        np.testing.assert_allclose(design.powers, case["powers"], rtol=1e-6, atol=1e-9)
        assert not design.checks and design.list_size is None


def test_format_version_2_opens_whole_and_copies_keep_the_checks():
    design = spp.Design.load(FIXTURES / "design_v2.json")
    assert pickle.loads(pickle.dumps(design)) == design and "parity checks" in str(design)
    position = max(design.checks)
    checks = dict(design.checks) | {position: design.info_pos[:1]}
    checks = validate_checks(checks, design.frozen_pos, design.mother_length)
    other = with_mode(design, code=dataclasses.replace(design.mode.code, checks=checks))
    assert other != design and list(design.plot()[2].collections[2].get_offsets()[:, 0]) == list(
        design.checks
    )


@pytest.mark.parametrize(
    ("n", "k", "power_db"), [(2, 1, 0), (2, 2, 0), (9, 9, 20), (64, 1, -300), (64, 32, 300)]
)
def test_edge_cases_get_a_design(n, k, power_db):
    design = spp.design_code([1, 0.5], n, k, power_db, list_size=1024)
    assert design == spp.design_code([1, 0.5], n, k, power_db, list_size=1024)
    assert spp.simulate(design, decoder="scl", power_db=60, max_frames=32).frame_errors == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checks": {5: [3, 6]}}, "bit 6; a check takes only earlier"),
        ({"checks": {5: [5]}}, "only earlier"),
        ({"checks": {5: [1, 3]}}, "frozen bit 1"),
        ({"checks": {4: [3]}}, "take it out of frozen_pos"),
        ({"checks": {5: []}}, "always zero"),
        ({"checks": [(5, 3)]}, "must be a dict"),
        ({"checks": {5: [3], 6: [3]}}, "2 checks needs 3"),
        ({"checks": {5: [3]}, "frozen_pos": None}, "need the frozen_pos"),
        ({"convolution": [0, 1]}, "start with 1"),
        ({"frozen_pos": "rm"}, "'reed-muller'"),
        ({"list_size": 0}, "from 1 to 1024"),
    ],
)
def test_bad_checks_get_one_line(options, message):
    with pytest.raises(ValueError, match=message):
        spp.design_code([1], 8, 3, 2, **{"frozen_pos": [0, 1, 2, 4]} | options)
