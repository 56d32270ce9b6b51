"""Parity checks in the encoder and the decoders.

Each lane has a *register* with one bit for each check: the XOR of the check's sources so far.
Registers lie in words [word, lane]. The decoders feed them once for each largest FREE node, from
that node's codeword, so they never need its bits of u and may still decide it in one step.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inline
from ...coding.checks import WORD_BITS
from ...coding.code import PolarCode
from ...simd.memory import load, store
from ...simd.vectors import LANES, Vec, select, splat
from .bits import polar_transform
from .nodes import FREE, clear


class Checks(NamedTuple):
    positions: np.ndarray
    feeds: np.ndarray
    """Words [word, position]: the checks that each bit of u counts in."""
    node_feeds: np.ndarray
    """The same for each bit of the codewords of the largest FREE nodes."""


def node_feeds_of(feeds: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    n, node_feeds = feeds.shape[1], feeds.copy()
    # u = c·G, so bit j of a codeword counts wherever the u_i count that it is part of.
    for level in range(n.bit_length() - 1 if len(feeds) else 0):
        nodes = n >> (level + 1)
        halves = node_feeds.reshape(len(node_feeds), nodes, 2, 1 << level)
        free = kinds[nodes : 2 * nodes] == FREE
        halves[:, free, 1] ^= halves[:, free, 0]
    return node_feeds


def make_checks(code: PolarCode, kinds: np.ndarray) -> Checks:
    node_feeds = node_feeds_of(code.feeds, kinds)
    return Checks(code.checks.positions.astype(np.int32), code.feeds, node_feeds)


@inline
def clear_registers(checks: Checks, registers: np.ndarray, row: int) -> None:
    for at in range(0, len(checks.feeds) * row, LANES):
        store(registers, at, splat(0))


@inline
def check_value(registers: np.ndarray, check: int, row: int, column: int) -> Vec:
    """Zero or one in each lane."""
    return load(registers, check // WORD_BITS * row + column) >> (check % WORD_BITS) & 1


@inline
def feed(
    feeds: np.ndarray, registers: np.ndarray, bits: np.ndarray, first: int, size: int, done: int
) -> None:
    """Count the masks at ``size`` positions from ``first`` on. ``done`` checks are over."""
    for word in range(done // WORD_BITS, len(feeds)):
        total = load(registers, word * LANES)
        for position in range(first, first + size):
            total ^= select(bits[np.uintp(position)], splat(feeds[word, np.uintp(position)]), 0)
        store(registers, word * LANES, total)


@inline
def fill_checked(
    positions: np.ndarray, registers: np.ndarray, bits: np.ndarray, first: int, size: int, done: int
) -> int:
    """Write the codeword of a CHECKED node. Returns the number of checks that are then over."""
    clear(bits, first, size)
    while done < len(positions) and positions[done] < first + size:
        bits[np.uintp(positions[done])] = check_value(registers, done, LANES, 0) != 0
        done += 1
    polar_transform(bits[first:], size)
    return done
