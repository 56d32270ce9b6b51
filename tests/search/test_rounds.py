"""How the later rounds are made and chosen."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma
from support import HARQ_DESIGNS, harq_design, new_rayleigh, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar.cli import main
from sionna_parallel_polar.coding.checks import ParityChecks
from sionna_parallel_polar.scheme.knowledge import Draws
from sionna_parallel_polar.scheme.rounds import JointCode, Rounds
from sionna_parallel_polar.search.round_trials import Trial, quick_jobs, with_rare_fades
from sionna_parallel_polar.search.rounds import RoundSearch, _without_copies
from sionna_parallel_polar.theory.limit import capacity_shares

pytestmark = pytest.mark.filterwarnings("ignore:.*holds for these draws")
CODE = {"crc": "CRC16", "list_size": 4}


def joint_code(harq, levels):
    known = [harq.setting.draws[:1] * level for level in levels]
    return JointCode(harq.schemes, tuple(harq.schemes.pick_modes(known)[0].tolist()))


def test_the_shares_are_those_at_the_joint_limit():
    """At the power 1, the SNRs 3 and 15 carry 2 and 4 bits a symbol."""
    gains = np.sqrt([[3, 15], [3e-12, 15e-12], [0, 1], [0, 0]])[..., None]
    shares = capacity_shares(gains, symbols=10, bits=60)
    np.testing.assert_allclose(shares[:, 0], [1 / 3, 1 / 3, 0, 1 / 2], atol=2e-3)


def test_a_round_copies_what_the_rounds_before_have_not_delivered():
    harq = harq_design("adaptive")
    codes = [joint_code(harq, levels) for levels in ((1, 0), (2, 1), (1, 1), (1, 2), (0, 1))]
    counts, dead = [len(code.copies[0].places) for code in codes], codes[-1]
    assert counts[0] == 0 and np.all(np.diff(counts) > 0)
    assert counts[2] == pytest.approx(harq.k / 2, rel=0.2)
    assert np.isin(dead.starts[0] + dead.modes[0].code.info_pos, dead.copies[0].originals).all()
    assert joint_code(harq, (1e-3, 2e-3)).picks == codes[3].picks


@pytest.mark.parametrize("name", [name for name in HARQ_DESIGNS if name != "chase"])
def test_the_joint_codes_feeds_are_those_of_its_checks(name):
    harq = harq_design(name)
    code = joint_code(harq, np.linspace(1, 2, harq.rounds))
    start, first = code.starts[0], code.modes[0].code
    sources = {start + at: start + terms for at, terms in first.checks.items()}
    for places, originals, checks, terms in code.copies:
        sources |= zip(originals, places[:, None], strict=True)
        sources |= zip(checks, (places[row] for row in terms), strict=True)
    plain = ParityChecks({code.length + at: code.length + own for at, own in sources.items()})
    np.testing.assert_array_equal(code.check_pos, plain.positions)
    np.testing.assert_array_equal(code.feeds, plain.feeds(code.length))


def test_rare_fades_go_on_as_the_common_ones_do():
    """Of Rayleigh gains, the share x² lies below a small x."""
    quantiles = (np.arange(2000)[:, None] + 0.5) / 2000
    draws = np.sqrt(-np.log1p(-quantiles))
    assert draws.min() > 0.01
    assert np.mean(with_rare_fades(Draws(draws)).true < 0.01) == pytest.approx(1e-4, rel=0.3)
    assert with_rare_fades(Draws(1 + quantiles / 10)).true.min() > 0.99
    assert with_rare_fades(Draws(np.ones((3, 2)))).true.min() == 1


def test_a_trial_finds_a_low_fer_with_few_frames():
    """Chase combining on one Rayleigh channel loses a frame if the sum of its SNRs is too low."""
    draws = Draws(abs(rayleigh(100_000, 1)))
    first = spp.design_fading(np.ones((2, 1)), 1024, 400, 1.0, csit=False, crc="CRC24A")
    edge_db = spp.required_power_db([1.0], 1024, 400, 0.5, crc="CRC24A")
    expected_db = edge_db - 10 * np.log10(gamma.ppf(1e-3, 2))
    trial = Trial(draws, 2, 1e-3, expected_db + 3, size=600)
    assert trial.weights.sum() == pytest.approx(1, abs=0.1) and len(trial.weights) <= 600
    found_db = trial.needed_db(quick_jobs(Rounds((first.scheme,) * 2, "chase")))
    assert found_db == pytest.approx(expected_db, abs=0.7)


@pytest.mark.slow
@pytest.mark.parametrize("csit", [True, False])
def test_a_multilevel_first_round_is_kept_and_does_no_worse_than_chase(csit):
    draws = abs(rayleigh(2000, 2))
    first = spp.design_link(draws / 30 + 1 if not csit else draws, 64, 380, 24, csit=csit, **CODE)
    first = replace(first, gains=draws)
    assert first.mode.frame.loading.natural
    harq = spp.design_harq(first, 3)
    assert harq.design is first
    assert (harq.schemes.construction == "adaptive freezing") == csit
    trial = Trial(Draws(abs(rayleigh(50_000, 2, seed=1))), 3, 1e-4, 25.0, size=500)
    power_db = trial.needed_db(quick_jobs(Rounds((first.scheme,) * 3, "chase")))
    assert trial.lost(quick_jobs(harq.schemes), power_db + 0.5) < 1e-4


@pytest.mark.slow
def test_a_construction_that_one_fade_defeats_gives_way_to_repetition():
    first = spp.design_fading(
        rayleigh(600, 1), 256, 100, 14, modulation="16qam", csit=False, **CODE
    )
    search = RoundSearch(first.scheme, first.setting, 3, same_channel=False)
    freezing, extension = (search.built(name).rounds for name in ("freezing", "extension"))
    assert search._by_trials([freezing]).construction == "chase"
    sparing = JointCode(_without_copies(extension), (0, 0, 0))
    np.testing.assert_array_equal(np.sort(sparing.free_pos) - sparing.starts[0], first.info_pos)


@pytest.mark.slow
def test_one_call_chooses_a_first_round_that_suits_the_later_ones():
    draws, options = new_rayleigh(8), CODE | {"csit": False}
    harq = spp.design_link(draws, 64, 256, target_fer=0.03, rounds=3, **options)
    assert harq.schemes.construction == "extension"
    assert spp.simulate(harq, draws, target_errors=150).fer == pytest.approx(0.03, rel=0.5)
    alone = spp.design_link(draws, 64, 256, target_fer=0.1, **options)
    assert not alone.mode.frame.loading.is_plain and harq.mode.frame.loading.is_plain


def test_one_call_for_a_power_is_the_commands_and_keeps_a_given_qam(tmp_path):
    request = [1.0, 0.5], 32, 80, 14.0
    harq = spp.design_link(*request, rounds=3, modulation="64qam", **CODE)
    assert harq.design == spp.design_link(*request, modulation="64qam", **CODE)
    assert [scheme.modes[0].n for scheme in harq.schemes.schemes] == [32 * 6] * 3
    flags = "--gains 1,0.5 --symbols 32 --k 80 --power-db 14 --crc CRC16 --list-size 4 --rounds 3"
    assert main([*f"design {flags} --modulation 64qam --output".split(), str(tmp_path / "d")]) == 0
    assert spp.load(tmp_path / "d") == harq
    with pytest.raises(ValueError, match="need a CRC"):
        spp.design_link(*request, rounds=2)
