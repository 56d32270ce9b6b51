"""List decoding, with the paths side by side in the lanes.

A position of a node is a row with one lane per path. A fork copies no LLRs. Each finished node
reports its ``origin``, the lane from which each path entered it, and the two steps that read
older data look it up through that.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..._jit import by_address, inline
from ...simd.memory import load, store
from ...simd.shuffles import pick, pick_near
from ...simd.vectors import (
    LANES,
    MOST_LANES,
    Vec,
    as_floats,
    first_lane,
    lane_numbers,
    select,
    splat,
)
from .best_path import choose_paths
from .bits import has_bit, with_bit, without_first
from .buffers import Buffers, ListBuffers
from .checks import clear_registers
from .decoder import Decoder
from .dropped import NEGLIGIBLE, drop, drop_departures, drop_losers, halve
from .nodes import CHECKED, FREE, descend_left_quickly, is_largest_free
from .paths import challengers, charge_frozen, settle, weigh_free, whole_frames
from .rows import copy_row, move_row, moved
from .survivors import LONGEST_SORTED, bisect_survivors, sort_survivors
from .words import (
    POSITIONS,
    bits_at,
    decide,
    feed,
    fill_checked,
    flip,
    follow_paths,
    join,
    negate_ones,
    row_of,
    transform,
)


@inline
def start_paths(paths: ListBuffers, frames: int, span: int, row: int) -> Vec:
    """Give each frame one path. Returns the lane of the group that each lane of a row decodes."""
    for column in range(0, row, LANES):
        leading = (lane_numbers() + column) & (span - 1) == 0
        store(paths.metrics, column, select(leading, splat(0.0), np.inf))
        store(paths.dropped, column, select(leading, splat(-NEGLIGIBLE), -np.inf))
    sources, first = splat(0), 0
    while frames:  # lanes that are left over repeat the last frame
        sources = select(lane_numbers() < first, sources, first_lane(frames))
        frames, first = without_first(frames), first + span
    return sources


@inline
def _of_frames(tree: np.ndarray, index: int, sources: Vec) -> Vec:
    """A vector of the group's tree, with each frame's value in the lanes of its paths."""
    values = load(tree, index * LANES)
    return pick(values, values, sources)


@inline
def _enter_left_half(tree: np.ndarray, sources: Vec, half: int, llr: np.ndarray, row: int) -> None:
    for index in range(half, 2 * half):
        shared = _of_frames(tree, index, sources)
        for column in range(0, row, LANES):
            store(llr, index * row + column, shared)


@inline
def _begin(
    decoder: Decoder, own: Buffers, paths: ListBuffers, frames: int, span: int, row: int
) -> Vec:
    n = len(decoder.kinds) // 2
    for at in range(0, row_of(n - 1, row) + row, LANES):
        store(paths.words, at, splat(0))
    sources = start_paths(paths, frames, span, row)
    clear_registers(decoder.checks, paths.registers, row)
    _enter_left_half(own.llr, sources, n // 2, paths.llr, row)
    return sources


@inline
def _earlier_checks(positions: np.ndarray) -> int:
    """Those of earlier stages."""
    count = 0
    while count < len(positions) and positions[count] < 0:
        count += 1
    return count


@inline
def _stay(origin: np.ndarray, row: int) -> None:
    for column in range(0, row, LANES):
        store(origin, column, lane_numbers() + column)


@inline
def _enter_right_half(
    tree: np.ndarray, sources: Vec, half: int, paths: ListBuffers, row: int
) -> None:
    for index in range(half):
        a = _of_frames(tree, 2 * half + index, sources)
        b = _of_frames(tree, 3 * half + index, sources)
        for column in range(0, row, LANES):
            sign = as_floats(bits_at(paths.words, index, row, column) << 31)
            store(paths.llr, (half + index) * row + column, b + (a ^ sign))


@inline
def _descend_right(paths: ListBuffers, size: int, row: int, first: int, reach: int) -> None:
    """``first`` is where the left child starts, and ``reach`` how far it may have moved a path."""
    llr, distance = paths.llr, size * row
    for block in range(0, size, POSITIONS):
        start, to_sign = row_of(first + block, row), splat(31 - (first & 31))
        word, lanes = load(paths.words, start), load(paths.origin, 0)
        for index in range(size + block, size + block + min(size, POSITIONS)):
            upper, lower = index * row + distance, index * row + 2 * distance
            for column in range(0, row, LANES):
                if row > LANES:
                    word, lanes = load(paths.words, start + column), load(paths.origin, column)
                a, b = load(llr, upper + column), load(llr, lower + column)
                if reach > LANES // 2:
                    a, b = moved(llr, upper, row, lanes), moved(llr, lower, row, lanes)
                elif reach:
                    a, b = pick_near(a, lanes), pick_near(b, lanes)
                sign = as_floats(word << to_sign) & -0.0
                store(llr, index * row + column, b + (a ^ sign))
            to_sign -= 1


@inline
def _fork(paths: ListBuffers, position: int, row: int) -> None:
    """Decide a leaf, given the candidate that each path is in ``origin``."""
    words, origin, start = paths.words, paths.origin, row_of(position, row)
    decide(paths.llr, 1, row, words, position)
    copy_row(words, start, paths.spare, 0, row)
    for column in range(0, row, LANES):
        places = load(origin, column)
        lanes = places & (row - 1)
        store(origin, column, lanes)
        store(words, start + column, moved(paths.spare, 0, row, lanes))
        flip(words, position, row, column, select(places != lanes, splat(1), 0))


@inline
def _trace_back(origin: np.ndarray, earlier: np.ndarray, start: int, row: int) -> None:
    for column in range(0, row, LANES):
        store(origin, column, moved(earlier, start, row, load(origin, column)))


@inline
def _choose_survivors(
    paths: ListBuffers, row: int, span: int, list_size: int, rivals: int, soft: bool
) -> None:
    candidates, metrics, origin = paths.candidates, paths.metrics, paths.origin
    if row == LANES and min(span, LANES) <= LONGEST_SORTED:
        losers, offset = sort_survivors(candidates, list_size, span, rivals, metrics, origin)
        if soft:
            drop(paths.dropped, 0, losers, offset)
    else:
        offset = bisect_survivors(candidates, list_size, row, paths.alive, metrics, origin)
        if soft:
            drop_losers(paths, row, offset)


@inline
def _try_free(
    decoder: Decoder, paths: ListBuffers, first: int, size: int, row: int, span: int, list_size: int
) -> tuple[bool, bool]:
    """Whether a node without known bits is finished at once, and whether that moved paths.

    If no departure anywhere in the node beats the worst path, the hard decisions are the best list
    at its end, which forking bit by bit cannot improve on. Otherwise only a single bit finishes.
    """
    llr, metrics, candidates = paths.llr, paths.metrics, paths.candidates
    weigh_free(llr, size, row, metrics, candidates, decoder.exact)
    rivals = challengers(candidates, row, list_size, span)
    if rivals and size == 1:
        _choose_survivors(paths, row, span, list_size, rivals, decoder.soft)
        _fork(paths, first, row)
        return True, True
    if rivals and span >= LANES:
        return False, False
    contested = whole_frames(rivals, span)
    if decoder.soft:
        drop_departures(paths, size, row, contested == 0)
    if rivals:
        settle(llr, size, metrics, candidates, contested)
        return False, False
    copy_row(candidates, 0, metrics, 0, row)
    decide(llr, size, row, paths.words, first)
    return True, False


@inline
def _finish_known(
    decoder: Decoder, paths: ListBuffers, kind: int, first: int, size: int, row: int, done: int
) -> int:
    """A node of frozen bits and checks. Counts the checks that are ``done``."""
    if kind == CHECKED:
        positions = decoder.checks.positions
        done = fill_checked(positions, paths.registers, paths.words, first, size, row, done)
        negate_ones(paths.llr, size, row, paths.words, first)
    charge_frozen(paths.llr, size, row, paths.metrics, decoder.exact)
    if decoder.soft:
        halve(paths, size, row, kind != CHECKED)
    return done


@inline
def _feed_checks(
    decoder: Decoder,
    paths: ListBuffers,
    first: int,
    size: int,
    row: int,
    done: int,
    has_moved: bool,
) -> None:
    checks, registers = decoder.checks, paths.registers
    for register in range(len(checks.feeds) if has_moved else 0):
        move_row(registers, register * row, row, paths.origin, paths.spare)
    feed(checks.node_feeds, registers, paths.words, first, size, row, done)


@inline
def _join_left(
    paths: ListBuffers, first: int, size: int, row: int, depth: int, left: bool, right: bool
) -> None:
    """Make a parent of two finished children. ``left`` and ``right`` say which moved paths."""
    if right:
        follow_paths(paths.words, first, size, row, paths.origin, paths.spare)
    join(paths.words, first, size, row)
    if left and right:
        _trace_back(paths.origin, paths.left_origins, depth * row, row)
    elif left:
        copy_row(paths.left_origins, depth * row, paths.origin, 0, row)


def list_kernel(row: int) -> Callable[..., int]:
    """The decoder for rows of this many lanes. A constant row unrolls the loops over it."""
    return _list_kernel(row if row <= MOST_LANES else 0)


@cache
def _list_kernel(fixed_row: int) -> Callable[..., int]:
    def decode(
        decoder: Decoder, own: Buffers, paths: ListBuffers, frames: int, list_size: int, span: int
    ) -> int:
        """Decode the lanes ``frames`` of a group, as many as fit; return those that pass.

        The group's tree must hold the LLRs of the root and of its left child. A stage of a
        multilevel code finds its paths' LLRs in place, and leaves their codewords and origins.
        """
        kinds, positions, exact = decoder.kinds, decoder.checks.positions, decoder.exact
        n, row = len(kinds) // 2, fixed_row or span
        sources = splat(0) if decoder.is_stage else _begin(decoder, own, paths, frames, span, row)
        node, size, depth, checks_done = 2, n // 2, 1, _earlier_checks(positions)
        left_moved = 0  # bit d: the finished left child at depth d moved paths
        while True:
            kind, first = kinds[np.uintp(node)], node * size - n
            finished, has_moved = kind & CHECKED != 0, False
            if finished:
                checks_done = _finish_known(decoder, paths, kind, first, size, row, checks_done)
            elif kind == FREE:
                finished, has_moved = _try_free(decoder, paths, first, size, row, span, list_size)
            if not finished:
                node, size, depth = 2 * node, size // 2, depth + 1
                descend_left_quickly(paths.llr, size * row // LANES, exact)
                continue

            while True:  # up, until the finished node is a left child
                if checks_done < len(positions) and is_largest_free(kinds, node):
                    _feed_checks(decoder, paths, first, size, row, checks_done, has_moved)
                if node == 1 or not node & 1:
                    break
                first, left = first - size, has_bit(left_moved, depth)
                _join_left(paths, first, size, row, depth, left, has_moved)
                node, size, depth, has_moved = node // 2, 2 * size, depth - 1, left or has_moved

            if node == 1:
                transform(paths.words, 0, n, row)
                return choose_paths(decoder, paths, span, row, own, frames)
            if node == 2 and decoder.is_stage:
                if not has_moved:
                    _stay(paths.origin, row)
                return 0

            left_moved = with_bit(left_moved, depth, has_moved)
            if has_moved:
                copy_row(paths.origin, 0, paths.left_origins, depth * row, row)
            if node == 2:
                _enter_right_half(own.llr, sources, size, paths, row)
            else:
                _descend_right(paths, size, row, first, span if has_moved else 0)
            node += 1

    decode.__qualname__ = f"decode_list_{fixed_row}"
    return by_address(decode)
