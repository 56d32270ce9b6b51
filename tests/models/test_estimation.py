"""Channel estimation. Sionna's own block and the textbook's LMMSE formula are the references."""

import dataclasses
import runpy
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from frameworks import (
    ON_TENSORFLOW,
    Replay,
    each_mode,
    in_mode,
    make_grid,
    phy,
    slow_on_tensorflow,
    tensor,
    tensorflow_only,
    to_numpy,
)
from support import ROOT, assert_same_rate, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar.models import ChannelDraws, LMMSEEstimator, OFDMLink

ESTIMATED = {"perfect_csi": False, "normalize_channel": True}


def tdl(antennas=1, speed=0, profile="A", spread=300e-9):
    options = {"num_rx_ant": antennas, "num_tx_ant": antennas, "min_speed": speed}
    return phy.channel.tr38901.TDL(profile, spread, 3.5e9, **options)


def pilot_grid(symbols, subcarriers, pilots, spacing=30e3, **options):
    options |= {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": pilots}
    return phy.ofdm.ResourceGrid(symbols, subcarriers, spacing, **options)


def received(grid, model, no, frames):
    """Pilots without data, and the channel on the effective subcarriers."""
    shape = frames, int(grid.num_tx), int(grid.num_streams_per_tx), int(grid.num_data_symbols)
    x = phy.ofdm.ResourceGridMapper(grid)(tensor(np.zeros(shape, "complex64")))
    h = phy.channel.GenerateOFDMChannel(model, grid)(frames)
    y = phy.channel.ApplyOFDMChannel()(x, h, no)
    return y, to_numpy(phy.ofdm.RemoveNulledSubcarriers(grid)(h))


def covariances(grid, speed):
    time = phy.ofdm.tdl_time_cov_mat(
        "A", float(speed), 3.5e9, grid.ofdm_symbol_duration, grid.num_ofdm_symbols
    )
    frequency = phy.ofdm.tdl_freq_cov_mat("A", grid.subcarrier_spacing, grid.fft_size, 300e-9)
    return {"cov_mat_time": time, "cov_mat_freq": frequency}


def sionnas_own(grid, speed):
    time, frequency = covariances(grid, speed).values()
    kept = to_numpy(grid.effective_subcarrier_ind)
    frequency = tensor(to_numpy(frequency)[np.ix_(kept, kept)])
    if not ON_TENSORFLOW:
        return phy.ofdm.LMMSEChannelEstimator(grid, time, frequency, order="f-t")
    interpolator = phy.ofdm.LMMSEInterpolator(grid.pilot_pattern, time, frequency, order="f-t")
    return phy.ofdm.LSChannelEstimator(grid, interpolator=interpolator)


def lost(link, power_db, frames):
    bits, estimates = link(frames, link.ebno_db + power_db - link.design.power_db)
    return int(frame_errors(to_numpy(bits), to_numpy(estimates)).sum())


def design_for(grid, model, power_db, bits=2, **options):
    draws = ChannelDraws(grid, model, normalize_channel=True)(100, np.random.default_rng(0))
    symbols = int(grid.num_data_symbols) * grid.num_streams_per_tx
    options = {"modulation": "16qam"} | options
    n = symbols * {"16qam": 4, "256qam": 8}[options["modulation"]]
    return spp.design_fading(draws, n, bits * symbols, power_db, **options)


@pytest.mark.parametrize("no", [0.1, [0.1] * 3, [0.3, 0.1, 0.02]])
def test_the_estimate_is_that_of_sionnas_block(no):
    grid = pilot_grid(4, 16, [0, 2], num_streams_per_tx=2, num_guard_carriers=(1, 2), dc_null=True)
    y, no = received(grid, tdl(2, speed=60), 0.1, 3)[0], tensor(np.float32(no))
    estimator = LMMSEEstimator(grid, **covariances(grid, 60))
    estimator(y, 1.0)  # whose filter must not serve another noise
    for ours, theirs in zip(estimator(y, no), sionnas_own(grid, 60)(y, no), strict=True):
        np.testing.assert_allclose(to_numpy(ours), to_numpy(theirs), atol=1e-3)
        assert ours.dtype == theirs.dtype


def scattered_grid():
    """Each OFDM symbol and each stream has other pilots, of unequal power."""
    rng, mask = np.random.default_rng(0), np.zeros((1, 2, 5, 12), bool)
    mask[:, :, 0, ::2] = mask[:, :, 1, 1::3] = mask[:, :, 4, 5] = True
    pilots = rng.uniform(0.5, 2, (1, 2, 11)) * np.exp(2j * np.pi * rng.random((1, 2, 11)))
    pilots[0, 0, 1::2] = pilots[0, 1, ::2] = 0
    pattern = phy.ofdm.PilotPattern(mask, pilots.astype("complex64"))
    return phy.ofdm.ResourceGrid(5, 12, 120e3, num_streams_per_tx=2, pilot_pattern=pattern)


def test_scattered_pilots_and_a_noise_for_each_antenna_give_sionnas_estimate():
    grid, no = scattered_grid(), tensor(np.geomspace(1, 0.01, 6, dtype="f4").reshape(3, 1, 2))
    y = received(grid, tdl(2, speed=200), 0.1, 3)[0]
    estimator = LMMSEEstimator(grid, **covariances(grid, 200))
    for ours, theirs in zip(estimator(y, no), sionnas_own(grid, 200)(y, no), strict=True):
        np.testing.assert_allclose(to_numpy(ours), to_numpy(theirs), atol=1e-3)


@pytest.mark.parametrize(("kind", "length", "groups"), [(1, 2, 2), (2, 1, 3), (1, 1, 1), (2, 2, 1)])
def test_cover_codes_give_sionnas_estimate_for_the_noise_of_one_pilot(kind, length, groups):
    layers = 4 if groups > 1 else 2
    config = phy.nr.PUSCHConfig(num_layers=layers, num_antenna_ports=layers)
    dmrs, config.carrier.n_size_grid = config.dmrs, 1
    dmrs.config_type, dmrs.length, dmrs.num_cdm_groups_without_data = kind, length, groups
    dmrs.additional_position = 1
    grid, cover = phy.nr.PUSCHTransmitter(config).resource_grid, (length, 1, groups)
    given, y = covariances(grid, 60), received(grid, tdl(layers, speed=60), 0.1, 2)[0]
    if ON_TENSORFLOW:
        interpolator = phy.ofdm.LMMSEInterpolator(grid.pilot_pattern, **given, order="f-t")
        block = phy.nr.PUSCHLSChannelEstimator(grid, *cover, interpolator=interpolator)
    else:
        block = phy.nr.PUSCHLMMSEChannelEstimator(grid, *cover, **given, order="f-t")
    no, estimator = tensor(np.float32([0.3, 0.05])), LMMSEEstimator(grid, **given, dmrs=dmrs)
    for ours, theirs in zip(estimator(y, no), block(y, 2 * length * no), strict=True):
        np.testing.assert_allclose(to_numpy(ours), to_numpy(theirs), atol=1e-3)


@each_mode
def test_endless_noise_leaves_the_channels_power_and_no_noise_the_channel(mode):
    grid, no = pilot_grid(3, 84, [0, 2]), tensor(np.float32([np.inf, 0]))
    y, h = received(grid, tdl(), no, 2)
    given = covariances(grid, 0)
    estimator = LMMSEEstimator(grid, **given | {"cov_mat_freq": 4 * given["cov_mat_freq"]})
    h_hat, error = map(to_numpy, in_mode(estimator, mode)(y, no))
    assert not h_hat[0].any()
    np.testing.assert_allclose(error[0], 4, rtol=1e-4)
    np.testing.assert_allclose(h_hat[1], h[1], atol=1e-3)
    assert 0 <= error[1].min() <= error[1].max() < 1e-6


@tensorflow_only
@pytest.mark.parametrize("no_shape", [(), (None,)])
def test_the_estimate_is_the_same_under_xla_for_any_batch(no_shape):
    import tensorflow as tf

    grid = pilot_grid(4, 84, [0, 2], num_streams_per_tx=2)
    estimator = LMMSEEstimator(grid, **covariances(grid, 60))
    signature = [tf.TensorSpec((None, 1, 2, 4, 84), "complex64"), tf.TensorSpec(no_shape)]
    compiled = tf.function(estimator.__call__, input_signature=signature, jit_compile=True)
    for frames in (2, 3):
        no = tensor(np.float32(np.geomspace(1, 1e-4, frames) if no_shape else 0.1 / frames))
        y = received(grid, tdl(2, speed=60), no, frames)[0]
        for found, wanted in zip(compiled(y, no), estimator(y, no), strict=True):
            np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize("no", [0.3, 1e-3])
def test_measured_covariances_reach_the_least_error_in_each_window(no):
    grid = pilot_grid(2, 90, [0], num_guard_carriers=(1, 2), dc_null=True)
    y, h = received(grid, tdl(), no, 2000)
    h_hat, error = map(to_numpy, LMMSEEstimator(grid, tdl())(y, no))
    true = to_numpy(phy.ofdm.tdl_freq_cov_mat("A", 30e3, 90, 300e-9, precision="double"))
    for span in (slice(0, 48), slice(48, 86)):
        kept = to_numpy(grid.effective_subcarrier_ind)[span]
        strengths = np.linalg.eigvalsh(true[np.ix_(kept, kept)])
        least = np.mean(strengths * no / (strengths + no))
        assert np.mean(abs(h_hat - h)[..., span] ** 2) == pytest.approx(least, rel=0.1)
        assert error[..., span].mean() == pytest.approx(least, rel=0.1)


def test_layers_in_one_cdm_group_are_told_apart_and_their_variance_is_true():
    config = phy.nr.PUSCHConfig(num_layers=2, num_antenna_ports=2)
    config.carrier.n_size_grid = 2
    grid, model = phy.nr.PUSCHTransmitter(config).resource_grid, tdl(2)
    y, h = received(grid, model, 0.5, 500)
    h_hat, error = map(to_numpy, LMMSEEstimator(grid, model, dmrs=config.dmrs)(y, 0.5))
    assert np.mean(abs(h_hat - h) ** 2) == pytest.approx(error.mean(), rel=0.15)
    assert error.mean() < 0.06
    with pytest.raises(ValueError, match="dmrs=pusch_config"):
        LMMSEEstimator(grid, model)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cov_mat_freq": np.eye(25)}, r"shape \(24, 24\) or \(32, 32\)"),
        ({"cov_mat_time": np.ones(4)}, r"shape \(4, 4\)"),
        ({"cov_mat_time": "jakes"}, "must hold numbers"),
        ({"cov_mat_time": 2 - np.eye(4)}, "not positive semidefinite"),
        ({"cov_mat_time": np.tri(4)}, "conjugate transpose"),
        ({"cov_mat_time": np.eye(4) * np.nan}, "finite"),
        ({"cov_mat_time": np.eye(4), "estimator": "ls"}, "are for estimator='lmmse'"),
        ({"estimator": "mmse"}, "or an estimator block"),
        ({"estimator": phy.ofdm.LSChannelEstimator}, "or an estimator block"),
        ({"estimator": lambda y, no: (y, no)}, "build it for this resource_grid"),
        ({"perfect_csi": True}, "needs perfect_csi=False"),
        (
            {"perfect_csi": True, "estimator": None, "interpolation_type": "lin"},
            "perfect_csi=False",
        ),
        ({"interpolation_type": "lin"}, "is for estimator='ls'"),
    ],
)
def test_what_is_no_estimator_or_no_covariance_is_refused(given, message):
    design = spp.design_fading(np.ones((1, 24)), 72, 36, 3)
    with pytest.raises(ValueError, match=message):
        OFDMLink(design, make_grid(), tdl(), **ESTIMATED | {"estimator": "lmmse"} | given)


def test_lmmse_lies_between_ls_and_the_true_channel_and_a_block_does_the_same():
    grid, model = make_grid(), tdl()
    design, frames = design_for(grid, model, 9), 600
    known = lost(OFDMLink(design, grid, model, normalize_channel=True), 8.5, frames)
    ls, lmmse, block = (
        lost(OFDMLink(design, grid, model, estimator=each, **ESTIMATED), 8.5, frames)
        for each in ("ls", "lmmse", sionnas_own(grid, 0))
    )
    assert known + 50 < lmmse < ls - 100
    assert_same_rate(lmmse, frames, block, frames)


@pytest.mark.slow
@pytest.mark.parametrize("is_ldpc", [False, True])
def test_lmmse_serves_two_streams_on_a_moving_channel(is_ldpc):
    grid, model = pilot_grid(6, 24, [1, 4], num_streams_per_tx=2), tdl(2, speed=30)
    design = design_for(grid, model, 12)
    if is_ldpc:
        stored = spp.LDPCBaseline.load(ROOT / "tests/fixtures/ldpc_baseline_v1.json")
        sizes = {"num_symbols": 192, "k": 384, "channels_in_use": 192, "power_db": 12}
        design = dataclasses.replace(stored, gains=design.draws, **sizes)
    with warnings.catch_warnings(action="ignore"):
        links = [OFDMLink(design, grid, model, estimator=e, **ESTIMATED) for e in ("ls", "lmmse")]
        ls, lmmse = (lost(link, 8 if is_ldpc else 10, 400) for link in links)
        assert lmmse < ls - 40
        assert lost(links[1], 50, 400) < 8


@pytest.mark.parametrize("mode", ["eager", "graph"] if ON_TENSORFLOW else ["eager"])
@slow_on_tensorflow
def test_more_power_loses_no_more_frames_although_the_interpolation_misses(mode):
    """With only the variance that Sionna reports, about 310 and 540 frames are lost."""
    grid, model = pilot_grid(14, 24, [2]), tdl(speed=10, profile="C")
    design = design_for(grid, model, 20, bits=4, modulation="256qam")
    with warnings.catch_warnings(action="ignore"):
        link = OFDMLink(design, grid, lambda *sizes: model(*sizes), estimator="ls", **ESTIMATED)
        run = in_mode(lambda ebno_db: link(1000, ebno_db), mode)
        at_30_db, at_60_db = (
            frame_errors(*map(to_numpy, run(tensor(np.float32(link.ebno_db + more))))).sum()
            for more in (10, 40)
        )
    assert at_30_db > 50 and at_60_db < at_30_db + 4 * np.sqrt(2 * at_30_db)


@tensorflow_only
def test_lmmse_runs_in_a_graph():
    grid = make_grid()
    model = Replay(tdl(), grid)
    design = spp.design_fading(model.draws, 288, 144, 9, modulation="16qam")
    link = OFDMLink(design, grid, model, perfect_csi=False, estimator="lmmse")
    arguments = tensor(np.int32(500)), tensor(np.float32(link.ebno_db + 2))
    in_graph = frame_errors(*map(to_numpy, in_mode(link, "graph")(*arguments))).sum()
    assert 20 < in_graph < 400
    assert_same_rate(in_graph, 500, lost(link, 11, 500), 500)


@tensorflow_only
@pytest.mark.slow
def test_a_link_with_lmmse_runs_under_xla():
    grid = pilot_grid(2, 16, [0])
    model = Replay(tdl(), grid)
    design = spp.design_fading(model.draws, 32, 16, 3, modulation="qpsk")
    link = OFDMLink(design, grid, model, decoder="sc", perfect_csi=False, estimator="lmmse")
    ebno_db = tensor(np.float32(link.ebno_db + np.repeat([0, 60], 1000)))
    with warnings.catch_warnings(action="ignore"):
        lost_at = frame_errors(*map(to_numpy, in_mode(link, "xla")(2000, ebno_db))).reshape(2, -1)
    assert 100 < lost_at[0].sum() < 900 and not lost_at[1].any()
    assert_same_rate(lost_at[0].sum(), 1000, lost(link, 3, 1000), 1000)


def example(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / name)))


@pytest.mark.slow
def test_the_pusch_example_delivers_with_a_precoder_and_two_layers():
    pusch = example("pusch.py")
    config = phy.nr.PUSCHConfig(num_layers=2, num_antenna_ports=4, precoding="codebook", tpmi=7)
    config.carrier.n_size_grid, config.dmrs.num_cdm_groups_without_data = 1, 1
    config.tb.mcs_index = 3
    slot = pusch.Slot(config, tdl(4))
    for build in pusch.LINKS.values():
        assert pusch.block_error_rate(build(slot, 0.03), slot.batches(8), 0.03) == 0


@pytest.mark.slow
def test_estimating_again_saves_frames_of_both_codes():
    again = example("estimate_again.py")
    draws = ChannelDraws(again.AT_REST, again.TDL, normalize_channel=True)
    ours = spp.design_link(draws(100, np.random.default_rng(0)), 256, 256, 2, list_size=8)
    stored = spp.LDPCBaseline.load(ROOT / "tests/fixtures/ldpc_baseline_v1.json")
    rival = dataclasses.replace(stored, num_symbols=256, k=256, modulation="16qam", num_iter=20)
    for link, power_db in ((again.Polar(ours), 1.8), (again.Ldpc(rival), 2.5)):
        once, more = (again.lost_frames(link, again.channel_basis(), power_db, n) for n in (0, 3))
        assert 60 < once < 400 and more < 0.7 * once
