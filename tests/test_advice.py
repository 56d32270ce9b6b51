"""Each case makes a mistake, finds the advice in the error, and follows it."""

import re

import numpy as np
import pytest
from support import follow, rayleigh

import sionna_parallel_polar as spp

CODE = {"gains": [1, 0.5], "n": 16, "k": 8, "power_db": 6}
FADING = {"draws": rayleigh(6, 2), "n": 16, "k": 8, "power_db": 6}
FROZEN = [0, 1, 2, 3, 4, 5, 8, 9]
OWN = {"k": 7, "frozen_pos": FROZEN}
IN_DB = np.array([[-3.0, 2.0], [1.0, -6.0]])


@pytest.mark.parametrize(
    ("mistake", "advice", "cure"),
    [
        (
            {"gains": [1e-40], "power_db": 600},
            "scale the gains",
            {"gains": [1e-20], "power_db": 200},
        ),
        ({"k": 12, "crc": "CRC6"}, "lower k or raise n", {"k": 10}),
        ({"k": 12, "crc": "CRC6"}, "lower k or raise n", {"n": 18}),
        ({"modulation": "64qam"}, "use n=12 or 18", {"n": 12}),
        ({"modulation": "64qam"}, "use n=12 or 18", {"n": 18}),
        ({"gains": [1] * 5, "modulation": "16qam"}, "raise n to 20", {"n": 20}),
        ({"gains": [1] * 5, "modulation": "16qam"}, "fewer gains", {"gains": [1] * 4}),
        ({"modulation": "qam"}, "'16qam'", {"modulation": "16qam"}),
        ({"power_db": 1000}, "in dB, not linear", {"power_db": 30}),
        ({"allocation": [1, 2, 3]}, "give one each", {"allocation": [1, 2]}),
        ({"crc": 0b1010}, "end in the term 1", {"crc": 0b1011}),
        ({"frozen_pos": [0, *FROZEN]}, "each position once", {"frozen_pos": FROZEN}),
        ({"k": 1, "frozen_pos": range(2, 17)}, "subtract 1", {"frozen_pos": range(15)}),
        ({"k": 3, "frozen_pos": [13, 14, 15]}, "pass the others", {"frozen_pos": range(13)}),
        (
            {"frozen_pos": [True] * 8},
            "mother code's 16",
            {"frozen_pos": np.isin(range(16), FROZEN)},
        ),
        (OWN | {"checks": {10: [6]}, "frozen_pos": [*FROZEN, 10]}, "out of frozen_pos", OWN),
        (OWN | {"checks": {10: []}}, "move it to", {"checks": {}, "frozen_pos": [*FROZEN, 10]}),
        (OWN | {"checks": {10: [5, 6]}}, "leave it out", {"checks": {10: [6]}}),
    ],
)
def test_design_code(mistake, advice, cure):
    design, asked = follow(spp.design_code, CODE | mistake, advice, cure), CODE | mistake | cure
    assert (design.n, design.k) == (asked["n"], asked["k"])


@pytest.mark.parametrize(
    ("mistake", "advice", "cure"),
    [
        ({"draws": [1, 0.5]}, "pass [gains]", {"draws": [[1, 0.5]]}),
        ({"draws": IN_DB}, "10 ** (draws / 20)", {"draws": 10 ** (IN_DB / 20)}),
        ({"draws": IN_DB}, "abs(draws)", {"draws": abs(IN_DB)}),
    ],
)
def test_design_fading(mistake, advice, cure):
    fading = follow(spp.design_fading, FADING | mistake, advice, cure)
    np.testing.assert_array_equal(fading.draws, cure["draws"])


def test_simulate():
    design, fading = spp.design_code(**CODE), spp.design_fading(**FADING)
    blind, draws = spp.design_fading(**FADING, csit=False), FADING["draws"]
    with_crc = spp.design_code(**CODE | {"n": 64}, crc="CRC16")
    for mistake, advice, cure in [
        ({"decoder": "adaptive"}, "'CRC16'", {"design": with_crc}),
        ({"decoder": "adaptive"}, "decode with 'scl'", {"decoder": "scl"}),
        ({"draws": draws}, "design_fading", {"design": fading}),
        ({"design": blind, "known_gains": draws}, "leave them out", {"known_gains": None}),
        ({"design": fading, "known_gains": draws[:2]}, "one each", {"known_gains": draws}),
        ({"design": CODE}, "design_code", {"design": design}),
    ]:
        arguments = {"design": design, "max_frames": 20} | mistake
        assert follow(spp.simulate, arguments, advice, cure).frames == 20


def test_limits_and_targets():
    half_dead = {"gains": [1, 0], "n": 16, "k": 12, "target_fer": 0.01}
    draws = {"gains": [[1, 0], [1, 1]] * 1500}
    link = {"gains": [1], "num_symbols": 4, "power_db": -20, "target_fer": 0.01}
    for function, mistake, advice, cure in [
        (spp.required_power_db, half_dead, "lower k", {"k": 8}),
        (spp.required_power_db, half_dead, "drop those channels", {"gains": [1]}),
        (spp.required_power_db, half_dead | draws, "drop those draws", {"gains": [[1, 1]] * 3000}),
        (spp.required_power_db, half_dead | draws, "lower k", {"k": 4}),
        (spp.required_power_db, half_dead | draws, "raise target_fer", {"target_fer": 0.6}),
        (
            spp.required_power_db,
            half_dead | {"k": 1, "target_fer": 0.6},
            "lower FER",
            {"target_fer": 0.1},
        ),
        (spp.shannon_limit_db, {"gains": [1, 0], "rate": 0.7}, "lower the rate", {"rate": 0.4}),
        (
            spp.normal_approximation_db,
            {"gains": [1], "n": 64, "k": 1, "fer": 0.5},
            "raise it",
            {"k": 9},
        ),
    ]:
        assert -30 < follow(function, mistake, advice, cure) < 30
    for cure in ({"power_db": 5}, {"num_symbols": 1024}, {"target_fer": 0.45}):
        assert follow(spp.adapt_link, link, "raise power_db, num_symbols or target", cure).k >= 1
    too_low = link | {"power_db": 9, "target_fer": 1e-7, "list_size": 2}
    assert follow(spp.adapt_link, too_low, "leave out list_size", {"list_size": None}).k >= 1


def test_results(tmp_path):
    design, path = spp.design_code(**CODE), tmp_path / "r.json"
    curve = spp.sweep(design, [3, 4], progress=False)
    with pytest.raises(ValueError, match="sweep further"):
        curve.power_db_at(0.01)
    assert 4 < spp.sweep(design, [3, 4, 9], progress=False).power_db_at(0.01) < 9
    curve.save(path)
    for wrong_loader in (spp.SimulationResult.load, spp.Design.load):
        with pytest.raises(ValueError, match=re.escape("with load(path)")):
            wrong_loader(path)
    assert spp.load(path) == curve

    run = {"design": design, "checkpoint": tmp_path / "c.json"}
    first = spp.simulate(**run)
    assert follow(spp.simulate, run | {"seed": 1}, "seed=0", {"seed": 0}) == first
    other = {"checkpoint": tmp_path / "d.json"}
    assert follow(spp.simulate, run | {"seed": 1}, "another checkpoint", other).seed == 1
    changed = run | {"design": spp.design_code(**CODE | {"k": 7})}
    assert follow(spp.simulate, changed, "repeat those", run) == first
    other = {"checkpoint": tmp_path / "e.json"}
    assert follow(spp.simulate, changed, "another checkpoint", other).design.k == 7
    follow(first.save, {"path": tmp_path}, "name a file", {"path": path}, OSError)
    assert spp.SimulationResult.load(path) == first
