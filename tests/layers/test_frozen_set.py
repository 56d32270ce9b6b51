import numpy as np
import pytest
import twins
from frameworks import gradient, keras, phy, slow_on_tensorflow, tensor, to_numpy

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers


@pytest.mark.parametrize(("precision", "tolerance"), [("single", 1e-3), ("double", 1e-7)])
@pytest.mark.parametrize(("n", "k"), [(256, 128), (200, 40), (180, 130)])
def test_each_channel_state_gets_the_design_of_design_code(n, k, precision, tolerance):
    first = spp.design_code([1, 0.7, 0.4], n, k, 14 * k / n)
    designs = [
        first,
        spp.design_code([1, 0.7, 0.4], n, k, 14 * k / n + 1, mapping=first.permutation),
    ]
    layer = layers.FrozenSetDesigner.from_design(first, precision=precision)
    frozen, log_fer = map(to_numpy, layer(np.array([twins.code_snrs(d) for d in designs])))
    for index, design in enumerate(designs):
        np.testing.assert_array_equal(np.flatnonzero(frozen[index]), design.frozen_pos)
        assert log_fer[index] == pytest.approx(np.log(design.fer_estimate), abs=tolerance)


def test_the_gradient_matches_finite_differences_also_at_equal_snrs():
    layer, snr = layers.FrozenSetDesigner(7, precision="double"), np.repeat([3.0, 0.8], 8)
    steps = 1e-6 * np.eye(16)
    expected = to_numpy(layer(snr + steps)[1] - layer(snr - steps)[1]) / 2e-6
    ours = to_numpy(gradient(lambda x: layer(x)[1], tensor(snr)))
    np.testing.assert_allclose(ours, expected, atol=1e-6)


@pytest.mark.parametrize("k", [1, 32, 64])
def test_extreme_snrs_give_finite_values_and_gradients(k):
    pairs = [(0, 0), (1e-6, 1e-6), (1e6, 1e6), (np.inf, np.inf), (1e6, 0), (np.inf, 1e-20)]
    layer, snr = layers.FrozenSetDesigner(k), np.repeat(pairs, 32, axis=1).astype("f4")
    frozen, log_fer = map(to_numpy, layer(snr))
    assert (frozen.sum(axis=1) == 64 - k).all() and np.isfinite(log_fer).all()
    assert log_fer[0] == pytest.approx(np.log1p(-(0.5**k)), abs=1e-5)  # k coin tosses
    assert np.isfinite(to_numpy(gradient(lambda x: layer(x)[1], tensor(snr)))).all()


@slow_on_tensorflow
def test_training_from_mercury_lowers_the_fer_and_keeps_the_power():
    code = [0.9, 0.1], 2048, 1024, 11.0
    start, best = spp.design_code(*code, allocation="mercury"), spp.design_code(*code)
    allocator = layers.PowerAllocator.from_design(start, normalize=False, trainable=True)
    deinterleaver = layers.ChannelDeinterleaver.from_design(start)
    designer, gains = layers.FrozenSetDesigner(start.k), np.resize(start.gains, start.n)
    optimizer, (weights,) = keras.optimizers.Adam(0.04), allocator.trainable_weights
    for _ in range(25):
        step = gradient(lambda _: designer(deinterleaver(allocator(gains) ** 2))[1], weights)
        optimizer.apply([step], [weights])
        assert to_numpy(allocator.powers).mean() == pytest.approx(10**1.1, rel=1e-5)
    trained = spp.design_code(*code, allocation=allocator.powers)
    assert trained.fer_estimate < min(start.fer_estimate / 30, 2 * best.fer_estimate)


def test_the_5g_ranking_gets_a_mapping_as_good_as_a_random_one():
    code = [1, 0.6, 0.3, 0.1], 256, 128, 9.0
    frozen_pos = phy.fec.polar.utils.generate_5g_ranking(128, 256)[0]
    mappings = [np.random.default_rng(seed).permutation(256) for seed in range(5)]
    random = [
        spp.design_code(*code, frozen_pos=frozen_pos, mapping=m).fer_estimate for m in mappings
    ]
    assert spp.design_code(*code, frozen_pos=frozen_pos).fer_estimate < 1.5 * np.median(random)


def test_sionnas_encoder_and_decoder_take_the_designers_positions():
    design = spp.design_code([0.9, 0.3], 32, 16, 8.0)
    code = layers.FrozenSetDesigner(design.k)(twins.code_snrs(design)[None])
    np.testing.assert_array_equal(code.frozen_pos, design.frozen_pos)
    bits = phy.mapping.BinarySource()([5, design.k])
    llr = 10 * phy.fec.polar.PolarEncoder(code.frozen_pos, 32)(bits) - 5
    decoded = phy.fec.polar.PolarSCDecoder(code.frozen_pos, 32)(llr)
    np.testing.assert_array_equal(to_numpy(decoded), to_numpy(bits))


@pytest.mark.parametrize("block", ["PolarEncoder", "PolarSCDecoder", "PolarSCLDecoder"])
def test_sionnas_blocks_say_what_to_take_from_the_designers_pair(block):
    with pytest.raises(AttributeError, match="the attribute frozen_pos"):
        getattr(phy.fec.polar, block)(layers.FrozenSetDesigner(4)(np.ones(8)), 8)


def test_several_frames_have_no_single_set_of_positions():
    with pytest.raises(ValueError, match="one frame's SNRs"):
        _ = layers.FrozenSetDesigner(4)(np.ones((2, 8))).frozen_pos
