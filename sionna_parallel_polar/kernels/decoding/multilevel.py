"""Decoding a code of several stages with one list, which is handed from stage to stage.

The demapper leaves a *table* of LLRs for a group. With natural labels a real dimension has an
entry for each level and each *prefix*, the value of the levels before. So a path finds its LLRs by
the bits that it has decided. The list decoder takes a stage for the left half of a code, and stops
after it, with its metrics and registers in place.

Positions run through all stages, and each stage starts at a multiple of 32.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import call_at, inline
from ...simd.memory import gather, load, store
from ...simd.shuffles import pick
from ...simd.vectors import LANES, Vec, splat
from .best_path import choose_paths
from .bits import polar_transform, without_first
from .buffers import Buffers, ListBuffers, group_buffers, list_buffers
from .checks import Checks, clear_registers
from .decoder import Decoder
from .ladder import ALL_RUNGS, Rungs, settled_lanes
from .nodes import LLR_LIMIT
from .rows import copy_row, move_row
from .scl import start_paths
from .words import POSITIONS, bits_at, flip, negate_ones, row_of, transform


class Cosets(NamedTuple):
    """Known bits of u that differ from their usual value by a *copy* in the first stage.

    A path negates a stage's LLRs by the codeword of those differences. The list decoder then meets
    its usual code, and the differences are added back afterwards.
    """

    positions: np.ndarray
    copies: np.ndarray
    firsts: np.ndarray
    """Where each stage begins in those two, and their end."""


class Stages(NamedTuple):
    starts: np.ndarray
    lengths: np.ndarray
    kinds: np.ndarray
    """[stage, node], of a tree whose right half is frozen."""
    check_pos: np.ndarray
    """[stage, check], counted from the stage's start."""
    node_feeds: np.ndarray
    """[stage, word, position]"""
    table_size: int
    entries: np.ndarray
    """Of each code bit, for the prefix 0."""
    known: np.ndarray
    """The length of each code bit's prefix."""
    uses: np.ndarray
    """The real dimension whose prefix each code bit reads or extends; -1 for none."""
    bases: np.ndarray
    """Where each real dimension's entries begin, or -1 for Gray labels. Empty if all are Gray."""
    shortened: np.ndarray
    """The positions of the code bits that are known zeros."""
    cosets: Cosets | None = None


class StageSpace(NamedTuple):
    own: Buffers
    """Its ``llr`` is the table."""
    paths: ListBuffers
    whole: ListBuffers
    """The same paths, with the bits of u of all stages for words."""
    prefixes: np.ndarray
    ladder: Any
    """As ``Workspace.ladder``."""


def stage_space(whole: Decoder, stages: Stages, rungs: Rungs = ALL_RUNGS) -> StageSpace:
    """A worker's memory. A kernel calls ``clear_table`` on it first."""
    sizes = 2 * int(stages.lengths.max()), stages.table_size, len(stages.bases)

    def build() -> StageSpace:
        size, (longest, entries, uses) = len(stages.entries), sizes
        target, span = rungs.target, rungs.span(whole)
        row = max(span, target.lanes)
        own = group_buffers(target, size, entries + 1, 0, span * rungs.is_tallied)
        paths = list_buffers(target, longest, len(whole.checks.feeds), row)
        return StageSpace(
            own=own,
            paths=paths,
            whole=paths._replace(words=target.scratch(size // POSITIONS * row, np.uint32)),
            prefixes=target.scratch(uses * row, np.uint32),
            ladder=rungs.ladder(whole, own, paths, has_sc=False),
        )

    return rungs.target.kept((*rungs.key(whole), *sizes), build)


@inline
def clear_table(stages: Stages, table: np.ndarray) -> None:
    """Give the code bits that are not sent their LLRs, which no frame changes."""
    for position in range(len(stages.entries)):
        store(table, position * LANES, splat(0.0))
    for index in range(len(stages.shortened)):
        store(table, stages.shortened[index] * LANES, splat(LLR_LIMIT))


@inline
def look_up(table: np.ndarray, entry: int, known: int, prefixes: Vec, lanes: Vec) -> Vec:
    """The LLRs of the group's ``lanes``, given prefixes of ``known`` bits."""
    at, places = entry * LANES, prefixes * LANES + lanes
    if known <= 1:
        return pick(load(table, at), load(table, at + LANES), places)
    return gather(table, at, places)


@inline
def transform_stages(stages: Stages, code: np.ndarray) -> None:
    for stage in range(len(stages.starts)):
        polar_transform(code[stages.starts[stage] :], stages.lengths[stage])


@inline
def _clear_words(paths: ListBuffers, length: int, row: int) -> None:
    for at in range(0, row_of(length - 1, row) + row, LANES):
        store(paths.words, at, splat(0))


@inline
def _add_copies(cosets: Cosets, stages: Stages, stage: int, space: StageSpace, row: int) -> None:
    """To each path's u of this stage, which then becomes its codeword."""
    for index in range(cosets.firsts[stage], cosets.firsts[stage + 1]):
        position, copy = cosets.positions[index] - stages.starts[stage], int(cosets.copies[index])
        for column in range(0, row, LANES):
            ones = bits_at(space.whole.words, copy, row, column)
            flip(space.paths.words, position, row, column, ones)
    transform(space.paths.words, 0, stages.lengths[stage], row)


@inline
def _enter_coset(
    cosets: Cosets | None, stages: Stages, stage: int, space: StageSpace, row: int
) -> None:
    if cosets is not None and cosets.firsts[stage] < cosets.firsts[stage + 1]:
        _add_copies(cosets, stages, stage, space, row)
        negate_ones(space.paths.llr, stages.lengths[stage], row, space.paths.words, 0)
        _clear_words(space.paths, stages.lengths[stage], row)


@inline
def _leave_coset(
    cosets: Cosets | None, stages: Stages, stage: int, space: StageSpace, row: int
) -> None:
    if cosets is not None and cosets.firsts[stage] < cosets.firsts[stage + 1]:
        transform(space.paths.words, 0, stages.lengths[stage], row)
        _add_copies(cosets, stages, stage, space, row)


@inline
def _enter_stage(stages: Stages, stage: int, space: StageSpace, sources: Vec, row: int) -> None:
    start, length, paths = stages.starts[stage], stages.lengths[stage], space.paths
    _clear_words(paths, length, row)
    for bit in range(length):
        position = np.uintp(start + bit)
        entry, known = int(stages.entries[position]), int(stages.known[position])
        for column in range(0, row, LANES):
            prefixes = splat(0)
            if known:
                prefixes = load(space.prefixes, stages.uses[position] * row + column)
            llr = look_up(space.own.llr, entry, known, prefixes, sources)
            store(paths.llr, (length + bit) * row + column, llr)


@inline
def _extend_prefixes(stages: Stages, stage: int, space: StageSpace, row: int) -> None:
    start, paths = stages.starts[stage], space.paths
    for at in range(0, len(stages.bases) * row if stage else 0, row):
        move_row(space.prefixes, at, row, paths.origin, paths.spare)
    for bit in range(stages.lengths[stage]):
        use, known = stages.uses[np.uintp(start + bit)], stages.known[np.uintp(start + bit)]
        for column in range(0, row if use >= 0 else 0, LANES):
            prefixes = bits_at(paths.words, bit, row, column)
            if known:
                prefixes |= load(space.prefixes, use * row + column) << 1
            store(space.prefixes, use * row + column, prefixes)


@inline
def _keep_bits(stages: Stages, stage: int, space: StageSpace, row: int) -> None:
    start, length, paths = row_of(stages.starts[stage], row), stages.lengths[stage], space.paths
    transform(paths.words, 0, length, row)
    for at in range(0, (length + POSITIONS - 1) // POSITIONS * row, row):
        copy_row(paths.words, at, space.whole.words, start + at, row)


@inline
def _stage_decoder(code: Decoder, stages: Stages, stage: int) -> Decoder:
    feeds = stages.node_feeds[stage]
    return Decoder(
        stages.kinds[stage, : 4 * stages.lengths[stage]],
        code.info_pos,
        Checks(stages.check_pos[stage], feeds, feeds),
        code.syndromes,
        code.crc_length,
        code.list_size,
        code.adaptive,
        code.exact,
        code.static_depth,
        code.soft,
        code.doubt,
        True,
        code.tested_words,
    )


@inline
def _decode_frames(code: Decoder, stages: Stages, space: StageSpace, frames: int, rung: int) -> int:
    address, list_size, span = space.ladder[rung][0], space.ladder[rung][1], space.ladder[rung][2]
    row = max(span, LANES)
    sources = start_paths(space.paths, frames, span, row)
    clear_registers(code.checks, space.paths.registers, row)
    for stage in range(len(stages.starts)):
        _enter_stage(stages, stage, space, sources, row)
        _enter_coset(stages.cosets, stages, stage, space, row)
        decoder = _stage_decoder(code, stages, stage)
        call_at(address, (decoder, space.own, space.paths, frames, list_size, span))
        for at in range(0, row_of(stages.starts[stage], row), row):
            move_row(space.whole.words, at, row, space.paths.origin, space.paths.spare)
        _leave_coset(stages.cosets, stages, stage, space, row)
        if stage + 1 < len(stages.starts):
            _extend_prefixes(stages, stage, space, row)
        _keep_bits(stages, stage, space, row)
    return choose_paths(code, space.whole, span, row, space.own, frames)


@inline
def decode_stages(code: Decoder, stages: Stages, space: StageSpace, lanes: int) -> int:
    """``ladder.decode_group`` from the table. SC is a list of one path."""
    passed = 0
    for rung in range(len(space.ladder)):
        pending, passed = lanes, passed & ~lanes
        while pending:
            later = pending
            for _ in range(0, LANES, space.ladder[rung][2]):  # as many frames as fit the lanes
                later = without_first(later)
            passed |= _decode_frames(code, stages, space, pending ^ later, rung)
            pending = later
        lanes &= ~settled_lanes(code, space.ladder[rung][1], space.own.shortlist, passed & lanes)
    return passed
