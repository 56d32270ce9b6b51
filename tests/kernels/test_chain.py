import numba
import numpy as np
import pytest
import twins
from support import BITS_PER_SYMBOL, make_channel, outside

import sionna_parallel_polar as spp
from sionna_parallel_polar.kernels.chain import channel, noise, plain_chain
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder
from sionna_parallel_polar.kernels.decoding.nodes import check_node, quick_check_node
from sionna_parallel_polar.simd.memory import load, store
from sionna_parallel_polar.simulation.runner import make_key

KEY = make_key(0, 0.0)


def lanes(masks):
    return masks.astype(int) >> np.arange(16)[:, None] & 1


def encoded(design):
    decoder = make_decoder(design.mode.code, "sc", 1, "exact")
    sender = plain_chain.make_sender(decoder, make_channel(design, 0))
    outside(noise.seed_group)(sender.state, KEY, 0)
    outside(plain_chain.encode_random)(decoder, sender)
    return decoder, sender


@pytest.mark.parametrize(
    ("n", "polynomial"), [(2, None), (16, 0b1011), (32, None), (512, 0x104C11DB7)]
)
def test_payload_crc_and_encoder_match_their_twins(n, polynomial):
    design = spp.design_code([1], n, n // 2, 2, crc=polynomial)
    _, sender = encoded(design)
    payload, u = lanes(sender.payload[: design.k]), np.zeros((16, n), int)
    assert abs(payload.mean() - 0.5) < 2 / np.sqrt(payload.size)
    u[:, design.info_pos] = np.hstack([payload, twins.crc(payload, polynomial or 1)])
    np.testing.assert_array_equal(lanes(sender.code), twins.encode(u))


@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
def test_mapper_and_demapper_match_their_twins(modulation):
    design = spp.design_code([1, 0.3, 0], 120, 30, 12, modulation=modulation, allocation=[1, 2, 1])
    _, sender = encoded(design)
    dimensions = min(BITS_PER_SYMBOL[modulation], 2)
    levels = BITS_PER_SYMBOL[modulation] // dimensions
    samples, llr = np.empty((120 // levels, 16), "f4"), np.empty((128, 16), "f4")
    outside(noise.fill_normal)(sender.state.copy(), samples.ravel(), len(samples))
    outside(channel.transmit)(
        make_channel(design, 12), 0, sender.code, sender.state, sender.scratch, llr.ravel()
    )
    for use, sample in enumerate(samples):
        symbol, dimension = divmod(use, dimensions)
        bits = design.permutation.reshape(-1, levels * dimensions)[symbol, dimension::dimensions]
        points = twins.pam_points(levels)
        points *= design.gains[symbol % 3] * np.sqrt(design.powers[symbol % 3] / np.mean(points**2))
        sent = points[lanes(sender.code[bits]) @ 2 ** np.arange(levels)[::-1]]
        expected = twins.pam_llrs(sent + sample, points).clip(-60, 60)
        np.testing.assert_allclose(llr[bits].T.clip(-60, 60), expected, atol=1e-4)


def test_the_chain_counts_what_its_parts_produce():
    design = spp.design_code([1, 0.5], 64, 30, 2, crc="CRC6")
    decoder, sender = encoded(design)
    llr, link = np.empty((64, 16), "f4"), make_channel(design, 2)
    outside(channel.transmit)(link, 0, sender.code, sender.state, sender.scratch, llr.ravel())
    decoded = twins.decode(llr.T.astype(float), design.info_pos)[0][:, :30]
    expected = np.sum(decoded != lanes(sender.payload[:30]), axis=1)
    assert expected.any()
    whole = plain_chain.frame_errors(decoder, link, KEY, 0, 100).bits
    np.testing.assert_array_equal(whole[:16], expected)
    np.testing.assert_array_equal(
        plain_chain.frame_errors(decoder, link, KEY, 21, 50).bits, whole[21:71]
    )


def test_the_adaptive_chain_gives_the_list_only_the_frames_that_fail_the_crc():
    design = spp.design_code([1], 128, 64, 0, crc="CRC6")  # so short that wrong words pass
    link = make_channel(design, 0)
    sc, listed, adaptive = (
        plain_chain.frame_errors(
            make_decoder(design.mode.code, name, 8, "exact"), link, KEY, 0, 2000
        )
        for name in ("sc", "scl", "adaptive")
    )
    passed_wrongly, failed = sc.undetected, (sc.bits > 0) & ~sc.undetected
    assert np.any((sc.bits != listed.bits)[passed_wrongly])
    np.testing.assert_array_equal(adaptive.bits[passed_wrongly], sc.bits[passed_wrongly])
    np.testing.assert_array_equal(adaptive.bits[failed], listed.bits[failed])


def check_nodes(function):
    @numba.njit
    def run(a, b, out):
        for at in range(0, len(a), 16):
            store(out, at, function(load(a, at), load(b, at)))

    rng = np.random.default_rng(0)
    a, b, out = (rng.normal(size=(3, 16000)) * 10 ** rng.uniform(-3, 2, (3, 16000))).astype("f4")
    run(a, b, out)
    return out, twins.check_node(a.astype(float), b.astype(float), True), np.sign(a) * np.sign(b)


def test_the_exact_check_node_is_exact_to_float32():
    out, expected, signs = check_nodes(check_node)
    np.testing.assert_allclose(out, expected, rtol=2e-7, atol=1e-6)
    np.testing.assert_array_equal(np.sign(out), signs)


def test_the_check_node_of_lists_keeps_its_stated_error():
    out, expected, signs = check_nodes(quick_check_node)
    np.testing.assert_allclose(out, expected, rtol=2e-7, atol=2.5e-4)
    assert np.all(out * signs >= 0)
