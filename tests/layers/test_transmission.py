"""Interleavers, powers, channel, demapper and CRC."""

import numpy as np
import pytest
import twins
from frameworks import phy, tensor, to_numpy, torch_only

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.coding.crc import POLYNOMIALS
from sionna_parallel_polar.layers.blocks.channel import sionna_constellation
from sionna_parallel_polar.theory.modulation import MODULATIONS

RNG = np.random.default_rng


@pytest.mark.parametrize(
    ("n", "k", "matching"), [(1024, 512, "none"), (700, 150, "punctured"), (700, 500, "shortened")]
)
def test_the_deinterleaver_restores_the_mother_code(n, k, matching):
    design, llr = spp.design_code([1, 1], n, k, 12 * k / n - 2.5), np.arange(1.0, 1025)
    assert design.rate_matching == matching
    filler = -1e6 if matching == "shortened" else 0
    sent = to_numpy(layers.ChannelInterleaver.from_design(design)(llr))
    np.testing.assert_array_equal(sent, llr[design.permutation])
    restored = to_numpy(layers.ChannelDeinterleaver.from_design(design)(sent))
    np.testing.assert_array_equal(restored, np.where(np.isin(llr, sent), llr, filler))


@pytest.mark.parametrize("mapping", ["sorted", "alternating", "folded"])
def test_a_mapping_by_name_is_the_designs(mapping):
    gains, options = [0.3, 1, 0.6], {"modulation": "16qam"}
    design = spp.design_code(gains, 64, 32, 12, mapping=mapping, allocation="mercury", **options)
    layer = layers.ChannelInterleaver.from_mapping(
        mapping, gains, 64, powers=design.powers, **options
    )
    np.testing.assert_array_equal(to_numpy(layer(np.arange(64))), design.permutation)


def test_any_weights_meet_the_power_constraint():
    layer = layers.PowerAllocator([6, 1, 2], num_symbols=4, normalize=False, trainable=True)
    for weights in RNG(0).normal(size=(5, 3)).astype("f4"):
        layer.trainable_weights[0].assign(weights)
        assert np.mean(abs(to_numpy(layer(np.full(4, 1j)))) ** 2) == pytest.approx(15 / 4)
    assert not layers.PowerAllocator([6, 1, 2]).trainable_weights


@torch_only
def test_a_users_block_trains_and_stores_the_allocator():
    first, second = phy.Block(), phy.Block()
    for block in (first, second):
        block.allocator = layers.PowerAllocator([1, 1], trainable=True, name="powers")
    (weights,) = first.parameters()
    first.allocator([1.0, 0.0]).sum().backward()
    weights.data += weights.grad
    second.load_state_dict(first.state_dict())
    assert to_numpy(second.allocator.powers)[0] > 1.5


def test_each_frame_may_have_its_own_noise():
    llr = layers.ParallelDemapper()(np.ones((2, 2)), 1.0, [1.0, 4.0])
    np.testing.assert_allclose(to_numpy(llr), [[-4, -4], [-1, -1]])


def test_the_channel_has_its_gains_and_sionnas_noise():
    y = to_numpy(layers.ParallelAWGN([2j, 0, 0.5])(np.ones((50_000, 4)), 2.0))
    np.testing.assert_allclose(y.mean(axis=0), [2, 0, 0.5, 2], atol=0.03)
    np.testing.assert_allclose([y.real.var(axis=0), y.imag.var(axis=0)], 1, atol=0.03)


@pytest.mark.parametrize("name", MODULATIONS)
def test_labels_and_llrs_are_sionnas(name):
    modulation, rng = MODULATIONS[name], RNG(0)
    bits = rng.integers(0, 2, (5, 6, modulation.levels, modulation.dimensions))
    x = to_numpy(phy.mapping.Mapper(*sionna_constellation(name))(tensor(bits.reshape(5, -1) * 1.0)))
    unit = modulation.dimensions**-0.5
    points = modulation.points[
        np.einsum("btld,l->btd", bits, 2 ** np.arange(modulation.levels)[::-1])
    ]
    np.testing.assert_allclose(x, unit * points @ [1, 1j][: modulation.dimensions], atol=1e-6)

    h = np.array([3 * np.exp(1j), 0, 1e-25])
    y = np.resize(h, 6) * x + rng.normal(size=(5, 6, 2)) @ [1, 1j]
    llr = to_numpy(layers.ParallelDemapper(name)(y, h, 2.0)).reshape(bits.shape)
    turned = (y[:, ::3] * np.exp(-1j)).real
    expected = -twins.pam_llrs(turned, 3 * unit * modulation.points)
    np.testing.assert_allclose(llr[:, ::3, :, 0], expected, atol=1e-4)
    assert not llr[:, [1, 2, 4, 5]].any()


@pytest.mark.parametrize("name", POLYNOMIALS)
def test_crcs_are_sionnas_bit_for_bit(name):
    bits = RNG(0).integers(0, 2, (2, 3, 300))
    ours = to_numpy(layers.CRCEncoder(name)(bits))
    np.testing.assert_array_equal(ours[..., 300:], twins.crc(bits, POLYNOMIALS[name]))
    if name != "CRC20":
        np.testing.assert_array_equal(
            ours, to_numpy(phy.fec.crc.CRCEncoder(name)(tensor(bits * 1.0)))
        )
