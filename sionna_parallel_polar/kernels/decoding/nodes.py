"""The LLR updates of the decoding tree, shared by SC and list decoding.

Inside the kernels an LLR is log p(0)/p(1). The LLRs of a node that spans ``size`` vectors lie
at vectors size to 2·size - 1 of one buffer, so its children's lie right before them.
"""

import numpy as np

from ..._jit import inline
from ...simd.elementary import exp_minus, least_of, root_of_softplus, twice_atanh
from ...simd.memory import load, store
from ...simd.vectors import LANES, Vec, fma, maximum, minimum, select

MIXED, FREE, CHECKED, FROZEN = 0b000, 0b001, 0b010, 0b110
"""The kinds of node. A CHECKED one holds parity checks and perhaps frozen bits, but no free bit.
A node's kind is the AND of its children's."""
LLR_LIMIT = 1e18
"""Inputs are clipped here, so that no sum over a frame overflows float32."""
SOFT_LIMIT = 20.0
"""Beyond this, exp(-llr) vanishes beside 1 in float32."""
LEAST_MAGNITUDE = 1e-12
"""The exact check node rounds no nonzero LLR below this, which would lose its sign."""


def node_kinds(frozen: np.ndarray, check_pos: np.ndarray) -> np.ndarray:
    """The kind of each node. Node i has the children 2i and 2i+1."""
    levels = [np.where(frozen, FROZEN, FREE).astype(np.uint8)]
    levels[0][check_pos] = CHECKED
    while len(levels[0]) > 1:
        levels.insert(0, levels[0][::2] & levels[0][1::2])
    return np.concatenate([levels[0], *levels])


@inline
def is_largest_free(kinds: np.ndarray, node: int) -> bool:
    return kinds[np.uintp(node)] == FREE and kinds[np.uintp(node // 2)] != FREE


@inline
def set_frozen(kinds: np.ndarray, info_pos: np.ndarray, frozen: np.ndarray) -> bool:
    """``node_kinds`` and the unfrozen positions, written in place. Returns whether those fit."""
    n, count = len(frozen), 0
    for position in range(n):
        kinds[n + position] = FROZEN if frozen[position] else FREE
        if not frozen[position]:
            info_pos[min(count, len(info_pos) - 1)] = position
            count += 1
    for node in range(n - 1, 0, -1):
        kinds[node] = kinds[2 * node] & kinds[2 * node + 1]
    return count == len(info_pos)


@inline
def _signed(magnitude: Vec, a: Vec, b: Vec) -> Vec:
    return magnitude | ((a ^ b) & -0.0)


@inline
def min_sum(a: Vec, b: Vec) -> Vec:
    return _signed(minimum(abs(a), abs(b)), a, b)


@inline
def check_node(a: Vec, b: Vec) -> Vec:
    """LLR of the XOR of two bits, exact to about 1e-6."""
    least = minimum(abs(a), abs(b))
    far = exp_minus(abs(a) + abs(b), SOFT_LIMIT)
    near = exp_minus(abs(abs(a) - abs(b)), SOFT_LIMIT)
    corrected = least + twice_atanh((far - near) / (far + near + 2.0))
    return _signed(maximum(corrected, minimum(least, LEAST_MAGNITUDE)), a, b)


@inline
def quick_check_node(a: Vec, b: Vec) -> Vec:
    """The same within 2.5e-4, in half the operations: enough to rank the paths of a list."""
    far, near = root_of_softplus(abs(a) + abs(b)), root_of_softplus(abs(abs(a) - abs(b)))
    corrected = fma(near ^ -0.0, near, fma(far, far, least_of(abs(a), abs(b))))
    return _signed(abs(corrected), a, b)


@inline
def bit_node(a: Vec, b: Vec, mask: int) -> Vec:
    """LLR of the second bit, given the XOR of both."""
    return select(mask, b - a, b + a)


@inline
def _descend_min_sum(llr: np.ndarray, span: int) -> None:
    for at in range(span, 2 * span, LANES):
        store(llr, at, min_sum(load(llr, at + span), load(llr, at + 2 * span)))


@inline
def _descend_exactly(llr: np.ndarray, span: int) -> None:
    """Two vectors at a time, so that their long chains of dependent operations overlap."""
    for at in range(span, 2 * span, 2 * LANES):
        beside = at + LANES if span > LANES else at
        first = check_node(load(llr, at + span), load(llr, at + 2 * span))
        second = check_node(load(llr, beside + span), load(llr, beside + 2 * span))
        store(llr, at, first)
        store(llr, beside, second)


@inline
def descend_left(llr: np.ndarray, half: int, exact: bool) -> None:
    span = half * LANES
    if exact:
        _descend_exactly(llr, span)
    else:
        _descend_min_sum(llr, span)


@inline
def descend_left_quickly(llr: np.ndarray, half: int, exact: bool) -> None:
    span = half * LANES
    if exact:
        for at in range(span, 2 * span, LANES):
            store(llr, at, quick_check_node(load(llr, at + span), load(llr, at + 2 * span)))
    else:
        _descend_min_sum(llr, span)


@inline
def descend_right(llr: np.ndarray, half: int, bits: np.ndarray, start: int) -> None:
    span = half * LANES
    for index in range(half):
        at = span + index * LANES
        mask = bits[np.uintp(start + index)]
        store(llr, at, bit_node(load(llr, at + span), load(llr, at + 2 * span), mask))


@inline
def decide(llr: np.ndarray, size: int, bits: np.ndarray, start: int) -> None:
    for index in range(size):
        bits[np.uintp(start + index)] = load(llr, (size + index) * LANES) < 0.0


@inline
def clear(bits: np.ndarray, start: int, size: int) -> None:
    for index in range(size):
        bits[np.uintp(start + index)] = 0
