"""Parity checks in the encoder and the decoders.

Each lane has a *register* with one bit for each check: the XOR of the check's sources so far.
Registers lie in words [word, lane]. The decoders feed them once for each largest FREE node, from
that node's codeword, so they never need its bits of u and may still decide it in one step.
"""

from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from ..coding.checks import WORD_BITS
from ..coding.code import PolarCode
from .bits import polar_transform
from .nodes import FREE, clear
from .simd import LANES, load, select, splat, store


class Checks(NamedTuple):
    positions: np.ndarray
    feeds: np.ndarray
    """Words [word, position]: the checks that each bit of u counts in."""
    node_feeds: np.ndarray
    """The same for each bit of the codewords of the largest FREE nodes."""


def make_checks(code: PolarCode, kinds: np.ndarray) -> Checks:
    n, node_feeds = code.length, code.feeds.copy()
    # u = c·G, so bit j of a codeword counts wherever the u_i count that it is part of.
    for level in range(n.bit_length() - 1 if code.checks else 0):
        nodes = n >> (level + 1)
        halves = node_feeds.reshape(len(node_feeds), nodes, 2, 1 << level)
        free = kinds[nodes : 2 * nodes] == FREE
        halves[:, free, 1] ^= halves[:, free, 0]
    return Checks(code.checks.positions.astype(np.int32), code.feeds, node_feeds)


@inline
def clear_registers(checks: Checks, registers: np.ndarray, width: int) -> None:
    for at in range(0, len(checks.feeds) * width * LANES, LANES):
        store(registers, at, splat(0))


@kernel
def feed(
    feeds: np.ndarray,
    registers: np.ndarray,
    bits: np.ndarray,
    first: int,
    size: int,
    width: int,
    done: int,
) -> None:
    """Count the bits at ``size`` positions from ``first`` on. ``done`` checks are over."""
    for word in range(done // WORD_BITS, len(feeds)):
        for column in range(width):
            at = (word * width + column) * LANES
            total = load(registers, at)
            for position in range(first, first + size):
                mask = bits[np.uintp(position * width + column)]
                total ^= select(mask, splat(feeds[word, np.uintp(position)]), 0)
            store(registers, at, total)


@inline
def check_mask(registers: np.ndarray, check: int, width: int, column: int) -> int:
    word = load(registers, (check // WORD_BITS * width + column) * LANES)
    return word >> (check % WORD_BITS) & 1 != 0


@kernel
def fill_checked(
    positions: np.ndarray,
    registers: np.ndarray,
    bits: np.ndarray,
    first: int,
    size: int,
    width: int,
    done: int,
) -> int:
    """Write the codeword of a CHECKED node. Returns the number of checks that are then over."""
    clear(bits, first * width, size * width)
    while done < len(positions) and positions[done] < first + size:
        for column in range(width):
            at = np.uintp(positions[done] * width + column)
            bits[at] = check_mask(registers, done, width, column)
        done += 1
    polar_transform(bits[first * width :], size, width)
    return done
