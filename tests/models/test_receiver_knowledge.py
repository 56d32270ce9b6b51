"""What an estimator may know: a model's delays, powers and Doppler, and never a draw's phases."""

import warnings

import numpy as np
import pytest
from frameworks import in_mode, make_grid, ops, phy, tensor, tensorflow_only, to_numpy
from support import assert_same_rate, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar.models import ChannelDraws, LMMSEEstimator, OFDMLink

MODELS, PATHS = phy.channel.tr38901, 12
ESTIMATED = {"perfect_csi": False, "normalize_channel": True}


def one_channel(grid):
    """Paths as a ray tracer finds them, and the covariances of their delays, powers and Doppler."""
    rng = np.random.default_rng(0)
    tau, doppler = rng.uniform(0, 2e-6, PATHS), rng.uniform(-3e3, 3e3, PATHS)
    powers = rng.dirichlet(np.full(PATHS, 4.0))
    times = np.arange(grid.num_ofdm_symbols) * grid.ofdm_symbol_duration
    over_time = np.exp(2j * np.pi * times[:, None] * doppler)
    over_frequency = np.exp(-2j * np.pi * 120e3 * np.arange(grid.fft_size)[:, None] * tau)
    a = (over_time * np.sqrt(powers) * np.exp(2j * np.pi * rng.random(PATHS))).T
    paths = a.reshape(1, 1, 1, 1, PATHS, -1).astype("c8"), tau.reshape(1, 1, -1).astype("f4")
    time, frequency = ((waves * powers) @ waves.conj().T for waves in (over_time, over_frequency))
    return paths, {"cov_mat_time": time, "cov_mat_freq": frequency}


def qpsk_design(symbols=72, channels=24):
    return spp.design_fading(np.ones((1, channels)), 2 * symbols, symbols, 5, modulation="qpsk")


def lost(link, ebno_db, frames):
    return int(frame_errors(*map(to_numpy, link(frames, ebno_db))).sum())


@pytest.mark.parametrize("kind", ["function", "dataset"])
def test_one_channel_gives_the_estimator_of_its_delays_powers_and_doppler(kind):
    grid = make_grid()
    paths, covariances = one_channel(grid)
    model = {
        "function": lambda *_: paths,
        "dataset": phy.channel.CIRDataset(lambda: iter([paths] * 50), 50, 1, 1, 1, 1, PATHS, 4),
    }[kind]
    y = tensor(np.random.default_rng(1).normal(size=(200, 1, 1, 4, 32)).astype("c8"))
    (h_hat, error), (wanted, least) = (
        map(to_numpy, estimator(y, 0.3))
        for estimator in (LMMSEEstimator(grid, model), LMMSEEstimator(grid, **covariances))
    )
    assert error.mean() == pytest.approx(least.mean(), rel=0.05)
    assert np.mean(abs(h_hat - wanted) ** 2) < 0.02 * np.mean(abs(wanted) ** 2)


def test_the_error_between_pilots_is_that_of_the_doppler_and_not_of_the_channel():
    """The nearest pilot misses by 2 - 2 Re r(lag), at every subcarrier."""
    grid = make_grid()
    paths, covariances = one_channel(grid)
    with warnings.catch_warnings(action="ignore"):
        link = OFDMLink(qpsk_design(), grid, lambda *_: paths, perfect_csi=False, estimator="ls")
        link(1, 0.0)
    missed, _, power = link._estimation._sums[:, 0, 0]
    wanted = 2 - 2 * covariances["cov_mat_time"][3, 1].real
    np.testing.assert_allclose(missed[3] / power.mean(), wanted, rtol=0.45)


@tensorflow_only
@pytest.mark.slow
def test_in_a_graph_the_frame_error_rate_does_not_depend_on_the_batch_size():
    grid = phy.ofdm.ResourceGrid(
        8, 24, 30e3, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1]
    )
    tdl, counts = MODELS.TDL("A", 1e-7, 3.5e9, min_speed=30), []
    draws = ChannelDraws(grid, tdl, normalize_channel=True)(200, np.random.default_rng(0))
    design = spp.design_link(draws, 168, 500, 12.0, list_size=None)
    for size in (1, 250):
        link = OFDMLink(design, grid, lambda *sizes: tdl(*sizes), estimator="ls", **ESTIMATED)
        step = in_mode(lambda link=link, size=size: link(size, link.ebno_db + 15), "graph")
        counts.append(sum(frame_errors(*map(to_numpy, step())).sum() for _ in range(3000 // size)))
    assert_same_rate(counts[0], 3000, counts[1], 3000)


@pytest.mark.parametrize(
    ("given", "twin"),
    [
        ({}, {"estimator": "lmmse"}),
        ({"interpolation_type": "nn"}, {"estimator": "ls"}),
        ({"interpolation_type": "lin"}, "lin"),
    ],
)
def test_the_estimator_is_lmmse_unless_an_interpolation_is_named(given, twin):
    grid, decoded = make_grid(num_streams_per_tx=2), []  # whose pilots leave gaps
    tdl = MODELS.TDL("A", 3e-7, 3.5e9, num_rx_ant=2, num_tx_ant=2)
    if isinstance(twin, str):
        twin = {"estimator": phy.ofdm.LSChannelEstimator(grid, twin)}
    for options in (given, twin):
        link = OFDMLink(qpsk_design(144, 48), grid, tdl, **ESTIMATED, **options)
        phy.config.seed = 1
        bits, estimates = map(to_numpy, link(100, -3.0))
        decoded.append(estimates)
    assert frame_errors(bits, estimates).sum() > 10
    np.testing.assert_array_equal(*decoded)


def test_the_default_serves_pilots_that_lie_further_apart_than_a_window():
    mask = np.zeros((1, 1, 1, 156), bool)
    mask[..., :12] = True
    pattern = phy.ofdm.PilotPattern(mask, np.ones((1, 1, 12), "c8"))
    grid = phy.ofdm.ResourceGrid(1, 156, 15e3, pilot_pattern=pattern)
    estimator = LMMSEEstimator(grid, cov_mat_time=np.ones((1, 1)), cov_mat_freq=np.ones((156, 156)))
    h_hat, error = map(to_numpy, estimator(np.ones((1, 1, 1, 1, 156), "c8"), 4.0))
    np.testing.assert_allclose(h_hat, 12 / (12 + 4), rtol=1e-4)
    np.testing.assert_allclose(error, 4 / (12 + 4), rtol=1e-4)
    flat = phy.channel.RayleighBlockFading(1, 1, 1, 1)
    assert lost(OFDMLink(qpsk_design(144, 144), grid, flat, **ESTIMATED), 20.0, 20) == 0


def test_the_default_serves_a_function_with_its_own_batch_size_that_is_filled_late():
    grid, stored = make_grid(), []
    link = OFDMLink(qpsk_design(), grid, lambda *_: stored, **ESTIMATED)
    stored += MODELS.TDL("A", 3e-7, 3.5e9)(30, 4, 1e5)
    assert lost(link, 40.0, 30) == 0


def umi():
    array = MODELS.Antenna("single", "V", "omni", 3.5e9)
    return MODELS.UMi(3.5e9, "low", array, array, "uplink")


def place(model, size):
    model.set_topology(*phy.channel.gen_single_sector_topology(size, 1, "umi"))


@pytest.mark.slow
def test_the_estimator_follows_a_small_topology_that_comes_late_and_moves():
    grid, model, decoded = make_grid(), umi(), []
    early = OFDMLink(qpsk_design(), grid, model, **ESTIMATED)
    for _ in range(2):
        place(model, 32)
        assert lost(early, 60.0, 32) <= 1
    for link in (early, OFDMLink(qpsk_design(), grid, model, **ESTIMATED)):
        phy.config.seed = 1
        bits, estimates = map(to_numpy, link(32, -2.0))
        decoded.append(estimates)
    assert frame_errors(bits, estimates).any()
    np.testing.assert_array_equal(*decoded)


@tensorflow_only
@pytest.mark.slow
def test_a_topology_that_only_a_graph_sets_is_refused_with_a_cure():
    def run(model):
        link = OFDMLink(qpsk_design(), make_grid(), model, **ESTIMATED)

        def step():
            place(model, 64)
            return ops.stack(link(64, 60.0))

        return frame_errors(*to_numpy(in_mode(step, "graph")())).sum()

    with pytest.raises(ValueError, match="set_topology before you build the link"):
        run(umi())
    place(model := umi(), 64)
    assert run(model) <= 2
