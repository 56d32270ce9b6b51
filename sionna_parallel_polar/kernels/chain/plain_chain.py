"""The whole link in one kernel: payload, CRC, encoder, channel, decoder, error count."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.memory import load, store
from ...simd.targets import HOST, Target
from ...simd.vectors import LANES, select, splat
from ..decoding.bits import has_bit, polar_transform, remainders
from ..decoding.checks import check_value, clear_registers, feed
from ..decoding.decoder import Decoder
from ..decoding.ladder import Workspace, decode_group, vouched_lanes, workspace
from ..decoding.nodes import clear
from .channel import Channel, make_scratch, transmit
from .noise import STATE_WORDS, random_words, seed_group


class Sender(NamedTuple):
    state: np.ndarray
    payload: np.ndarray
    code: np.ndarray
    registers: np.ndarray
    scratch: np.ndarray
    difference: np.ndarray
    counts: np.ndarray


class Errors(NamedTuple):
    """For each frame."""

    bits: np.ndarray
    """Wrong payload bits."""
    undetected: np.ndarray
    """Whether it is lost although the decoder's word is a codeword, CRC included."""
    likelier: np.ndarray
    """Whether that codeword is also at least as likely as the one that was sent."""
    resent: np.ndarray
    """How often it was sent again. The other fields are for its last round."""

    @classmethod
    def blank(cls, frames: int) -> "Errors":
        return cls(*(np.zeros(frames, kind) for kind in (np.uint32, bool, bool, np.uint8)))

    def of(self, frames: np.ndarray | slice) -> "Errors":
        return Errors(*(values[frames] for values in self))


def make_sender(decoder: Decoder, channel: Channel | None = None, target: Target = HOST) -> Sender:
    n, scratch = len(decoder.kinds) // 2, target.scratch
    return Sender(
        state=scratch(STATE_WORDS, np.uint32),
        payload=scratch(n, target.mask),
        code=scratch(n, target.mask),
        registers=scratch(len(decoder.checks.feeds) * target.lanes, np.uint32),
        scratch=scratch(0, np.float32) if channel is None else make_scratch(channel),
        difference=scratch(n, target.mask),
        counts=scratch(target.lanes, np.uint32),
    )


@inline
def fill_free(
    decoder: Decoder, k: int, payload: np.ndarray, registers: np.ndarray, code: np.ndarray
) -> None:
    """From a group's payloads of k bits to u, with their CRCs and parity checks."""
    info_pos, checks = decoder.info_pos, decoder.checks
    clear(code, 0, len(code))
    for index in range(k):
        code[np.uintp(info_pos[index])] = payload[index]
    if decoder.crc_length:
        crc = remainders(code, info_pos, decoder.syndromes, k)
        for index in range(decoder.crc_length):
            code[info_pos[k + index]] = crc >> (decoder.crc_length - 1 - index) & 1 != 0
    clear_registers(checks, registers, LANES)
    feed(checks.feeds, registers, code, 0, len(code), 0)
    for check in range(len(checks.positions)):
        code[checks.positions[check]] = check_value(registers, check, LANES, 0) != 0


@inline
def encode(decoder: Decoder, payload: np.ndarray, registers: np.ndarray, code: np.ndarray) -> None:
    fill_free(decoder, len(decoder.info_pos) - decoder.crc_length, payload, registers, code)
    polar_transform(code, len(code))


@inline
def encode_random(decoder: Decoder, sender: Sender) -> None:
    for index in range(0, len(decoder.info_pos) - decoder.crc_length, 2 * LANES):
        store(sender.payload, index, random_words(sender.state))
    encode(decoder, sender.payload, sender.registers, sender.code)


@inline
def count_errors(decoder: Decoder, k: int, sender: Sender, decoded: np.ndarray) -> int:
    """Leaves the wrong bits in place of the payload. Returns the mask of the lost frames."""
    counts = splat(0)
    for index in range(k):
        sender.payload[index] ^= decoded[np.uintp(decoder.info_pos[index])]
        counts = select(sender.payload[index], counts + 1, counts)
    store(sender.counts, 0, counts)
    return counts != 0


@inline
def _likelier(decoder: Decoder, sender: Sender, llr: np.ndarray) -> int:
    """The lanes in which the decoded payload's codeword is at least as likely as the sent one."""
    # The code is linear, so the wrong bits encode to the positions where the two words differ.
    encode(decoder, sender.payload, sender.registers, sender.difference)
    lead = splat(0.0)
    for position in range(len(sender.code)):
        value = load(llr, position * LANES)
        for_sent = select(sender.code[position], value ^ -0.0, value)
        lead += select(sender.difference[position], for_sent, 0.0)
    return lead <= 0.0


@inline
def report(errors: Errors, frame: int, counts: np.ndarray, undetected: int, likelier: int) -> None:
    """``frame`` is the place of lane 0 among the errors, which may leave out some lanes."""
    for lane in range(max(-frame, 0), min(len(errors.bits) - frame, LANES)):
        errors.bits[frame + lane] = counts[lane]
        errors.undetected[frame + lane] = has_bit(undetected, lane)
        errors.likelier[frame + lane] = has_bit(likelier, lane)


@kernel
def _run(
    decoder: Decoder,
    channel: Channel,
    key: np.ndarray,
    first: int,
    sender: Sender,
    space: Workspace,
    errors: Errors,
) -> None:
    stop, root = first + len(errors.bits), space.own.llr[len(sender.code) * LANES :]
    k = len(decoder.info_pos) - decoder.crc_length
    for group in range(first // LANES, (stop + LANES - 1) // LANES):
        low, high = max(first - group * LANES, 0), min(stop - group * LANES, LANES)
        seed_group(sender.state, key, group)
        encode_random(decoder, sender)
        transmit(channel, group, sender.code, sender.state, sender.scratch, root)
        passed = decode_group(decoder, space, (1 << high) - (1 << low))
        wrong = count_errors(decoder, k, sender, space.own.bits) & passed
        likelier = wrong & _likelier(decoder, sender, root) if wrong else 0
        undetected = vouched_lanes(decoder, space.own.shortlist, wrong)
        report(errors, group * LANES - first, sender.counts, undetected, likelier)


def frame_errors(
    decoder: Decoder, channel: Channel, key: np.ndarray, first: int, frames: int
) -> Errors:
    """Send and decode the frames from number ``first`` on.

    A frame depends on the key and its number alone, not on how frames are split into calls.
    """
    errors = Errors.blank(frames)
    _run(
        decoder,
        channel,
        key,
        first,
        make_sender(decoder, channel),
        workspace(decoder),
        errors,
    )
    return errors
