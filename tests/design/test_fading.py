import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest
from support import BITS_PER_SYMBOL, FIXTURES, assert_opens_whole, rayleigh

import sionna_parallel_polar as spp

STORED = FIXTURES / "fading_design_v1.json"
PATHS = [(0, 0), (0.03, -2), (0.07, -4), (0.12, -6)]


@pytest.fixture(scope="module")
def fading():
    return spp.FadingDesign.load(STORED)


@pytest.mark.parametrize(
    ("n", "k", "modulation", "csit"),
    [
        (120, 30, "bpsk", True),
        (72, 40, "qpsk", False),
        (72, 40, "16qam", True),
        (120, 30, "64qam", False),
        (120, 30, "256qam", True),
        (70, 40, "1024qam", False),
    ],
)
def test_the_estimate_is_the_mean_of_each_frames_design(n, k, modulation, csit):
    draws, bits = rayleigh(30, 7), BITS_PER_SYMBOL[modulation]
    fading = spp.design_fading(draws, n, k, 3 * bits, csit=csit, crc="CRC6", modulation=modulation)
    designs = [fading.for_gains(gains) for gains in draws]
    assert fading.fer_estimate == pytest.approx(np.mean([d.fer_estimate for d in designs]))
    for design in designs:
        np.testing.assert_array_equal(design.frozen_pos, fading.frozen_pos)
        assert np.resize(design.powers, n // bits).mean() == pytest.approx(10 ** (0.3 * bits))
    for name in ("powers", "permutation"):
        alike = all(np.allclose(getattr(d, name), getattr(designs[0], name)) for d in designs)
        assert alike != csit


def test_reordering_the_channels_reorders_the_frame():
    fading, gains = spp.design_fading(rayleigh(50, 8), 64, 32, 8), rayleigh(1, 8, seed=1)[0]
    order = np.random.default_rng(0).permutation(8)
    first, second = fading.for_gains(gains), fading.for_gains(1e-9 * gains[order])
    np.testing.assert_allclose(second.powers, first.powers[order])
    np.testing.assert_array_equal(
        second.permutation.reshape(8, 8), first.permutation.reshape(8, 8)[:, order]
    )


@pytest.mark.parametrize("csit", [True, False])
@pytest.mark.parametrize("gains", [[0.1, 0.9], [0.3, 1, 0.1, 0.6], [1.0], [0.5, 0, 1]])
def test_one_draw_is_a_fixed_channel(gains, csit):
    power_db = spp.required_power_db(gains, 256, 100, 1e-3)
    assert spp.design_fading([gains], 256, 100, power_db, csit=csit).fer_estimate < 1.05e-3


@pytest.mark.slow
def test_unseen_draws_lose_little_against_a_design_for_each():
    seen, unseen = (rayleigh(count, 32, PATHS, seed) for seed, count in enumerate((500, 60)))
    seen, unseen = (d / np.sqrt(np.mean(abs(d) ** 2, 1, keepdims=True)) for d in (seen, unseen))
    each = np.array([spp.design_code(gains, 256, 128, 3.5).fer_estimate for gains in unseen])
    fading, blind = (spp.design_fading(seen, 256, 128, 3.5, csit=csit) for csit in (True, False))
    # Draw by draw, since the mean FER rests on the few worst draws and scatters by 0.04 dB.
    ours = np.array([fading.estimate_fer(gains[None], power_db=3.6) for gains in unseen])
    assert np.median(ours / each) < 1
    assert fading.estimate_fer(unseen, power_db=3.9) < each.mean()
    assert each.mean() < blind.estimate_fer(unseen, power_db=4.3)


def test_without_csit_it_beats_the_design_for_the_mean_channel():
    draws = rayleigh(400, 4)
    naive = spp.design_code(np.ones(4), 128, 48, 10)
    runs = [spp.simulate(dataclasses.replace(naive, gains=g), max_frames=100) for g in draws]
    ours = spp.simulate(spp.design_fading(draws, 128, 48, 10, csit=False), target_errors=500)
    assert ours.fer < 0.7 * np.mean([run.fer for run in runs])


def test_dead_channels_get_no_power_and_dead_draws_count_as_lost():
    draws = rayleigh(20, 6)
    draws[3], draws[4, 1:] = 0, 0
    fading = spp.design_fading(draws, 60, 30, 40)
    assert fading.fer_estimate == pytest.approx(2 / 20, rel=1e-3)
    np.testing.assert_allclose(fading.for_gains(draws[4]).powers, [6e4, 0, 0, 0, 0, 0])


@pytest.mark.parametrize("csit", [True, False])
@pytest.mark.parametrize(
    ("scale", "power_db", "fer"), [(1, -300, 1), (1, 300, 0), (1e-25, 560, 0), (1e25, -560, 1)]
)
def test_extreme_powers_and_gains_stay_finite(scale, power_db, fer, csit):
    fading = spp.design_fading(scale * rayleigh(150, 5), 60, 30, power_db, csit=csit)
    assert fading.fer_estimate == pytest.approx(fer, abs=1e-6)


def test_the_required_power_meets_the_averaged_target():
    draws = rayleigh(600, 4)
    power_db = spp.required_power_db(draws, 64, 32, 0.05, modulation="qpsk")
    fading = spp.design_fading(draws, 64, 32, power_db, modulation="qpsk")
    assert fading.fer_estimate == pytest.approx(0.05, rel=0.03)


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ([1, 0.5], r"pass \[gains\]"),
        (np.ones((3, 1, 4)), "resource_grid_gains"),
        ([[1, 0.5], [1]], "equally long"),
        ([[1, 0.5], [np.nan, 1]], r"draws\[1, 0\] is nan"),
        ([[3.0, -12.0]], "dB"),
        (np.zeros((3, 4)), "all zero"),
        (np.ones((4, 100)), "100 channels exceed"),
    ],
)
def test_bad_draws_get_one_line(draws, message):
    with pytest.raises(ValueError, match=message):
        spp.design_fading(draws, 64, 32, 5)


def test_format_version_1_opens_whole(fading):
    assert_opens_whole(fading, json.loads(STORED.read_text()))
    assert fading.estimate_fer() == pytest.approx(fading.fer_estimate)


def test_copies_are_equal_and_immutable(fading, tmp_path):
    fading.save(tmp_path / "f.json")
    loaded = spp.FadingDesign.load(tmp_path / "f.json")
    for twin in (loaded, copy.deepcopy(fading), pickle.loads(pickle.dumps(fading))):
        assert twin == fading and hash(twin) == hash(fading)
        with pytest.raises(ValueError, match="read-only"):
            twin.draws[0] = 1
    assert fading != dataclasses.replace(fading, gains=2 * fading.draws)
    with pytest.raises(ValueError, match=r"a fading design file; open it with load"):
        spp.Design.load(STORED)


@pytest.mark.parametrize(
    "change", [{"num_draws": 3}, {"draws": "?"}, {"csit": "no"}, {"floor": 0}, {"fer_estimate": 2}]
)
def test_a_damaged_file_is_refused(change):
    with pytest.raises(ValueError, match=next(iter(change)).removeprefix("num_")):
        spp.FadingDesign.from_dict(json.loads(STORED.read_text()) | change)


def test_it_summarises_and_plots_itself(fading):
    assert "averaged over its own draws" in str(fading) and "<table>" in fading._repr_html_()
    _, powers, fers = fading.plot()
    assert sorted(powers.patches[0].get_data().values) == sorted(fading.template.powers)
    assert fers.lines[0].get_ydata().mean() == pytest.approx(fading.fer_estimate, rel=1e-3)
