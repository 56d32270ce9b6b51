"""The whole link in one kernel: payload, CRC, encoder, channel, decoder, error count."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.memory import load, store
from ...simd.targets import HOST, ONE_CORE, Target
from ...simd.vectors import LANES, select, splat
from ..decoding.bits import polar_transform, remainders
from ..decoding.checks import check_value, clear_registers, feed
from ..decoding.decoder import Decoder
from ..decoding.frames import in_whole_vectors
from ..decoding.ladder import (
    Rungs,
    Workspace,
    decode_group,
    settled_lanes,
    vouched_lanes,
    workspace,
)
from ..decoding.nodes import clear
from .channel import Channel, make_scratch, transmit
from .counting import Errors, Sheet, count_frames, group_starts, open_lanes, report
from .noise import STATE_WORDS, fill_random, seed_group


class Sender(NamedTuple):
    state: np.ndarray
    payload: np.ndarray
    code: np.ndarray
    registers: np.ndarray
    scratch: np.ndarray
    difference: np.ndarray
    counts: np.ndarray


def make_sender(decoder: Decoder, channel: Channel | None = None, target: Target = HOST) -> Sender:
    n, scratch = len(decoder.kinds) // 2, target.scratch
    return Sender(
        state=scratch(STATE_WORDS, np.uint32),
        payload=scratch(in_whole_vectors(n), target.mask),
        code=scratch(n, target.mask),
        registers=scratch(len(decoder.checks.feeds) * target.lanes, np.uint32),
        scratch=scratch(0, np.float32) if channel is None else make_scratch(channel, target),
        difference=scratch(n, target.mask),
        counts=scratch(target.lanes, np.uint32),
    )


@inline
def add_crc(decoder: Decoder, k: int, code: np.ndarray) -> None:
    """Behind the first k free bits of u."""
    if decoder.crc_length:
        crc = remainders(code, decoder.info_pos, decoder.syndromes, k)
        for index in range(decoder.crc_length):
            code[decoder.info_pos[k + index]] = crc >> (decoder.crc_length - 1 - index) & 1 != 0


@inline
def add_checks(decoder: Decoder, registers: np.ndarray, code: np.ndarray) -> None:
    checks = decoder.checks
    clear_registers(checks, registers, LANES)
    feed(checks.feeds, registers, code, 0, len(code), 0)
    for check in range(len(checks.positions)):
        code[checks.positions[check]] = check_value(registers, check, LANES, 0) != 0


@inline
def fill_free(
    decoder: Decoder, k: int, payload: np.ndarray, registers: np.ndarray, code: np.ndarray
) -> None:
    """From a group's payloads of k bits to u, with their CRCs and parity checks."""
    clear(code, 0, len(code))
    for index in range(k):
        code[np.uintp(decoder.info_pos[index])] = payload[index]
    add_crc(decoder, k, code)
    add_checks(decoder, registers, code)


@inline
def encode(decoder: Decoder, payload: np.ndarray, registers: np.ndarray, code: np.ndarray) -> None:
    fill_free(decoder, len(decoder.info_pos) - decoder.crc_length, payload, registers, code)
    polar_transform(code, len(code))


@inline
def encode_random(decoder: Decoder, sender: Sender) -> None:
    fill_random(sender.state, sender.payload, len(decoder.info_pos) - decoder.crc_length)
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


@kernel
def _run(
    first: int,
    stop: int,
    sheet: Sheet,
    is_last: bool,
    decoder: Decoder,
    channel: Channel,
    key: np.ndarray,
    sender: Sender,
    space: Workspace,
) -> None:
    root, shortlist = space.own.llr[len(sender.code) * LANES :], space.own.shortlist
    k = len(decoder.info_pos) - decoder.crc_length
    for at in group_starts(first, stop):
        lanes, group = open_lanes(sheet, at, first, stop), (sheet.start + at) // LANES
        if lanes:
            seed_group(sender.state, key, group)
            encode_random(decoder, sender)
            transmit(channel, group, sender.code, sender.state, sender.scratch, root)
            passed = decode_group(decoder, space, lanes)
            if not is_last:
                lanes &= settled_lanes(decoder, space.ladder[0][1], shortlist, passed)
            wrong = count_errors(decoder, k, sender, space.own.bits) & passed & lanes
            likelier = wrong & _likelier(decoder, sender, root) if wrong else 0
            undetected = vouched_lanes(decoder, shortlist, wrong)
            report(sheet, at, lanes, sender.counts, undetected, likelier)


def frame_errors(
    decoder: Decoder,
    channel: Channel,
    key: np.ndarray,
    first: int,
    frames: int,
    target: Target = ONE_CORE,
) -> Errors:
    """Send and decode the frames from number ``first`` on."""
    there = {ONE_CORE: channel.on(ONE_CORE), target: channel.on(target)}

    def arguments(rungs: Rungs) -> tuple:
        sender = make_sender(decoder, channel, rungs.target)
        return decoder, there[rungs.target], key, sender, workspace(decoder, rungs)

    return count_frames(target, _run, decoder, arguments, first, frames)
