"""List decoding, with the paths side by side in the lanes.

A position of a node is a row with one lane per path. A fork copies no LLRs. Each finished node
reports its ``origin``, the lane from which each path entered it, and the two steps that read
older data look it up through that.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._jit import inline, stage
from .bits import has_bit, with_bit, without_first
from .buffers import Buffers, ListBuffers
from .checks import clear_registers
from .choice import choose_paths
from .decoder import Decoder
from .nodes import CHECKED, FREE, descend_left_quickly, is_largest_free
from .paths import challengers, charge_frozen, settle, weigh_free, whole_frames
from .rows import copy_row, move_row, moved
from .shuffles import pick, pick_near
from .simd import LANES, Vec, as_floats, first_lane, lane_numbers, load, select, splat, store
from .survivors import bisect_survivors, sort_survivors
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
        a, b = (
            _of_frames(tree, 2 * half + index, sources),
            _of_frames(tree, 3 * half + index, sources),
        )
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


def list_kernel(row: int) -> Callable[..., int]:
    """The decoder for rows of this many lanes. A constant row unrolls the loops over it."""
    return _list_kernel(row if row <= 2 * LANES else 0)


@cache
def _list_kernel(fixed_row: int) -> Callable[..., int]:
    narrow = fixed_row == LANES

    def decode(
        decoder: Decoder, own: Buffers, paths: ListBuffers, frames: int, list_size: int, span: int
    ) -> int:
        """Decode the lanes ``frames`` of a group, as many as fit; return those that pass.

        The group's tree must hold the LLRs of the root and of its left child. A stage of a
        multilevel code finds its paths' LLRs in place, and leaves their codewords and origins.
        """
        kinds, checks, exact = decoder.kinds, decoder.checks, decoder.exact
        llr, words, metrics, candidates, alive, origin, left_origins, registers, spare = paths
        n, row = len(kinds) // 2, fixed_row or span
        sources = splat(0) if decoder.is_stage else _begin(decoder, own, paths, frames, span, row)
        node, size, depth, checks_done = 2, n // 2, 1, _earlier_checks(checks.positions)
        left_moved = 0  # bit d: the finished left child at depth d moved paths
        while True:
            kind, first = kinds[np.uintp(node)], node * size - n
            finished, has_moved = kind & CHECKED != 0, False
            if finished:
                if kind == CHECKED:
                    checks_done = fill_checked(
                        checks.positions, registers, words, first, size, row, checks_done
                    )
                    negate_ones(llr, size, row, words, first)
                charge_frozen(llr, size, row, metrics, exact)
            elif kind == FREE:
                # If no departure anywhere in this node beats the worst path, the hard decisions
                # are the best list at its end, which forking bit by bit cannot improve on.
                # Otherwise go down, and fork at single bits.
                weigh_free(llr, size, row, metrics, candidates, exact)
                rivals = challengers(candidates, row, list_size, span)
                if not rivals:
                    copy_row(candidates, 0, metrics, 0, row)
                    decide(llr, size, row, words, first)
                    finished = True
                elif size == 1:
                    if narrow:
                        sort_survivors(candidates, list_size, span, rivals, metrics, origin)
                    else:
                        bisect_survivors(candidates, list_size, row, alive, metrics, origin)
                    _fork(paths, first, row)
                    finished = has_moved = True
                elif span < LANES:
                    settle(llr, size, metrics, candidates, whole_frames(rivals, span))
            if not finished:
                node, size, depth = 2 * node, size // 2, depth + 1
                descend_left_quickly(llr, size * row // LANES, exact)
                continue
            while True:
                if checks_done < len(checks.positions) and is_largest_free(kinds, node):
                    for register in range(len(checks.feeds) if has_moved else 0):
                        move_row(registers, register * row, row, origin, spare)
                    feed(checks.node_feeds, registers, words, first, size, row, checks_done)
                if node == 1 or not node & 1:
                    break
                first -= size
                if has_moved:
                    follow_paths(words, first, size, row, origin, spare)
                join(words, first, size, row)
                if has_bit(left_moved, depth):
                    if has_moved:
                        _trace_back(origin, left_origins, depth * row, row)
                    else:
                        copy_row(left_origins, depth * row, origin, 0, row)
                    has_moved = True
                node, size, depth = node // 2, 2 * size, depth - 1
            if node == 1:
                transform(words, 0, n, row)
                return choose_paths(decoder, paths, span, row, own.bits, frames)
            if node == 2 and decoder.is_stage:
                if not has_moved:
                    _stay(origin, row)
                return 0
            left_moved = with_bit(left_moved, depth, has_moved)
            if has_moved:
                copy_row(origin, 0, left_origins, depth * row, row)
            if node == 2:
                _enter_right_half(own.llr, sources, size, paths, row)
            else:
                _descend_right(paths, size, row, first, span if has_moved else 0)
            node += 1

    decode.__qualname__ = f"decode_list_{fixed_row}"
    return stage(decode)
