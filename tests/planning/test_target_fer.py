import json
import warnings

import numpy as np
import pytest
from support import new_rayleigh, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main
from sionna_parallel_polar.simulation.kinds import design_from_dict

GAINS = [1.0, 0.6, 0.3]


@pytest.mark.parametrize(
    ("gains", "target", "options"),
    [
        (GAINS, 1e-1, {}),
        (new_rayleigh(8), 1e-2, {"list_size": 4, "crc": "CRC6"}),
        pytest.param(GAINS, 1e-3, {"list_size": 4}, marks=pytest.mark.slow),
        pytest.param(new_rayleigh(2), 1e-2, {"csit": False}, marks=pytest.mark.slow),
        pytest.param(GAINS, 1e-2, {"list_size": 64}, marks=pytest.mark.slow),
    ],
)
def test_the_design_has_the_fer_at_the_power_that_is_found(gains, target, options):
    with warnings.catch_warnings(action="error"):
        design = spp.design_link(gains, 32, 64, target_fer=target, **options)
    draws = gains if callable(gains) else None
    measured = spp.simulate(design, draws, decoder="auto", target_errors=1000, max_frames=10**7)
    assert 1 / 1.5 < measured.fer / target < 1.5
    assert spp.LinkDesign.from_dict(design.to_dict()) == design


def test_a_very_low_target_under_sc_comes_from_the_estimate():
    design = spp.design_link(GAINS, 32, 64, target_fer=1e-9)
    assert 1e-9 / 1.5 < design.fer_estimate < 1.5e-9


@pytest.mark.parametrize("count", [100, 600])
@pytest.mark.parametrize("list_size", [None, 8])
def test_too_few_stored_draws_are_refused_and_as_many_as_it_asks_for_will_do(count, list_size):
    def design(draws):
        return spp.design_link(rayleigh(draws, 1), 16, 32, target_fer=1e-2, list_size=list_size)

    with pytest.raises(ValueError, match="give 3,000 draws"):
        design(count)
    enough = design(3000)
    assert (
        0.6e-2 < spp.simulate(enough, rayleigh(50_000, 1, seed=1), target_errors=400).fer < 1.7e-2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "neither is given"),
        ({"power_db": 3, "target_fer": 0.1}, "both are given"),
        ({"target_fer": 1}, "target_fer"),
        ({"target_fer": 1e-8, "list_size": 8}, "too low to simulate"),
        ({"target_fer": 0.1, "gains": [[1, 1], [0, 0], [1, 2]]}, "no power reaches"),
        ({"target_fer": 0.9, "k": 1}, "met at any power"),
        ({"target_fer": 0.1, "gains": lambda count, rng: np.full((count, 2), np.nan)}, "finite"),
    ],
)
def test_a_bad_goal_gets_one_error(options, message):
    with pytest.raises(ValueError, match=message):
        spp.design_link(**{"gains": GAINS, "num_symbols": 16, "k": 32} | options)


@pytest.mark.parametrize(
    "flags",
    [
        "--gains 1,0.6 --n 128 --k 64 --list-size 8",
        "--gains 1,0.6 --symbols 32 --k 64 --crc CRC16 --rounds 2",
        "--gains 1,0.6 --n 128 --k 64 --crc CRC16 --rounds 3",
        "--rayleigh --channels 4 --n 64 --k 32 --list-size 4",
        "--rayleigh --channels 4 --n 64 --k 32 --crc CRC16 --rounds 2",
    ],
)
def test_the_commands_design_has_its_target_under_its_own_decoder_after_all_rounds(flags, capsys):
    assert main(f"design {flags} --target-fer 0.02 --json".split()) == 0
    design = design_from_dict(json.loads(capsys.readouterr().out))
    draws = rayleigh(30_000, 4, seed=9) if design.setting.fades else None
    assert 0.02 / 1.5 < spp.simulate(design, draws, target_errors=300).fer < 0.02 * 1.5
    if flags.endswith("--list-size 8"):
        assert design.power_db == spp.required_power_db([1, 0.6], 128, 64, 0.02, list_size=8)
