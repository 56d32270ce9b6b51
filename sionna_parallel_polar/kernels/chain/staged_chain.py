"""``plain_chain`` for a code with stages or shaping."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.elementary import log, root_of_softplus
from ...simd.memory import load, store
from ...simd.targets import HOST, ONE_CORE, Target
from ...simd.vectors import (
    ALL_LANES,
    LANES,
    MOST_LANES,
    Vec,
    fma,
    lane_numbers,
    maximum,
    select,
    splat,
)
from ..decoding.decoder import Decoder
from ..decoding.ladder import Rungs, Workspace, settled_lanes, vouched_lanes, workspace
from ..decoding.multilevel import (
    Stages,
    StageSpace,
    clear_table,
    decode_stages,
    look_up,
    stage_space,
    transform_stages,
)
from ..decoding.rows import moved
from .channel import (
    CHUNK,
    WEIGHTS,
    Channel,
    amplitude_of,
    demap_pam,
    draw_amplitudes,
    make_scratch,
    weigh_points,
)
from .counting import Errors, Sheet, count_frames, group_starts, open_lanes, report
from .matched_code import MatchedCode, Matching, encode_matched, matching_on, recover_payload
from .noise import fill_normal, fill_random, seed_group
from .plain_chain import Sender, count_errors, fill_free, make_sender
from .shaper import ShapingTables, label_of, shape


class StagedCode(NamedTuple):
    whole: Decoder
    """All stages as one code, whose free bits are the payload, the CRC and the shaping bits."""
    stages: Stages
    shaper: ShapingTables | None
    matched: MatchedCode | None
    """A code has one of these two."""
    k: int


class Shaping(NamedTuple):
    tables: ShapingTables
    space: Workspace


class Parts(NamedTuple):
    whole: Decoder
    stages: Stages
    channel: Channel
    sender: Sender
    shaping: Shaping | None
    matching: Matching | None
    k: int


def parts_of(code: StagedCode, channel: Channel, target: Target = HOST) -> Parts:
    """For ``encode_parts``, without room for the noise."""
    whole, stages, shaper, matched, k = code
    shaping = shaper and Shaping(shaper, workspace(shaper.decoder, Rungs(target)))
    sender = make_sender(whole, None, target)
    return Parts(whole, stages, channel, sender, shaping, matching_on(target, matched, whole), k)


@inline
def _encode_either(
    parts: Parts, shaping: Shaping | None, matching: Matching | None, lanes: int
) -> None:
    """Numba leaves out what an argument of None rules out."""
    whole, stages, channel, sender = parts[:4]
    if matching is not None:
        encode_matched(whole, stages, matching, sender.payload, sender.code)
    if shaping is not None:
        fill_free(whole, parts.k, sender.payload, sender.registers, sender.code)
        transform_stages(stages, sender.code)
        if shaping.tables.num_bits:
            shape(stages, shaping.tables, channel, shaping.space, sender.code, lanes)


@inline
def encode_parts(parts: Parts, lanes: int) -> None:
    """From the masks of the sender's payloads to those of its code bits."""
    _encode_either(parts, parts.shaping, parts.matching, lanes)


@inline
def point_of(channel: Channel, use: int, code: np.ndarray) -> Vec:
    levels = int(channel.levels[use])
    return moved(channel.points[levels], 0, MOST_LANES, label_of(channel, use, levels, code))


@inline
def _encode_random(parts: Parts, lanes: int) -> None:
    fill_random(parts.sender.state, parts.sender.payload, parts.k)
    encode_parts(parts, lanes)


@inline
def natural_llrs(
    channel: Channel, stages: Stages, use: int, scratch: np.ndarray, table: np.ndarray
) -> None:
    """Labels with one prefix lie side by side, so each level sums neighbours of the next."""
    for level in range(channel.levels[use] - 1, -1, -1):
        first = stages.bases[use] + (1 << level)
        for prefix in range(1 << level):
            zero = load(scratch, WEIGHTS + 2 * prefix * LANES)
            one = load(scratch, WEIGHTS + (2 * prefix + 1) * LANES)
            store(table, (first + prefix) * LANES, log(zero / one))
            store(scratch, WEIGHTS + prefix * LANES, zero + one)


@inline
def demap(
    channel: Channel,
    stages: Stages,
    use: int,
    received: Vec,
    amplitude: Vec,
    scratch: np.ndarray,
    table: np.ndarray,
) -> None:
    if len(stages.bases) and stages.bases[use] >= 0:
        weigh_points(channel, use, received, amplitude, scratch)
        natural_llrs(channel, stages, use, scratch, table)
    else:
        demap_pam(channel, use, received, amplitude, scratch, table)


@inline
def transmit(
    channel: Channel, stages: Stages, group: int, sender: Sender, table: np.ndarray
) -> None:
    uses, scratch = len(channel.positions), sender.scratch
    draw_amplitudes(channel, group, sender.state, scratch)
    for first in range(0, uses, CHUNK):
        count = min(CHUNK, uses - first)
        fill_normal(sender.state, scratch, count + count % 2)
        for use in range(first, first + count):
            amplitude = amplitude_of(channel, use, scratch)
            noise = load(scratch, (use - first) * LANES)
            received = fma(point_of(channel, use, sender.code), amplitude, noise)
            demap(channel, stages, use, received, amplitude, scratch, table)


@inline
def _cost(channel: Channel, stages: Stages, table: np.ndarray, code: np.ndarray) -> Vec:
    """-log of a word's posterior probability."""
    total = splat(0.0)
    for use in range(len(channel.positions)):
        for level in range(channel.levels[use]):
            position = channel.positions[use, level]
            entry, known = int(stages.entries[position]), int(stages.known[position])
            llr = look_up(table, entry, known, label_of(channel, use, known, code), lane_numbers())
            root = root_of_softplus(abs(llr))
            total += fma(root, root, maximum(select(code[position], llr, llr ^ -0.0), 0.0))
    return total


@inline
def _encode_decoded(parts: Parts, matching: Matching | None, decoded: np.ndarray) -> None:
    """To the sender's ``difference``."""
    whole, sender, k, word = parts.whole, parts.sender, parts.k, parts.sender.difference
    if matching is not None:
        for position in range(len(word)):
            word[position] = matching.word[position]
        return
    for index in range(k):
        sender.payload[index] = decoded[np.uintp(whole.info_pos[index])]
    fill_free(whole, k, sender.payload, sender.registers, word)
    for position in whole.info_pos[k + whole.crc_length :]:
        word[position] = decoded[position]
    transform_stages(parts.stages, word)


@inline
def _likelier(parts: Parts, space: StageSpace) -> int:
    """The lanes in which the decoded word is at least as likely as the sent one."""
    _, stages, channel, sender = parts[:4]
    _encode_decoded(parts, parts.matching, space.own.bits)
    word = sender.difference
    table = space.own.llr
    return _cost(channel, stages, table, word) <= _cost(channel, stages, table, sender.code)


@kernel
def _run(
    first: int,
    stop: int,
    sheet: Sheet,
    is_last: bool,
    parts: Parts,
    space: StageSpace,
    key: np.ndarray,
) -> None:
    whole, sender, shortlist = parts.whole, parts.sender, space.own.shortlist
    is_clear = False
    for at in group_starts(first, stop):
        lanes, group = open_lanes(sheet, at, first, stop), (sheet.start + at) // LANES
        if lanes:
            if not is_clear:
                clear_table(parts.stages, space.own.llr)
                is_clear = True
            seed_group(sender.state, key, group)
            _encode_random(parts, lanes)
            transmit(parts.channel, parts.stages, group, sender, space.own.llr)
            passed = decode_stages(whole, parts.stages, space, lanes)
            if not is_last:
                lanes &= settled_lanes(whole, space.ladder[0][1], shortlist, passed)
            recover_payload(whole, parts.stages, parts.matching, space.own.bits)
            wrong = count_errors(whole, parts.k, sender, space.own.bits) & passed & lanes
            likelier = wrong & _likelier(parts, space) if wrong else 0
            undetected = vouched_lanes(whole, shortlist, wrong)
            report(sheet, at, lanes, sender.counts, undetected, likelier)


def staged_errors(
    code: StagedCode, channel: Channel, key: np.ndarray, first: int, frames: int, target: Target
) -> Errors:
    """As ``frame_errors``."""
    there = {ONE_CORE: channel.on(ONE_CORE), target: channel.on(target)}

    def arguments(rungs: Rungs) -> tuple:
        parts = parts_of(code, there[rungs.target], rungs.target)
        sender = parts.sender._replace(scratch=make_scratch(channel, rungs.target))
        return parts._replace(sender=sender), stage_space(code.whole, code.stages, rungs), key

    return count_frames(target, _run, code.whole, arguments, first, frames)


@kernel
def _add_energies(parts: Parts, key: np.ndarray, groups: int, totals: np.ndarray) -> None:
    for group in range(groups):
        seed_group(parts.sender.state, key, group)
        _encode_random(parts, ALL_LANES)
        for use in range(len(totals)):
            point = point_of(parts.channel, use, parts.sender.code)
            store(totals[use], 0, fma(point, point, load(totals[use], 0)))


def mean_energies(code: StagedCode, channel: Channel, groups: int) -> np.ndarray:
    """Of the odd integers on each real dimension, over some groups of random payloads."""
    totals = np.zeros((len(channel.positions), LANES), np.float32)
    _add_energies(parts_of(code, channel), np.array([1, 2], np.uint64), groups, totals)
    return totals.mean(axis=1, dtype=float) / max(groups, 1)
