"""Layers that take a mapping, powers, gains or a frozen set for each frame."""

import numpy as np
import pytest
import twins
from frameworks import (
    ON_TENSORFLOW,
    each_mode,
    gradient,
    in_mode,
    keras,
    ops,
    phy,
    slow_on_tensorflow,
    tensor,
    tensorflow_only,
    to_numpy,
)
from support import (
    BITS_PER_SYMBOL,
    FIXTURES,
    assert_same_rate,
    each_modulation,
    frame_errors,
    rayleigh,
)

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers

FADING = spp.FadingDesign.load(FIXTURES / "fading_design_v1.json")
CHANNELS = FADING.draws.shape[1]
RNG = np.random.default_rng


def random_masks(frames, n, k):
    return np.argsort(RNG(0).random((frames, n)), axis=1) >= k


@each_mode
@pytest.mark.parametrize("csit", [True, False])
@pytest.mark.parametrize(("modulation", "channels"), [("bpsk", 6), ("16qam", 7)])
def test_the_adapter_gives_what_for_gains_gives(modulation, channels, csit, mode):
    draws = rayleigh(12, channels)
    fading = spp.design_fading(draws, 120, 40, 9, csit=csit, modulation=modulation)
    draws[0, 1:], draws[1], draws[2], draws[3] = 0, 1, draws[2] * 1e-25, draws[3] * 1e25
    adapter = in_mode(layers.ChannelAdapter.from_design(fading, normalize=False), mode)
    permutations, powers = (
        to_numpy(part).reshape(12, -1) for part in adapter(tensor(draws.reshape(3, 4, -1)))
    )
    for frame, design in enumerate(map(fading.for_gains, draws)):
        np.testing.assert_array_equal(permutations[frame], design.permutation)
        np.testing.assert_allclose(powers[frame], design.powers, rtol=1e-4)


class UsersLink:
    def __init__(self, fading):
        self.k = fading.k
        self.crc, self.mapper = layers.CRCEncoder(fading.crc), phy.mapping.Mapper("qam", 2)
        self.encoder = phy.fec.polar.PolarEncoder(fading.frozen_pos.copy(), fading.mother_length)
        self.adapter = layers.ChannelAdapter.from_design(fading, normalize=True)
        self.interleaver = layers.ChannelInterleaver.from_design(fading)
        self.allocator = layers.PowerAllocator.from_design(fading, normalize=True)
        self.channel, self.demapper = (
            layers.ParallelAWGN(),
            layers.ParallelDemapper.from_design(fading),
        )
        self.deinterleaver = layers.ChannelDeinterleaver.from_design(fading)
        self.decoder = layers.SCDecoder.from_design(fading)
        self.no = phy.utils.ebnodb2no(fading.ebno_db, 2, fading.k / fading.n)

    def __call__(self, bits, gains):
        permutation, powers = self.adapter(gains)
        x = self.mapper(self.interleaver(self.encoder(self.crc(bits)), permutation))
        y = self.channel(self.allocator(x, powers), self.no, gains)
        llr = self.demapper(y, gains * ops.cast(ops.sqrt(powers), "complex64"), self.no)
        return self.decoder(self.deinterleaver(llr, permutation))[..., : self.k]


@each_mode
@slow_on_tensorflow
def test_a_users_link_agrees_with_the_simulator_and_survives_a_dead_frame(mode):
    draws = rayleigh(8000, CHANNELS, seed=5).astype("c8")
    draws[7] = 0
    bits = phy.mapping.BinarySource()([8000, 1, 1, FADING.k])  # Sionna's transmitters and streams
    estimates = to_numpy(in_mode(UsersLink(FADING).__call__, mode)(bits, tensor(draws)))
    lost = frame_errors(to_numpy(bits), estimates).ravel()
    assert estimates.shape == tuple(bits.shape) and lost[7] and np.isfinite(estimates).all()
    fast = spp.simulate(FADING, draws, target_errors=10**9, max_frames=80_000)
    assert_same_rate(lost.sum(), 8000, fast.frame_errors, fast.frames)


@each_mode
@pytest.mark.parametrize("shortened", [False, True])
def test_each_frame_takes_its_own_permutation(shortened, mode):
    orders = np.array([[0, 1, 2], [2, 0, 1]])
    there, back = (
        kind([0, 1, 2], 4, shortened=shortened)
        for kind in (layers.ChannelInterleaver, layers.ChannelDeinterleaver)
    )
    sent = in_mode(there, mode)(tensor([[1.0, 2, 3, 4]] * 2), tensor(orders))
    assert to_numpy(sent).tolist() == [[1, 2, 3], [3, 1, 2]]
    assert (
        to_numpy(in_mode(back, mode)(sent, tensor(orders))).tolist()
        == [[1, 2, 3, -1e6 * shortened]] * 2
    )


def test_the_demapper_takes_the_channels_gains_in_any_layout():
    x, gains = np.ones((2, 1, 2, 8)), rayleigh(2, 8)
    y = layers.ParallelAWGN()(x, 0.0, gains)
    assert to_numpy(layers.ParallelDemapper(per_frame=True)(y, gains, 1.0)).max() < 0
    with pytest.warns(UserWarning, match="per_frame=True"):
        layers.ParallelDemapper()(y, gains, 1.0)


def test_normalised_powers_have_a_mean_of_one():
    layer = layers.PowerAllocator([6, 1, 2], num_symbols=4, normalize=True)
    np.testing.assert_allclose(
        to_numpy(layer(np.ones(4))) ** 2, np.array([6, 1, 2, 6]) * 4 / 15, 1e-6
    )
    powers = tensor([[4.0, 0, 0], [0, 0, 0]])
    np.testing.assert_allclose(
        to_numpy(layer(np.ones((2, 4)), powers)) ** 2, [[2, 0, 0, 2], [0] * 4], 1e-6
    )
    assert np.isfinite(to_numpy(gradient(lambda p: layer(np.ones((2, 4)), p), powers))).all()


@each_mode
def test_the_encoder_is_sionnas_and_takes_a_mask_for_each_frame(mode):
    frozen, bits = random_masks(6, 32, 12), RNG(1).integers(0, 2, (6, 12))
    encoder = in_mode(layers.PolarEncoder(np.flatnonzero(frozen[0]), 32), mode)
    theirs = phy.fec.polar.PolarEncoder(np.flatnonzero(frozen[0]), 32)(tensor(bits * 1.0))
    np.testing.assert_array_equal(to_numpy(encoder(tensor(bits * 1.0))), to_numpy(theirs))
    u = np.zeros((6, 32), int)
    u[~frozen] = bits.ravel()
    np.testing.assert_array_equal(
        to_numpy(encoder(tensor(bits * 1.0), tensor(frozen))), twins.encode(u)
    )


@pytest.mark.parametrize(
    ("engine", "mode"),
    [("compiled", "eager"), ("tensor", "eager")]
    + [("auto", "graph"), ("auto", "xla"), ("tensor", "xla")] * ON_TENSORFLOW,
)
@pytest.mark.parametrize(("list_size", "adaptive"), [(1, False), (4, False), (4, True)])
@slow_on_tensorflow
def test_decoders_with_masks_equal_the_twin_frame_by_frame(list_size, adaptive, engine, mode):
    frozen = random_masks(9, 16, 8)[RNG(0).integers(0, 9, 40)]  # some frames share a mask
    llr = RNG(1).normal(1, 2, (40, 16))
    options = {"adaptive": adaptive, "check_node": "min-sum", "engine": engine}
    decoder = layers.SCLDecoder(range(8), 16, list_size, 0b1011, return_crc_status=True, **options)
    bits, passed = map(to_numpy, in_mode(decoder, mode)(tensor(-llr), tensor(frozen)))
    for frame, mask in enumerate(frozen):
        for size in (1, list_size) if adaptive else (list_size,):
            expected = twins.decode(llr[[frame]], np.flatnonzero(~mask), size, 0b1011, exact=False)
            if expected[1][0]:
                break
        assert (bits[frame].tolist(), passed[frame]) == (expected[0][0].tolist(), expected[1][0])


@each_modulation
def test_code_bit_snrs_give_the_designs_estimate(modulation, n, k):
    code = [1, 0.7, 0.4, 0, 0.9], n, k
    power_db = spp.required_power_db(*code, 0.05, modulation=modulation)
    design = spp.design_code(*code, power_db, modulation=modulation)
    no = phy.utils.ebnodb2no(design.ebno_db, BITS_PER_SYMBOL[modulation], k / n)
    amplitudes = to_numpy(layers.PowerAllocator.from_design(design, normalize=True).amplitudes)
    code_snr, h = layers.CodeBitSNR.from_design(design), tensor(design.gains * amplitudes)
    designer = layers.FrozenSetDesigner.from_design(design)
    assert np.exp(to_numpy(designer(code_snr(h, no))[1])) == pytest.approx(0.05, rel=5e-3)
    slopes = to_numpy(gradient(lambda x: designer(code_snr(x, no))[1], h))
    assert np.isfinite(slopes).all() and slopes.min() < 0


@each_mode
@pytest.mark.slow
def test_a_frozen_set_for_each_frame_measures_its_estimate(mode):
    design = spp.design_code(np.ones(4), 128, 48, 9, modulation="16qam")
    parts = """CodeBitSNR FrozenSetDesigner PolarEncoder ChannelInterleaver ChannelDeinterleaver
    SCDecoder"""
    code_snr, designer, encoder, there, back, decoder = (
        getattr(layers, name).from_design(design) for name in parts.split()
    )
    mapper, channel, demapper = (
        phy.mapping.Mapper("qam", 4),
        layers.ParallelAWGN(),
        layers.ParallelDemapper("16qam"),
    )

    def link(bits, h):
        frozen, log_fer = designer(code_snr(h, 0.125))
        y = channel(mapper(there(encoder(bits, frozen))), 0.125, h)
        return decoder(back(demapper(y, h, 0.125)), frozen), log_fer

    bits = phy.mapping.BinarySource()([4000, 48])
    estimates, log_fer = map(to_numpy, in_mode(link, mode)(bits, tensor(rayleigh(4000, 4))))
    # The estimate is within 0.15 dB, which is a tenth of the FER on this flat curve.
    expected = round(1e4 * np.exp(log_fer).sum())
    assert_same_rate(frame_errors(to_numpy(bits), estimates).sum(), 1, expected, 1e4, slack=0.1)


def per_frame_model():
    gains, bits = keras.Input((CHANNELS,)), keras.Input((len(FADING.info_pos),))
    permutation, powers = layers.ChannelAdapter.from_design(FADING, normalize=True)(gains)
    snr = layers.CodeBitSNR.from_design(FADING)(gains, 0.1, permutation)
    frozen, _ = layers.FrozenSetDesigner.from_design(FADING)(snr)
    x = layers.PolarEncoder.from_design(FADING)(bits, frozen)
    x = layers.ChannelInterleaver.from_design(FADING)(x, permutation)
    y = layers.PowerAllocator.from_design(FADING, normalize=True)(x[:, ::2], powers)
    llr = layers.ChannelDeinterleaver.from_design(FADING)(x - 0.5, permutation)
    decoded = layers.SCDecoder.from_design(FADING)(llr, frozen)
    return keras.Model([gains, bits], [layers.ParallelAWGN()(y, 0.0, gains), snr, decoded])


def test_a_saved_model_of_them_opens(tmp_path):
    gains, bits, *expected = np.load(FIXTURES / "fading_layers_v1.npz").values()
    per_frame_model().save(tmp_path / "m.keras")
    for path in (tmp_path / "m.keras", FIXTURES / "fading_layers_v1.keras"):
        outputs = keras.saving.load_model(path)([tensor(gains), tensor(bits)])
        for ours, stored in zip(outputs, expected, strict=True):
            np.testing.assert_allclose(to_numpy(ours), stored, rtol=1e-4, atol=1e-5)
    np.testing.assert_array_equal(expected[-1], bits)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: layers.ChannelAdapter.from_design(FADING)(np.ones((2, 3))), "gains of a frame"),
        (lambda: layers.ChannelAdapter.from_design(FADING)([np.nan] * CHANNELS), "NaN"),
        (lambda: layers.ChannelInterleaver.from_design(FADING)(np.ones(64)), "ChannelAdapter"),
        (
            lambda: layers.PowerAllocator.from_design(FADING)(np.ones(FADING.n // 2)),
            "ChannelAdapter",
        ),
        (lambda: layers.ChannelInterleaver([0, 1])([1, 2], [1, 1]), "any order"),
        (lambda: layers.ChannelDeinterleaver([0, 1])([1, 2], [1, 5]), "any order"),
        (lambda: layers.ChannelInterleaver([0, 1])([1, 2], [1.0, 0.0]), "integers"),
        (lambda: layers.PowerAllocator([1, 1])(np.ones((3, 2)), np.ones((2, 2))), r"\(2, 2\)"),
        (lambda: layers.PowerAllocator([1, 1])([1, 1], [1, -1]), "not negative"),
        (lambda: layers.ParallelAWGN()([1, 1], 1.0), "each frame's gains"),
        (lambda: layers.ParallelAWGN()([1, 1], 1.0, [np.nan]), "NaN"),
        (lambda: layers.PolarEncoder([0], 4)([1, 1, 1], [1, 1, 0, 0]), "freeze 1 of the 4"),
        (lambda: layers.PolarEncoder([1], 2, shortened_pos=[1])([1], [1, 0]), "shortened_pos"),
        (lambda: layers.CodeBitSNR([0, 1])([np.nan], 1.0), "NaN"),
        (lambda: layers.SCDecoder([0], 4)(np.ones(4), [True]), "4 values"),
        (lambda: layers.SCDecoder([0], 4, engine="tensor")(np.ones(4), [0] * 4), "freeze 1 of"),
    ],
)
def test_bad_values_get_one_line(call, message):
    with pytest.raises(ValueError, match=rf"\A.*{message}.*\Z"):
        call()


@tensorflow_only
def test_a_graph_refuses_a_wrong_mask_too():
    with pytest.raises(Exception, match="freeze 1 of the 4"):
        in_mode(layers.PolarEncoder([0], 4), "graph")(tensor([1.0, 1, 1]), tensor([True] * 4))
