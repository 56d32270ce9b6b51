"""List decoding of one frame, with its paths side by side in the lanes.

A position of a node is a *row* of ``width`` vectors, one lane per path. A fork copies no
LLRs or bits. Each finished node reports its ``origin``, the lane from which each path entered
it, and the two steps that read older data look it up through that.
"""

from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .bits import polar_transform, xor_halves
from .checks import Checks, clear_registers, feed, fill_checked
from .nodes import (
    CHECKED,
    FREE,
    FROZEN,
    bit_node,
    check_node,
    clear,
    decide,
    descend_left,
    descend_right,
    is_largest_free,
)
from .paths import charge_frozen, contested_range, fork, mark_survivors, weigh_free
from .shuffles import gather, pick
from .simd import LANES, aligned_zeros, load, select, splat, store


class ListBuffers(NamedTuple):
    llr: np.ndarray
    bits: np.ndarray
    metrics: np.ndarray
    candidates: np.ndarray
    alive: np.ndarray
    origin: np.ndarray
    left_origins: np.ndarray
    """One row per depth: the origin of the finished left child."""
    registers: np.ndarray
    """Those of the parity checks, and one spare row."""


@kernel
def list_width(list_size: int) -> int:
    width = 1
    while width * LANES < list_size:
        width *= 2
    return width


def list_buffers(n: int, list_size: int, words: int) -> ListBuffers:
    width = list_width(list_size)
    row = width * LANES
    return ListBuffers(
        llr=aligned_zeros(n * row, np.float32),
        bits=aligned_zeros(n * width, np.uint16),
        metrics=aligned_zeros(row, np.float32),
        candidates=aligned_zeros(2 * row, np.float32),
        alive=aligned_zeros(2 * width, np.uint16),
        origin=aligned_zeros(row, np.uint32),
        left_origins=aligned_zeros(n.bit_length() * row, np.uint32),
        registers=aligned_zeros((words + 1) * row, np.uint32),
    )


@inline
def _leave_root(
    channel: np.ndarray, lane: int, n: int, own: ListBuffers, width: int, right: bool, exact: bool
) -> None:
    """All paths share the root's LLRs, so these are read from the SC buffer and not copied."""
    half = n // 2
    for index in range(half):
        a = splat(channel[np.uintp((n + index) * LANES + lane)])
        b = splat(channel[np.uintp((n + half + index) * LANES + lane)])
        first = index * width
        if right:
            for at in range(first, first + width):
                store(own.llr, (half * width + at) * LANES, bit_node(a, b, own.bits[np.uintp(at)]))
        else:
            shared = check_node(a, b, exact)
            for at in range(first, first + width):
                store(own.llr, (half * width + at) * LANES, shared)


@inline
def _descend_right_moved(
    llr: np.ndarray, size: int, width: int, bits: np.ndarray, start: int, origin: np.ndarray
) -> None:
    row = width * LANES
    span = size * row
    for index in range(size):
        a = 2 * span + index * row
        b = a + span
        for column in range(width):
            lanes = load(origin, column * LANES)
            if width <= 2:
                first = pick(load(llr, a), load(llr, a + row - LANES), lanes)
                second = pick(load(llr, b), load(llr, b + row - LANES), lanes)
            else:
                first, second = gather(llr, a, lanes), gather(llr, b, lanes)
            mask = bits[np.uintp(start + index * width + column)]
            store(llr, a - span + column * LANES, bit_node(first, second, mask))


@inline
def _move_bits(bits: np.ndarray, start: int, size: int, width: int, origin: np.ndarray) -> None:
    for index in range(size):
        first = start + index * width
        low, high = load(bits, first), load(bits, first + 32)  # 1024 bits: the longest row
        for column in range(width):
            lanes = load(origin, column * LANES)
            words = pick(low, high, lanes >> 5)
            bits[np.uintp(first + column)] = (words >> (lanes & 31)) & 1 != 0


@inline
def _copy_row(source: np.ndarray, start: int, target: np.ndarray, at: int, row: int) -> None:
    for column in range(0, row, LANES):
        store(target, at + column, load(source, start + column))


@inline
def _trace_back(origin: np.ndarray, earlier: np.ndarray, start: int, row: int) -> None:
    for column in range(0, row, LANES):
        lanes = load(origin, column)
        if row <= 2 * LANES:
            traced = pick(load(earlier, start), load(earlier, start + row - LANES), lanes)
        else:
            traced = gather(earlier, start, lanes)
        store(origin, column, traced)


@kernel
def _move_registers(registers: np.ndarray, words: int, origin: np.ndarray, row: int) -> None:
    spare = words * row
    for start in range(0, spare, row):
        _copy_row(origin, 0, registers, spare, row)
        _trace_back(registers[spare:], registers, start, row)
        _copy_row(registers, spare, registers, start, row)


@inline
def _flip_ones(llr: np.ndarray, vectors: int, bits: np.ndarray, start: int) -> None:
    """Negate a node's LLRs where its codeword has a one, so that it costs like a frozen node."""
    for index in range(vectors):
        value = load(llr, (vectors + index) * LANES)
        flipped = select(bits[np.uintp(start + index)], value ^ -0.0, value)
        store(llr, (vectors + index) * LANES, flipped)


@inline
def _walk(
    kinds: np.ndarray,
    checks: Checks,
    channel: np.ndarray,
    lane: int,
    own: ListBuffers,
    list_size: int,
    width: int,
    exact: bool,
) -> None:
    llr, bits, metrics, candidates, alive, origin, left_origins, registers = own
    n, row = len(kinds) // 2, width * LANES
    _leave_root(channel, lane, n, own, width, False, exact)
    node, size, depth = 2, n // 2, 1
    clear_registers(checks, registers, width)
    checks_done = 0
    left_moved = 0  # bit d: the finished left child at depth d moved paths
    while True:
        kind, start = kinds[np.uintp(node)], (node * size - n) * width
        finished, moved = kind & CHECKED != 0, False
        if finished:
            if kind == FROZEN:
                clear(bits, start, size * width)
            else:
                checks_done = fill_checked(
                    checks.positions, registers, bits, node * size - n, size, width, checks_done
                )
                _flip_ones(llr, size * width, bits, start)
            charge_frozen(llr, size, row, metrics, exact)
        elif kind == FREE:
            # If no departure anywhere in this node beats the worst path, the hard decisions
            # are the best list at its end, which forking bit by bit cannot improve on.
            # Otherwise go down, and fork at single bits.
            weigh_free(llr, size, row, metrics, candidates, exact)
            best, worst = contested_range(candidates, row, list_size)
            if best >= worst:
                _copy_row(candidates, 0, metrics, 0, row)
                decide(llr, size * width, bits, start)
                finished = True
            elif size == 1:
                mark_survivors(candidates, row, list_size, best, worst, alive)
                fork(llr, row, candidates, alive, metrics, origin, bits, start)
                finished = moved = True
        if not finished:
            node, size, depth = 2 * node, size // 2, depth + 1
            descend_left(llr, size * width, exact)
            continue
        while True:
            if checks_done < len(checks.positions) and is_largest_free(kinds, node):
                if moved:
                    _move_registers(registers, len(checks.feeds), origin, row)
                feed(checks.node_feeds, registers, bits, node * size - n, size, width, checks_done)
            if node == 1 or not node & 1:
                break
            start = ((node - 1) * size - n) * width
            if moved and kinds[np.uintp(node - 1)] != FROZEN:
                _move_bits(bits, start, size, width, origin)
            xor_halves(bits, start, size * width)
            if left_moved >> depth & 1:
                if moved:
                    _trace_back(origin, left_origins, depth * row, row)
                else:
                    _copy_row(left_origins, depth * row, origin, 0, row)
                moved = True
            node, size, depth = node // 2, 2 * size, depth - 1
        if node == 1:
            return
        left_moved = left_moved & ~(1 << depth) | moved << depth
        if moved:
            _copy_row(origin, 0, left_origins, depth * row, row)
        if node == 2:
            _leave_root(channel, lane, n, own, width, True, exact)
        elif moved:
            _descend_right_moved(llr, size, width, bits, start, origin)
        else:
            descend_right(llr, size * width, bits, start)
        node += 1


@inline
def decode_list(
    kinds: np.ndarray,
    checks: Checks,
    channel: np.ndarray,
    lane: int,
    own: ListBuffers,
    list_size: int,
    exact: bool,
) -> None:
    """Decode one lane of the SC buffer ``channel``. Leaves each path's u and metric in ``own``."""
    width = list_width(list_size)
    for path in range(width * LANES):
        own.metrics[path] = np.inf if path else 0.0
    # A constant width lets the compiler unroll the loops over a row.
    if width == 1:
        _walk(kinds, checks, channel, lane, own, list_size, 1, exact)
    elif width == 2:
        _walk(kinds, checks, channel, lane, own, list_size, 2, exact)
    else:
        _walk(kinds, checks, channel, lane, own, list_size, width, exact)
    polar_transform(own.bits, len(kinds) // 2, width)
