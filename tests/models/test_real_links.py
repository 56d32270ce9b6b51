import pickle
import warnings

import numpy as np
import pytest
from frameworks import Replay, each_mode, in_mode, make_grid, phy, tensor, tensorflow_only, to_numpy
from support import FIXTURES, assert_same_rate, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar.models import Feedback, OFDMLink
from sionna_parallel_polar.models.precoding import lmmse_gains

MODELS, FRAMES = phy.channel.tr38901, 1000


class Paths(Replay):
    """Its responses, for any number of users and time steps."""

    def __init__(self, model, grid, count=100, steps=4):
        self.paths, self.count = model(count, steps, 1 / grid.ofdm_symbol_duration), count
        self.h_freq = phy.channel.GenerateOFDMChannel(self, grid)(count)


def tdl(receive=1, transmit=1, speed=0):
    antennas = {"num_rx_ant": receive, "num_tx_ant": transmit}
    return MODELS.TDL("A", 300e-9, 3.5e9, min_speed=speed, max_speed=speed, **antennas)


def lost(link, ebno_db=None, frames=FRAMES):
    bits, estimates = link(frames, link.ebno_db if ebno_db is None else ebno_db)
    return frame_errors(to_numpy(bits), to_numpy(estimates))


def assert_like_the_simulator(errors, design, slack=0.0):
    fast = spp.simulate(design, target_errors=10**9, max_frames=20_000)
    assert 0.02 < errors.mean() < 0.6
    assert_same_rate(errors.sum(), errors.size, fast.frame_errors, fast.frames, slack)


def qpsk_design(draws, symbols, power_db, **options):
    return spp.design_fading(draws, 2 * symbols, symbols, power_db, modulation="qpsk", **options)


@pytest.mark.parametrize(("users", "streams", "receive"), [(1, 2, 2), (3, 1, 2), (2, 2, 5)])
def test_equalized_gains_are_the_sinrs_of_sionnas_equaliser(users, streams, receive):
    grid, no = make_grid(num_tx=users, num_streams_per_tx=streams), np.float32([0.1, 0.5, 2])
    h_freq = Paths(phy.channel.RayleighBlockFading(1, receive, users, streams), grid, 3).h_freq
    management = phy.mimo.StreamManagement(np.ones((1, users), int), streams)
    y, h_hat = h_freq[:, :, :, 0, 0], phy.ofdm.RemoveNulledSubcarriers(grid)(h_freq)
    zero = tensor(np.float32(0))
    no_eff = to_numpy(phy.ofdm.LMMSEEqualizer(grid, management)(y, h_hat, zero, tensor(no))[1])
    expected = np.sqrt(no[:, None, None] / no_eff[..., :24].swapaxes(2, 3).reshape(3, users, -1))
    gains = spp.equalized_gains(grid, h_freq, no)
    np.testing.assert_allclose(gains, expected[:, 0] if users == 1 else expected, rtol=1e-3)
    flat = to_numpy(h_freq)[:, 0, ..., 0, :1].reshape(3, receive, -1, 1)
    in_tensors = to_numpy(lmmse_gains(tensor(flat), tensor(no))).reshape(3, users, streams)
    np.testing.assert_allclose(in_tensors, expected[..., :streams], rtol=1e-3)


def test_eigenmodes_come_with_a_word():
    grid = make_grid(num_streams_per_tx=2)
    h_freq = Paths(tdl(2, 2), grid, 3).h_freq
    with pytest.warns(UserWarning, match="equalized_gains"):
        warned = spp.resource_grid_gains(grid, h_freq)
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(spp.resource_grid_gains(grid, h_freq, precoding=True), warned)
    for arguments, message in [
        ((make_grid(), h_freq, 0.1), "each antenna sends a stream"),
        ((make_grid(num_tx=2), h_freq, 0.1), "num_tx=2"),
        ((grid, h_freq, -10), "not in dB"),
        ((grid, h_freq, [1, 2]), "one for each draw"),
    ]:
        with pytest.raises(ValueError, match=message):
            spp.equalized_gains(*arguments)


def test_the_ray_tracers_pair_is_one_channel():
    grid = make_grid()
    h_freq = to_numpy(Paths(tdl(), grid, 1).h_freq)[0, ..., :1, :]
    pair = h_freq.real, h_freq.imag
    expected = spp.resource_grid_gains(grid, h_freq)
    np.testing.assert_array_equal(spp.resource_grid_gains(grid, pair), expected, strict=True)
    np.testing.assert_allclose(spp.equalized_gains(grid, pair, 1)[0], abs(expected), rtol=1e-6)


def test_each_receiver_of_the_ray_tracer_is_a_draw():
    grid = make_grid()
    cfr = to_numpy(Paths(tdl(2, 2), grid, 5).h_freq)[:, 0]
    used = cfr[:, :, 0, :, 0][..., to_numpy(grid.effective_subcarrier_ind)]
    strongest = np.linalg.norm(used, 2, axis=(1, 2))
    for given in (cfr, (cfr.real, cfr.imag)):
        gains = spp.resource_grid_gains(grid, given, precoding=True)
        np.testing.assert_allclose(gains, strongest, rtol=1e-5)
    combined = np.linalg.norm(used[:, :, 0], axis=1)
    np.testing.assert_allclose(spp.equalized_gains(grid, cfr[:, :, :, :1], 1), combined, rtol=1e-5)
    with pytest.raises(ValueError, match=r"h_freq\[:, :, :1\]"):
        spp.resource_grid_gains(grid, cfr.repeat(2, axis=2))


@pytest.mark.parametrize("form", ["tensors", "arrays", "parts", "a delay for each antenna"])
def test_the_ray_tracers_cir_is_one_channel(form):
    grid = make_grid()
    model = Paths(tdl(2), grid, 1)
    a, tau = (to_numpy(part)[0] for part in model.paths)
    cir = {
        "tensors": (tensor(a), tensor(tau)),
        "arrays": (a, tau),
        "parts": ((a.real, a.imag), tau),
        "a delay for each antenna": (a, np.broadcast_to(tau[:, None, :, None], a.shape[:-1])),
    }[form]
    expected = spp.resource_grid_gains(grid, model.h_freq)
    link = OFDMLink(qpsk_design(expected[None], 72, 5), grid, lambda *_: cir)
    np.testing.assert_allclose(responses(link, 3), [expected] * 3, rtol=1e-4)
    with pytest.raises(ValueError, match="cfr in place of its cir"):
        spp.resource_grid_gains(grid, cir)


def test_paths_that_are_not_one_channel_are_refused():
    design, a, tau = (
        qpsk_design(np.ones((1, 24)), 72, 5),
        np.ones((3, 1, 1, 1, 2, 1)),
        np.ones((3, 1, 2)),
    )
    for paths, message in [((a, tau), "3 receivers.*CIRDataset"), ((a[0], tau), "must give a as")]:
        with pytest.raises(ValueError, match=message):
            OFDMLink(design, make_grid(), lambda *_, paths=paths: paths)(3, 0.0)


@pytest.mark.parametrize(("users", "streams"), [(1, 2), (2, 1)])
def test_without_precoding_it_agrees_with_the_simulator_on_equalized_gains(users, streams):
    grid = make_grid(num_tx=users, num_streams_per_tx=streams)
    model = Paths(phy.channel.RayleighBlockFading(1, 3, users, streams), grid)
    gains = spp.equalized_gains(grid, model.h_freq, 10**-0.3)
    design = qpsk_design(gains.reshape(-1, 24 * streams), 72 * streams, 3, csit=False)
    errors = lost(OFDMLink(design, grid, model, precoding=False))
    assert errors.shape == ((FRAMES, 2) if users == 2 else (FRAMES,))
    assert_like_the_simulator(errors, design)


@pytest.mark.parametrize(
    ("feedback", "transmit"),
    [(Feedback(delay=1e-4), 1), (Feedback(subband=5, step_db=2), 1), (Feedback(subband=6), 2)],
)
def test_with_feedback_it_agrees_with_the_simulator(feedback, transmit):
    grid = make_grid()
    model = Paths(tdl(1, transmit, 60 if feedback.delay else 0), grid, steps=16)
    draws, known = feedback.draws(grid, model, 100)
    design = qpsk_design(draws, 72, 6.5 / transmit, known_gains=known)
    assert_like_the_simulator(lost(OFDMLink(design, grid, model, feedback=feedback)), design)


def test_reports_are_old_noisy_or_coarse_as_asked():
    grid = make_grid()
    model = Paths(tdl(speed=60), grid, steps=16)
    used = abs(np.einsum("bpt,bpf->btf", *_taps(model, grid)))
    true, known = Feedback(delay=1e-4).draws(grid, model, 100)  # 12 OFDM symbols
    np.testing.assert_allclose(true, used[:, [12, 14, 15]].reshape(100, -1), atol=1e-4)
    np.testing.assert_allclose(known, np.tile(used[:, 0], 3), atol=1e-4)

    known = Feedback(subband=10, step_db=3).draws(grid, model, 100)[1][:, :24]
    for part in (slice(0, 10), slice(10, 20), slice(20, 24)):
        level_db = 10 * np.log10(np.mean(used[:, 0, part] ** 2, axis=1, keepdims=True))
        np.testing.assert_allclose(
            20 * np.log10(known[:, part]) - 3 * np.rint(level_db / 3), 0, atol=1e-3
        )

    true, known = Feedback(snr_db=20).draws(grid, tdl(), 400, normalize_channel=True)
    assert np.mean((true - known) ** 2) == pytest.approx(0.01 / 2, rel=0.1)  # half is phase


def _taps(model, grid):
    a, tau = (to_numpy(part) for part in model.paths)
    frequencies = (np.asarray(grid.effective_subcarrier_ind) - 16) * 120e3
    return a[:, 0, 0, 0, 0], np.exp(-2j * np.pi * tau[:, 0, 0, :, None] * frequencies)


def test_the_precoder_knows_no_more_than_the_report():
    grid, model = make_grid(), tdl(1, 4)
    powers = [
        np.mean(feedback.draws(grid, model, 400, normalize_channel=True)[0] ** 2)
        for feedback in (Feedback(), Feedback(subband=24), Feedback(snr_db=-30))
    ]
    assert powers[0] == pytest.approx(4, rel=0.05) and powers[2] == pytest.approx(1, rel=0.1)
    assert 1.5 < powers[1] < 3.5


@each_mode
@pytest.mark.slow
def test_several_users_with_feedback_run_in_each_mode(mode):
    grid, feedback = make_grid(num_tx=2), Feedback(snr_db=20, subband=4, step_db=1)
    model = phy.channel.RayleighBlockFading(1, 3, 2, 2)
    draws, known = feedback.draws(grid, model, 50, no=0.3, precoding=True)
    design = qpsk_design(draws, 72, 5, known_gains=known)
    link = OFDMLink(design, grid, model, feedback=feedback, precoding=True, perfect_csi=False)
    run = in_mode(link, mode)
    for ebno_db, expected in ((-20, True), (40, False)):
        errors = frame_errors(*map(to_numpy, run(tensor(np.int32(6)), tensor(np.float32(ebno_db)))))
        assert errors.shape == (6, 2) and (errors == expected).all()


def test_the_ldpc_baseline_gets_the_same_reports():
    grid, feedback = make_grid(), Feedback(delay=1e-4)
    model = Paths(tdl(speed=200), grid, steps=16)
    draws, known = feedback.draws(grid, model, 100)
    settings = {"modulation": "qpsk", "channels_in_use": 72, "mapping": "sorted", "num_iter": 10}
    sizes = {"num_symbols": 72, "k": 60, "power_db": 4, "csit": True}
    rival = spp.LDPCBaseline(gains=draws, known_gains=known, trust=0.5, **sizes, **settings)
    assert spp.LDPCBaseline.from_dict(rival.to_dict()).trust == 0.5
    assert_like_the_simulator(lost(OFDMLink(rival, grid, model, feedback=feedback)), rival)


def system_level(name, size):
    array = MODELS.Antenna("single", "V", "omni", 3.5e9)
    options = {"carrier_frequency": 3.5e9, "ut_array": array, "bs_array": array}
    options |= {"direction": "uplink"} | ({} if name == "RMa" else {"o2i_model": "low"})
    model = getattr(MODELS, name)(**options)
    if size:
        model.set_topology(*phy.channel.gen_single_sector_topology(size, 1, name.lower()))
    return model


def responses(link, batch_size):
    return to_numpy(
        link._draw(tensor(np.zeros((batch_size, 1), "f4")), tensor(np.float32(0))).gains
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["UMi", "UMa", "RMa"])
def test_a_system_level_model_agrees_with_the_simulator(name):
    grid, model = make_grid(), system_level(name, 500)
    draws, _ = Feedback().draws(grid, model, 2000, normalize_channel=True)
    design = qpsk_design(draws, 72, 3.5)
    assert_like_the_simulator(lost(OFDMLink(design, grid, model, normalize_channel=True)), design)


def test_a_small_topology_is_drawn_anew_and_another_is_refused():
    design, model = qpsk_design(np.ones((1, 24)), 72, 3), system_level("UMi", 0)
    link = OFDMLink(design, make_grid(), model, normalize_channel=True)
    with pytest.raises(ValueError, match="set_topology"):
        link(2, 0.0)
    model.set_topology(*phy.channel.gen_single_sector_topology(2, 1, "umi"))
    assert len(np.unique(responses(link, 4)[:, 0])) == 4
    with pytest.raises(ValueError, match="no multiple of the topology's, 2"):
        link(3, 0.0)


@tensorflow_only
@pytest.mark.slow
def test_in_a_graph_the_topology_must_have_the_batch_size():
    design = qpsk_design(np.ones((1, 24)), 72, 3)
    run = in_mode(
        OFDMLink(design, make_grid(), system_level("UMi", 1), normalize_channel=True), "graph"
    )
    assert run(tensor(np.int32(1)), 0.0)[1].shape == (1, 72)
    with pytest.raises(Exception, match="topology does not fit"):
        run(tensor(np.int32(3)), 0.0)


def dataset(model, batch_size, steps):
    a, tau = (to_numpy(part) for part in model.paths)
    items = list(zip(a[..., :steps], tau, strict=True))
    return phy.channel.CIRDataset(lambda: iter(items), batch_size, 1, 1, 1, 1, a.shape[-2], steps)


@pytest.mark.parametrize(("batch_size", "steps"), [(64, 1), (1500, 4)])
def test_a_dataset_agrees_with_the_simulator(batch_size, steps):
    grid = make_grid()
    model = Replay(tdl(), grid)
    design = qpsk_design(model.draws, 72, 5)
    link = OFDMLink(design, grid, dataset(model, batch_size, steps))
    assert_like_the_simulator(lost(link), design)
    with pytest.raises(ValueError, match="gave 2 time steps"):
        OFDMLink(design, grid, dataset(model, 4, 2))(4, 0.0)


def test_a_design_for_other_antennas_gets_a_warning_and_the_seed_is_untouched():
    grid = make_grid()
    design = qpsk_design(Replay(tdl(), grid).draws, 72, 5)
    with pytest.warns(UserWarning, match="other antennas"):
        OFDMLink(design, grid, tdl(receive=2))
    with pytest.warns(UserWarning, match="other antennas"):
        OFDMLink(design, grid, Replay(tdl(receive=4), grid))(100, 0.0)
    model, source = tdl(), phy.mapping.BinarySource()
    phy.config.seed = 5
    expected = to_numpy(source([50]))
    phy.config.seed = 5
    with warnings.catch_warnings(action="error", category=UserWarning):
        OFDMLink(design, grid, model)
    np.testing.assert_array_equal(to_numpy(source([50])), expected)


def test_an_error_floor_from_interpolation_is_announced_and_does_not_rise():
    grid = make_grid(num_streams_per_tx=2)
    model = Replay(tdl(2, 2), grid)
    design = spp.design_fading(model.draws, 576, 432, 16, modulation="16qam")
    link = OFDMLink(design, grid, model, perfect_csi=False, estimator="ls")
    with pytest.warns(UserWarning, match="error floor: each of the 2 streams"):
        at_90_db = lost(link, 90.0, 1000).sum()
    at_45_db = lost(link, 45.0, 1000).sum()
    assert at_45_db > 30
    assert_same_rate(at_90_db, 1000, at_45_db, 1000)
    flat = Replay(phy.channel.RayleighBlockFading(1, 2, 1, 2), grid)
    design = qpsk_design(flat.draws, 144, 10)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert not lost(OFDMLink(design, grid, flat, perfect_csi=False), 90.0, 100).any()


def test_feedback_that_an_earlier_release_pickled_loads():
    assert pickle.loads((FIXTURES / "feedback_v1.pickle").read_bytes()) == Feedback(subband=4)


def test_what_does_not_fit_is_refused_when_the_link_is_built():
    grid = make_grid()
    design = qpsk_design(np.ones((1, 24)), 72, 3)
    for model, options, message in [
        (tdl(2, 2), {"precoding": False}, "precoding=True"),
        (phy.channel.RayleighBlockFading(1, 2, 2, 1), {}, "num_tx=1"),
        (tdl(), {"feedback": Feedback(delay=5)}, "in seconds"),
        (tdl(), {"feedback": 1e-3}, "must be a Feedback"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            OFDMLink(design, grid, model, **options)
    with pytest.raises(ValueError, match="pass no="):
        Feedback().draws(make_grid(num_streams_per_tx=2), tdl(2, 2), 5)
    with pytest.raises(ValueError, match="0 or more"):
        Feedback(delay=-1)
