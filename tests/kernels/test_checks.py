import numpy as np
import pytest
import twins
from support import decoded, make_channel, outside, random_subcode

import sionna_parallel_polar as spp
from sionna_parallel_polar.kernels.chain import channel, noise, plain_chain
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder
from sionna_parallel_polar.simulation.runner import make_key


@pytest.mark.parametrize("list_size", [1, 3, 16, 32, 100])
@pytest.mark.parametrize(("n", "k", "count"), [(4, 1, 2), (16, 6, 5), (64, 20, 44), (128, 30, 70)])
def test_min_sum_decoders_equal_their_twin(n, k, count, list_size):
    polynomial = 0b1011 if n == 128 else None
    code = random_subcode(n, k + 3 * bool(polynomial), count, seed=list_size)
    design = spp.design_code([1], n, k, 3, crc=polynomial, mapping="sorted", **code)
    _, llr = twins.noisy_frames(design, 20, np.random.default_rng(n), polynomial)
    expected = twins.decode(llr, design.info_pos, list_size, polynomial, False, code["checks"])
    ours = decoded(make_decoder(design.mode.code, "scl", list_size, "min-sum"), -llr)
    for mine, twins_own in zip((ours.bits, ours.passed), expected, strict=True):
        np.testing.assert_array_equal(mine, twins_own)


@pytest.mark.parametrize("list_size", [1, 8])
def test_exact_decoders_lose_the_frames_of_their_twin(list_size):
    design = spp.design_code([1], 64, 32, 1, list_size=8)
    sent, llr = twins.noisy_frames(design, 600, np.random.default_rng(0))
    plain = twins.decode(llr, design.info_pos, list_size, checks=design.checks)[0]
    ours = decoded(make_decoder(design.mode.code, "scl", list_size, "exact"), -llr).bits
    lost_plain, lost = (np.any(bits != sent, axis=1) for bits in (plain, ours))
    assert lost_plain.sum() > 30 and np.sum(lost != lost_plain) <= 3


@pytest.mark.parametrize("polynomial", [None, 0b111])
def test_the_chain_encodes_and_classifies_errors_as_its_twin_does(polynomial):
    design = spp.design_code(
        [1], 64, 24, -1, crc=polynomial, **random_subcode(64, 26 if polynomial else 24, 35)
    )
    decoder, link, key = (
        make_decoder(design.mode.code, "scl", 8, "min-sum"),
        make_channel(design, -1),
        make_key(0, 0.0),
    )
    ours, expected = plain_chain.frame_errors(decoder, link, key, 0, 16 * 500), []
    # The slow twin takes the first groups, and the first with each of the rarer kinds of error.
    rare = ours.likelier > 0, ours.undetected > ours.likelier
    assert all(kind.any() for kind in rare)
    groups = [*range(8), *(kind.argmax() // 16 for kind in rare)]
    for group in groups:
        sender, llr = plain_chain.make_sender(decoder, link), np.empty((64, 16), "f4")
        outside(noise.seed_group)(sender.state, key, group)
        outside(plain_chain.encode_random)(decoder, sender)
        outside(channel.transmit)(
            link, group, sender.code, sender.state, sender.scratch, llr.ravel()
        )
        sent = sender.code.astype(int) >> np.arange(16)[:, None] & 1
        free = twins.encode(sent)[:, design.info_pos]
        np.testing.assert_array_equal(
            twins.encode(sent), twins.with_checks(free, design.info_pos, design.checks, 64)
        )
        bits, passed = twins.decode(
            llr.T.astype(float), design.info_pos, 8, polynomial, False, design.checks
        )
        word = twins.encode(twins.with_checks(bits, design.info_pos, design.checks, 64))
        wrong = np.sum(bits[:, :24] != free[:, :24], axis=1)
        likelier = np.sum((word - sent) * llr.T, axis=1) <= 0
        expected.append([wrong, (wrong > 0) & passed, (wrong > 0) & passed & likelier])
    by_group = np.reshape(ours[:3], (3, -1, 16)).swapaxes(0, 1)
    np.testing.assert_array_equal(by_group[groups], expected)
