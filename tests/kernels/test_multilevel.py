"""The kernels for stages and shaping, against their twins."""

from functools import cache

import numpy as np
import pytest
import twins
from support import outside

from sionna_parallel_polar.coding.crc import POLYNOMIALS
from sionna_parallel_polar.kernels.chain import noise, staged_chain
from sionna_parallel_polar.kernels.chain.links import compile_link
from sionna_parallel_polar.kernels.chain.symbols import Samples
from sionna_parallel_polar.kernels.chain.tables import kernel_positions, to_amplitudes
from sionna_parallel_polar.kernels.decoding.decoder import Choice
from sionna_parallel_polar.scheme.frame_format import ABSENT, FrameFormat
from sionna_parallel_polar.scheme.shaping import shaping_weights
from sionna_parallel_polar.search.fixed import find_mode
from sionna_parallel_polar.search.shaping import bits_for_shaping, with_shaper
from sionna_parallel_polar.search.task import Task
from sionna_parallel_polar.simulation.runner import make_key
from sionna_parallel_polar.theory.loading import Loading

KEY, GAINS, LEVELS = (
    make_key(0, 0.0),
    np.array([0.2, 2.0, 0.0, 1.0, 0.4]),
    np.array([1, 4, 0, 3, 2]),
)
each_style = pytest.mark.parametrize("style", [(True, 0.0), (True, 3.0), (False, 2.5)])


@cache
def mode_of(style):
    frame = FrameFormat.in_turn(Loading(LEVELS, 2, *style), 23)
    task = Task(GAINS, frame, 48, 9.5, "CRC6", 4, bits_for_shaping(frame))
    return with_shaper(find_mode(task, "mercury", "folded"))


def link_of(mode, list_size=4):
    frame = mode.frame
    link = compile_link(mode, frame, mode.permutation, Choice("scl", list_size, "min-sum"))
    return link.with_amplitudes(to_amplitudes(frame, GAINS[None] ** 2 * mode.powers))


def uses_of(mode):
    """For each real dimension with bits: its code bits, its points and its channel."""
    frame, natural = mode.frame, mode.frame.loading.natural
    for channel, label in zip(frame.symbols, frame.labels(mode.permutation), strict=True):
        for bits in label.T if LEVELS[channel] else ():
            points = (twins.natural_points if natural else twins.pam_points)(LEVELS[channel])
            yield bits[bits != ABSENT], points, channel


def point_of(word, bits, points):
    return points[word[..., bits] @ 2 ** np.arange(len(bits))[::-1]]


def encode_stages(mode, u):
    return np.hstack([twins.encode(u[..., part]) for part in mode.frame.parts])


def sent_group(mode, link, group=0):
    """Payloads and code bits [lane, ...], and the noise [lane, use] that follows them."""
    parts = staged_chain.parts_of(link.code, link.channel)
    outside(noise.seed_group)(parts.sender.state, KEY, group)
    outside(staged_chain._encode_random)(parts, 0xFFFF)
    samples = np.empty((len(link.channel.columns), 16), "f4")
    outside(noise.fill_normal)(parts.sender.state, samples.ravel(), len(samples))
    masks = parts.sender.payload[: link.k], parts.sender.code[kernel_positions(mode.frame.lengths)]
    return *(each.astype(int) >> np.arange(16)[:, None] & 1 for each in masks), samples.T


def shaped(mode, word):
    """The cheapest word that a list of 8 finds among those that the shaping bits reach."""
    last, loading, weights = (
        mode.frame.parts[-1],
        mode.frame.loading,
        shaping_weights(mode),
    )
    llr = weights.copy()
    for bits, points, _ in uses_of(mode):
        if len(bits) > 1:
            bit = bits[-1 if loading.natural else 1]
            other = word ^ (np.arange(len(word)) == bit)
            extra = point_of(other, bits, points) ** 2 - point_of(word, bits, points) ** 2
            llr[bit - last.start] *= (
                extra / len(points) ** 2 if loading.natural else np.sign(extra) / 2
            )
    free = set(mode.code.shaping_pos - last.start)
    change = twins.decode_stages(lambda *_: llr, [len(llr)], free, {}, 8)[0]
    return word ^ np.append(np.zeros(last.start, int), twins.encode(change))


@each_style
def test_encoder_and_shaper_match_their_twins(style):
    mode = mode_of(style)
    code, (payloads, words, _) = mode.code, sent_group(mode, link_of(mode))
    assert code.checks and len(mode.unsent_pos) and bool(len(code.shaping_pos)) == bool(style[1])
    bits = np.hstack([payloads, twins.crc(payloads, POLYNOMIALS["CRC6"])])
    expected = encode_stages(mode, twins.with_checks(bits, code.info_pos, code.checks, code.length))
    if style[1]:
        expected = [shaped(mode, word) for word in expected]
    np.testing.assert_array_equal(words, expected)
    assert not words[:, mode.shortened_pos].any()


def twin_decoding(mode, amplitudes, samples, list_size):
    frame, loading, code = mode.frame, mode.frame.loading, mode.code

    def stage_llr(stage, earlier):
        llr = np.where(np.isin(np.arange(frame.length), mode.shortened_pos), 1e9, 0.0)
        for sample, (bits, points, channel) in zip(samples, uses_of(mode), strict=True):
            prior = twins.shaped_prior(points, loading.natural, loading.bias)
            for level in np.flatnonzero(loading.stages[channel, : len(bits)] == stage):
                known = [earlier[bit] for bit in bits[: level * loading.natural]]
                llr[bits[level]] = twins.label_llr(
                    sample, points * amplitudes[channel], prior, level, known
                )
        return llr[frame.parts[stage]]

    paths = twins.decode_stages(
        stage_llr, frame.lengths, set(code.free_pos), code.checks, list_size
    )
    passing = ~twins.crc(paths[:, code.info_pos], POLYNOMIALS["CRC6"]).any(axis=1)
    return paths[passing.argmax()], passing.any()


@pytest.mark.parametrize(
    ("style", "list_size"),
    [
        ((True, 0.0), 1),
        ((True, 3.0), 4),
        ((False, 2.5), 4),
        pytest.param((True, 3.0), 40, marks=pytest.mark.slow),
    ],
)
def test_demapper_and_list_match_their_twins_and_the_chain_counts_them(style, list_size):
    mode = mode_of(style)
    link = link_of(mode, list_size)
    counted = link.errors(KEY, 0, 16 * 50).bits
    lost = np.count_nonzero(counted.reshape(-1, 16), axis=1)
    group = np.abs(lost - 8).argmin()  # with both lost and good frames
    payloads, words, samples = sent_group(mode, link, group)
    amplitudes = link.channel.amplitudes[0]
    for use, (bits, points, channel) in enumerate(uses_of(mode)):
        samples[:, use] += amplitudes[channel] * point_of(words, bits, points)
    u, passed = zip(
        *(twin_decoding(mode, amplitudes, row, list_size) for row in samples), strict=True
    )
    expected = np.array(u)[:, mode.code.info_pos[: link.k]]
    assert 0 < np.any(expected != payloads, axis=1).sum() < 16

    by_use = np.tile(amplitudes[link.channel.columns], (16, 1))
    ours = link.receive(Samples(samples, by_use))
    np.testing.assert_array_equal(ours.bits, expected)
    np.testing.assert_array_equal(ours.passed, passed)
    np.testing.assert_array_equal(counted[16 * group :][:16], np.sum(expected != payloads, axis=1))
    np.testing.assert_array_equal(link.errors(KEY, 21, 30).bits, counted[21:51])


def test_with_a_list_that_holds_every_word_all_errors_are_ml_errors():
    frame = FrameFormat.in_turn(Loading(np.array([2]), 2, True, 2.5), 4)
    mode = with_shaper(find_mode(Task(np.ones(1), frame, 5, 2.0, None, None, 2)))
    amplitudes = to_amplitudes(frame, mode.powers[None])
    full, single = (
        compile_link(mode, frame, mode.permutation, Choice("scl", paths, "exact"))
        .with_amplitudes(amplitudes)
        .errors(KEY, 0, 3000)
        for paths in (128, 1)
    )
    assert np.count_nonzero(full.bits) > 300
    assert full.likelier.sum() >= 0.995 * np.count_nonzero(full.bits)  # but for rounding
    assert single.likelier.sum() < np.count_nonzero(single.bits) - 5
