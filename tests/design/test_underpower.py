"""Designs that are asked for at far too little power."""

import re
import warnings

import numpy as np
import pytest
from support import rayleigh

import sionna_parallel_polar as spp

GAINS, DRAWS = abs(rayleigh(1, 16)[0]), abs(rayleigh(300, 16))
WITH_DEAD = DRAWS * (np.random.default_rng(1).random(DRAWS.shape) > 0.15)
ALL = {"decoder": "auto", "target_errors": 10**6, "max_frames": 300}


def with_named_power(function, *arguments, **options):
    with pytest.warns(UserWarning, match="too little") as caught:
        design = function(*arguments, **options)
    [warning] = caught
    assert warning.filename == __file__
    return design, float(re.search(r"about (\S+) dB", str(warning.message))[1])


@pytest.mark.parametrize(
    ("gains", "power_db", "options"),
    [
        (GAINS, -12, {}),
        (GAINS, -12, {"list_size": 4, "crc": "CRC6"}),
        (GAINS * (np.arange(16) > 5), -3, {}),
        (1e-5 * DRAWS, 10, {}),
        (1e-5 * DRAWS, 10, {"csit": False}),
        (WITH_DEAD, -12, {}),
    ],
    ids=["fixed", "list", "dead", "path loss", "blind", "dead at random"],
)
@pytest.mark.slow
def test_a_link_still_decodes_and_names_the_power_that_it_needs(gains, power_db, options):
    design, needed_db = with_named_power(spp.design_link, gains, 48, 96, power_db, **options)
    assert design.power_db == power_db
    assert spp.LinkDesign.from_dict(design.to_dict()) == design
    with warnings.catch_warnings(action="ignore"):  # of few draws
        fers = [spp.simulate(design, power_db=needed_db + up, **ALL).fer for up in (-4, 3, 80)]
    assert fers[0] > 0.03 > fers[1] and fers[2] == 0


@pytest.mark.parametrize(
    ("function", "gains", "power_db"),
    [(spp.design_fading, 1e-5 * DRAWS, 10), (spp.design_code, GAINS, -12)],
)
def test_the_other_designers_name_a_power_at_which_they_work(function, gains, power_db):
    _, needed_db = with_named_power(function, gains, 96, 72, power_db)
    with warnings.catch_warnings(action="error"):
        assert 2e-3 < function(gains, 96, 72, needed_db).fer_estimate < 5e-2


def test_a_design_that_merely_loses_many_frames_gets_no_warning():
    limit = spp.normal_approximation_fer(GAINS, 48, 96, powers_db := np.arange(0, 20, 0.1))
    with warnings.catch_warnings(action="error"):
        design = spp.design_link(GAINS, 48, 96, powers_db[np.argmax(limit < 0.1)])
    assert design.fer_estimate > 0.2
