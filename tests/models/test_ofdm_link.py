from unittest import mock

import numpy as np
import pytest
from frameworks import (
    Replay,
    channel_model,
    each_mode,
    make_grid,
    ops,
    phy,
    slow_on_tensorflow,
    tensor,
    to_numpy,
)
from support import (
    BITS_PER_SYMBOL,
    assert_same_rate,
    frame_errors,
    offset_db_for,
    rayleigh,
    without_csit,
)

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.coding.nr import sionnas_code
from sionna_parallel_polar.models import OFDMLink
from sionna_parallel_polar.models.mercury import Mercury
from sionna_parallel_polar.scheme.frame_format import FrameFormat
from sionna_parallel_polar.theory.modulation import MODULATIONS

FRAMES = 2000


def scenario(name="tdl", modulation="qpsk", **options):
    grid = make_grid(num_streams_per_tx=2 if name == "cdl" else 1, cyclic_prefix_length=5)
    model = Replay(channel_model(name), grid)
    n = BITS_PER_SYMBOL[modulation] * int(grid.num_data_symbols) * grid.num_streams_per_tx
    limit_db = np.median(
        [spp.shannon_limit_db(gains, 0.4, modulation) for gains in model.draws[:9]]
    )
    fading = spp.design_fading(
        model.draws, n, 2 * n // 5, limit_db + 4, modulation=modulation, **options
    )
    return fading, grid, model


def lost_frames(link, ebno_db, frames=FRAMES):
    return frame_errors(*map(to_numpy, link(frames, ebno_db))).sum()


def assert_like_the_simulator(errors, fading, **options):
    fast = spp.simulate(fading, target_errors=10**9, max_frames=20 * FRAMES, **options)
    assert 30 < errors < FRAMES / 2
    assert_same_rate(errors, FRAMES, fast.frame_errors, fast.frames)


@pytest.mark.parametrize(
    ("name", "modulation", "csit"),
    [
        ("tdl", "bpsk", True),
        ("tdl", "64qam", False),
        ("moving", "16qam", True),
        ("rayleigh", "qpsk", True),
        ("cdl", "qpsk", True),
    ],
)
@slow_on_tensorflow
def test_with_perfect_knowledge_it_agrees_with_the_simulator(name, modulation, csit):
    fading, grid, model = scenario(name, modulation, csit=csit, crc="CRC6", list_size=8)
    link = OFDMLink(fading, grid, model, decoder="scl")
    offset = offset_db_for(0.2, fading, decoder="scl")
    errors = lost_frames(link, link.ebno_db + offset)
    assert_like_the_simulator(errors, fading, decoder="scl", power_db=fading.power_db + offset)


@each_mode
@pytest.mark.slow
def test_sim_ber_runs_it_at_the_noise_of_ebnodb2no(mode):
    fading, grid, model = scenario("cdl")
    options = {} if mode == "eager" else {"graph_mode": mode}
    link = OFDMLink(fading, grid, model)
    ebno_db = link.ebno_db + offset_db_for(0.2, fading)
    _, fer = phy.utils.sim_ber(link, [ebno_db], FRAMES // 2, 2, verbose=False, **options)
    power_db = -10 * np.log10(float(phy.utils.ebnodb2no(ebno_db, 2, fading.k / fading.n, grid)))
    assert_like_the_simulator(round(float(fer[0]) * FRAMES), fading, power_db=power_db)


def test_a_link_of_stock_blocks_agrees_with_it_under_ls_estimation():
    fading, grid, model = scenario()
    link = OFDMLink(fading, grid, model, perfect_csi=False, estimator="ls")
    ebno_db = link.ebno_db + offset_db_for(0.1, fading) + 3  # about what the estimation costs
    no = phy.utils.ebnodb2no(ebno_db, 2, fading.k / fading.n, grid)

    h_freq = phy.channel.GenerateOFDMChannel(model, grid)(FRAMES)
    adapter = layers.ChannelAdapter.from_design(fading, normalize=True)
    permutation, powers = adapter(spp.resource_grid_gains(grid, h_freq))
    bits = phy.mapping.BinarySource()([FRAMES, 1, 1, fading.k])
    x = phy.fec.polar.PolarEncoder(fading.frozen_pos.copy(), fading.mother_length)(bits)
    x = phy.mapping.Mapper("qam", 2)(layers.ChannelInterleaver.from_design(fading)(x, permutation))
    x = layers.PowerAllocator.from_design(fading, normalize=True)(x, powers)
    y = phy.channel.ApplyOFDMChannel()(phy.ofdm.ResourceGridMapper(grid)(x), h_freq, no)
    equalizer = phy.ofdm.LMMSEEqualizer(grid, phy.mimo.StreamManagement(np.ones((1, 1), int), 1))
    x_hat, no_eff = equalizer(y, *phy.ofdm.LSChannelEstimator(grid)(y, no), no)
    llr = layers.ParallelDemapper.from_design(fading)(x_hat, ops.sqrt(powers), no_eff)
    llr = layers.ChannelDeinterleaver.from_design(fading)(llr, permutation)
    errors = frame_errors(to_numpy(layers.SCDecoder.from_design(fading)(llr)), to_numpy(bits)).sum()

    assert lost_frames(OFDMLink(fading, grid, model), ebno_db) < errors < FRAMES / 2
    assert_same_rate(errors, FRAMES, lost_frames(link, ebno_db), FRAMES)


@pytest.mark.parametrize(("name", "perfect_csi"), [("rayleigh", True), ("cdl", False)])
@slow_on_tensorflow
def test_the_two_layers_decide_as_the_chain_of_blocks_does(name, perfect_csi):
    fading, grid, model = scenario(name, "16qam", list_size=4)
    options = {"perfect_csi": perfect_csi, "decoder": "scl", "list_size": 4}
    quick, chain = (OFDMLink(fading, grid, model, stock_blocks=s, **options) for s in (False, True))
    errors, ebno_db = [], quick.ebno_db + offset_db_for(0.2, fading, decoder="scl", list_size=4)
    for link in (quick, chain):
        phy.config.seed = 1
        errors.append(frame_errors(*map(to_numpy, link(300, ebno_db))))
    assert errors[0].sum() > 10 and np.sum(errors[0] != errors[1]) <= 1
    chain.demapper = layers.ParallelDemapper("qpsk")
    with pytest.raises(ValueError, match="on the last axis"):
        chain(2, 0.0)


def test_a_users_demapper_gets_unit_points_and_finite_noise():
    fading, grid, model = scenario("tdl", "qpsk")
    link = OFDMLink(fading, grid, model, stock_blocks=True)
    link.demapper = layers.ParallelDemapper("qpsk")
    with mock.patch.object(link.demapper, "call", wraps=link.demapper.call) as demap:
        link(20, link.ebno_db + 50)
    y, h, no = map(to_numpy, demap.call_args.args)
    assert np.isin(h, (0, 1)).all() and np.isfinite(no).all()
    assert np.quantile(abs(abs(y[h > 0]) - 1), 0.9) < 0.02


def test_precoded_pilots_can_be_interpolated():
    fading, grid, model = scenario("cdl")
    link = OFDMLink(fading, grid, model, perfect_csi=False, interpolation_type="lin")
    assert lost_frames(link, link.ebno_db + 15, 300) <= 3


@pytest.mark.parametrize("options", [{}, {"perfect_csi": False}, {"baseline": "5g-ldpc"}])
@pytest.mark.parametrize("name", ["tdl", "cdl"])
def test_a_dead_frame_is_lost_alone(name, options):
    fading, grid, model = scenario(name)
    gains = to_numpy(model.paths[0]).copy()
    gains[3] = 0
    model.paths = tensor(gains), model.paths[1]
    link = OFDMLink(fading, grid, model, **options)
    bits, estimates = map(to_numpy, link(8, link.ebno_db + 40))
    assert np.isfinite(estimates).all() and list(np.flatnonzero(frame_errors(bits, estimates))) == [
        3
    ]


@pytest.mark.parametrize("baseline", ["5g-ldpc", "5g-polar"])
@slow_on_tensorflow
def test_flat_baselines_are_sionnas_own_links(baseline):
    fading, grid, model = scenario(modulation="16qam")
    sionnas = {"num_iter": 20} if baseline == "5g-ldpc" else {"decoder": "sc"}
    link = OFDMLink(without_csit(fading), grid, model, baseline=baseline, **sionnas)
    if baseline == "5g-ldpc":
        encoder = phy.fec.ldpc.LDPC5GEncoder(fading.k, fading.n, 4)
        decoder = phy.fec.ldpc.LDPC5GDecoder(encoder)
    else:
        encoder = phy.fec.polar.Polar5GEncoder(fading.k, fading.n)
        decoder = phy.fec.polar.Polar5GDecoder(encoder)
    bits, gains = phy.mapping.BinarySource()([1000, fading.k]), np.tile(model.draws, (10, 1))
    no = phy.utils.ebnodb2no(link.ebno_db, 4, fading.k / fading.n, grid)
    y = layers.ParallelAWGN()(phy.mapping.Mapper("qam", 4)(encoder(bits)), no, gains)
    errors = frame_errors(
        to_numpy(decoder(layers.ParallelDemapper("16qam")(y, gains, no))), to_numpy(bits)
    )
    assert_same_rate(errors.sum(), 1000, lost_frames(link, link.ebno_db, 1000), 1000)


@pytest.mark.parametrize(
    ("baseline", "designed", "twin"),
    [
        ("5g-ldpc", {}, {"num_iter": 100}),
        ("5g-polar", {}, {"decoder": "scl", "list_size": 8}),
        ("5g-polar", {"list_size": 2}, {"decoder": "scl", "list_size": 8}),
        ("5g-polar", {"list_size": 16}, {"decoder": "scl", "list_size": 16}),
    ],
)
@slow_on_tensorflow
def test_a_baseline_has_a_full_decoder(baseline, designed, twin):
    (fading, grid, model), decoded = scenario(**designed), []
    for options in ({}, twin):
        link = OFDMLink(fading, grid, model, baseline=baseline, **options)
        phy.config.seed = 1
        bits, estimates = map(to_numpy, link(100, link.ebno_db - 4))
        decoded.append(estimates)
    assert frame_errors(bits, estimates).sum() > 10
    np.testing.assert_array_equal(*decoded)


def test_the_ldpc_baseline_gains_from_the_channel_knowledge():
    fading, grid, model = scenario()
    flat, aware = (
        OFDMLink(d, grid, model, baseline="5g-ldpc") for d in (without_csit(fading), fading)
    )
    ebno_db = flat.ebno_db + offset_db_for(0.1, fading)
    assert lost_frames(aware, ebno_db) < lost_frames(flat, ebno_db) - 40


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
@pytest.mark.parametrize("power_db", [-10, 6, 25])
def test_mercury_in_tensors_is_the_one_of_the_designs(modulation, power_db):
    draws = abs(rayleigh(5, 7))
    mercury = Mercury(FrameFormat.of_bits(MODULATIONS[modulation], 7, 120), "float32")
    snr = tensor((draws**2 * 10 ** (power_db / 10)).astype("f4"))
    powers = mercury.powers(snr)
    np.testing.assert_allclose(to_numpy(mercury.powers(0 * snr[:1])), 1, rtol=1e-5)
    for gains, ours, order in zip(
        draws, to_numpy(powers), to_numpy(mercury.permutation(snr * powers)), strict=True
    ):
        exact = spp.design_code(
            gains, 120, 60, power_db, allocation="mercury", modulation=modulation
        ).powers
        np.testing.assert_allclose(ours, exact / 10 ** (power_db / 10), atol=2e-3)
        twin = layers.ChannelInterleaver.from_mapping(
            "sorted", gains, 120, modulation=modulation, powers=exact
        )
        powered = np.resize(exact.repeat(BITS_PER_SYMBOL[modulation]), 120) > 0  # the others tie
        np.testing.assert_array_equal(order[powered], to_numpy(twin(np.arange(120)))[powered])


@pytest.mark.parametrize(("k", "n"), [(30, 100), (70, 100), (25, 135), (20, 700), (53, 128)])
def test_the_5g_rate_matching_is_sionnas(k, n):
    standard, bits = phy.fec.polar.Polar5GEncoder(k, n), phy.mapping.BinarySource()([40, k])
    mother = layers.PolarEncoder(standard.frozen_pos, standard.n_polar)(standard.enc_crc(bits))
    code = sionnas_code(standard)
    np.testing.assert_array_equal(to_numpy(mother)[:, code.positions], to_numpy(standard(bits)))
    assert code.shortened == (k == 70)


@pytest.mark.parametrize(("k", "n"), [(266, 640), (15, 128), (401, 1152)])
def test_the_5g_polar_baseline_is_the_standards_code(k, n):
    grid, model = phy.ofdm.ResourceGrid(n // 64, 32, 120e3), channel_model("rayleigh")
    fading = spp.design_fading(np.ones((1, 32)), n, k, 10, modulation="qpsk")
    link = OFDMLink(fading, grid, model, baseline="5g-polar", normalize_channel=True)
    assert lost_frames(link, 20.0, 50) == 0 and lost_frames(link, -15.0, 50) > 45
    if k == 15:
        with pytest.warns(UserWarning, match="Sionna's Polar5GEncoder"):
            link = OFDMLink(fading, grid, model, baseline="5g-polar", decoder="sionna-sc")
        assert lost_frames(link, 30.0, 5) == 0


def test_plot_ber_takes_it_with_sionnas_own_model_in_double_precision():
    fading, grid = scenario()[0], make_grid(precision="double")
    link = OFDMLink(fading, grid, channel_model("tdl"), normalize_channel=True, precision="double")
    ebno_dbs = link.ebno_db + np.array([-15.0, 15.0])
    _, fer = phy.utils.PlotBER().simulate(link, ebno_dbs, 50, 1, show_fig=False, verbose=False)
    assert list(to_numpy(fer)) == [1, 0]


def test_bad_arguments_say_what_to_change():
    fading, grid, model = scenario()
    no_pilots = phy.ofdm.ResourceGrid(3, 24, 120e3)
    for arguments, options, message in [
        ((fading.template, grid, model), {}, "design_fading"),
        ((fading, make_grid(num_streams_per_tx=2), model), {}, "design with n=288"),
        ((fading, phy.ofdm.ResourceGrid(2, 36, 120e3), model), {}, "resource_grid_gains"),
        ((fading, no_pilots, model), {"perfect_csi": False}, "needs pilots"),
        ((fading, grid, model), {"precision": "double"}, "same precision"),
        ((fading, grid, "tdl"), {}, "such as TDL"),
        ((fading, grid, model), {"baseline": "turbo"}, "'5g-ldpc'"),
        ((fading, grid, model), {"baseline": "5g-ldpc", "list_size": 8}, "has no list"),
        ((fading, grid, model), {"num_iter": 20}, "is for baseline='5g-ldpc'"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            OFDMLink(*arguments, **options)
