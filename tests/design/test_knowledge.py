import dataclasses
from functools import cache, partial

import numpy as np
import pytest
from support import FIXTURES, assert_same_rate, follow, rayleigh, with_mode, without_csit

import sionna_parallel_polar as spp
from sionna_parallel_polar.scheme.ranked_gains import relative
from sionna_parallel_polar.search.typical_gains import alike_channels

PATHS = [(0.02 * tap, -1.5 * tap) for tap in range(10)]
DESIGNERS = {
    "fading": partial(spp.design_fading, n=192, k=96, power_db=6.5, modulation="qpsk"),
    "link": partial(spp.design_link, num_symbols=96, k=192, power_db=10.5, list_size=None),
}
"""At FERs that 800 draws can tell apart. Far below, a single draw makes the average."""


def draws_and_reports(kind, count, seed):
    now, other = (rayleigh(count, 24, PATHS, seed + offset) for offset in (0, 50))
    true = relative(abs(now))
    if kind == "subbands":
        return true, np.sqrt(np.mean(true.reshape(count, 2, 12) ** 2, axis=2)).repeat(12, axis=1)
    return true, relative(abs(kind * now + np.sqrt(1 - kind**2) * other))


@cache
def untold(designer, csit):
    return DESIGNERS[designer](draws_and_reports(1, 800, 0)[0], csit=csit)


@pytest.mark.parametrize(
    ("designer", "kind"),
    [
        ("fading", 0.93),
        ("fading", 0),
        pytest.param("fading", "subbands", marks=pytest.mark.slow),
        pytest.param("link", 0.93, marks=pytest.mark.slow),
    ],
)
def test_on_unseen_draws_it_is_as_good_as_trusting_or_not_looking(designer, kind):
    (seen, reports), (true, known) = (
        draws_and_reports(kind, 800, 0),
        draws_and_reports(kind, 8000, 1),
    )
    told = DESIGNERS[designer](seen, known_gains=reports)
    ours = told.estimate_fer(true, known_gains=known, power_db=told.power_db + 0.05)
    trusting = untold(designer, True).estimate_fer(true, known_gains=known)
    blind = untold(designer, False).estimate_fer(true)
    assert ours <= min(trusting, blind)
    if kind == 0.93:
        assert ours < 0.8 * min(trusting, blind)


@pytest.fixture(scope="module")
def told():
    return spp.FadingDesign.load(FIXTURES / "fading_design_v2.json")


def test_a_design_keeps_its_known_gains_and_runs_on_them(told):
    assert told != dataclasses.replace(told, known_gains=None) and "roughly" in str(told)
    result = spp.simulate(told, target_errors=1000)
    assert result == spp.simulate(
        told, told.draws, known_gains=told.known_gains, target_errors=1000
    )
    assert told.fer_estimate == pytest.approx(told.estimate_fer())
    assert_same_rate(1000, result.frames, told.fer_estimate * 1e7, 1e7, slack=0.3)
    for call in (told.estimate_fer, partial(spp.simulate, told)):
        with pytest.raises(ValueError, match="need known_gains too"):
            call(told.draws)
    with pytest.raises(ValueError, match="must return the pair"):
        spp.simulate(told, lambda count, rng: rng.choice(told.draws, count))
    assert told.estimate_fer(told.draws, known_gains=told.draws) < told.fer_estimate


def test_a_design_that_chose_not_to_look_still_takes_known_gains(told):
    blind = without_csit(told)
    given = spp.simulate(blind, told.draws, known_gains=told.known_gains)
    assert given == spp.simulate(blind, told.draws)


def test_a_link_design_keeps_its_known_gains(told, tmp_path):
    design = spp.design_link(told.draws, 8, 6, 5, known_gains=told.known_gains, shaping=False)
    design.save(tmp_path / "d.json")
    loaded = spp.LinkDesign.load(tmp_path / "d.json")
    assert np.array_equal(loaded.known_gains, told.known_gains)
    assert loaded.estimate_fer() == pytest.approx(design.fer_estimate)


@pytest.mark.parametrize("designer", DESIGNERS)
def test_known_gains_that_do_not_fit_are_refused(designer):
    draws = abs(rayleigh(5, 24))
    for options, message in [
        ({"known_gains": draws[:4]}, "4 rows for 5 draws"),
        ({"known_gains": draws[:, :12]}, "24 channels"),
        ({"known_gains": draws * np.nan}, "finite"),
        ({"known_gains": draws, "csit": False}, "csit=False"),
    ]:
        with pytest.raises(ValueError, match=message):
            DESIGNERS[designer](draws, **options)


def test_exact_known_gains_change_nothing():
    draws = rayleigh(20, 4)
    code = {"draws": draws, "n": 16, "k": 8, "power_db": 5, "known_gains": draws[0]}
    told = follow(spp.design_fading, code, "[draws, channels]", {"known_gains": draws})
    assert told == spp.design_fading(draws, 16, 8, 5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("paths", [None, PATHS])
def test_without_knowledge_equal_channels_get_equal_power(paths, seed):
    design = spp.design_fading(rayleigh(100, 24, paths, seed), 96, 48, 8, csit=False)
    np.testing.assert_allclose(design.template.powers, 10**0.8)


def test_without_knowledge_unequal_channels_beat_flat_power_on_unseen_draws():
    levels = np.repeat([1.0, 0.5, 0.03, 0.0], 6)
    seen, unseen = rayleigh(100, 24) * levels, rayleigh(5000, 24, seed=1) * levels
    assert list(alike_channels(abs(seen))) == list(np.repeat(range(4), 6))
    design = spp.design_fading(seen, 96, 24, 9, csit=False)
    flat = with_mode(design, powers=np.full(24, 10**0.9))
    assert design.estimate_fer(unseen) < 0.5 * flat.estimate_fer(unseen)
