"""The bits of a list's paths. Each lane holds 32 positions of its path in a word.

Words lie in rows [position // 32, lane], so one permutation of a row moves 32 bits of every path.
They start as zeros. A node of ``size`` positions from ``first`` on fills part of a word, or whole
words.
"""

import numpy as np

from ..._jit import inline
from ...simd.memory import load, store
from ...simd.vectors import LANES, Vec, as_floats, select, splat
from .checks import check_value
from .rows import move_row

POSITIONS = 32
_LOWER_HALVES = (0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF, 0x0000FFFF)


@inline
def row_of(position: int, row: int) -> int:
    """Where the words that hold a position start."""
    return (position >> 5) * row


@inline
def bits_at(words: np.ndarray, position: int, row: int, column: int) -> Vec:
    """Zero or one in each lane."""
    return load(words, row_of(position, row) + column) >> (position & 31) & 1


@inline
def flip(words: np.ndarray, position: int, row: int, column: int, ones: Vec) -> None:
    at = row_of(position, row) + column
    store(words, at, load(words, at) ^ (ones << (position & 31)))


@inline
def _field(first: int, size: int) -> int:
    """The bits of a word that belong to a node."""
    return ((1 << min(size, POSITIONS)) - 1) << (first & 31)


@inline
def decide(llr: np.ndarray, size: int, row: int, words: np.ndarray, first: int) -> None:
    """Write the hard decisions of a node."""
    for column in range(0, row, LANES):
        for block in range(0, size, POSITIONS):
            at = row_of(first + block, row) + column
            word, one = load(words, at), splat(1 << (first & 31))
            for index in range(size + block, size + block + min(size, POSITIONS)):
                word = select(load(llr, index * row + column) < 0.0, word | one, word)
                one += one
            store(words, at, word)


@inline
def _xor_rows(words: np.ndarray, start: int, length: int) -> None:
    for at in range(start, start + length, LANES):
        store(words, at, load(words, at) ^ load(words, at + length))


@inline
def follow_paths(
    words: np.ndarray, first: int, size: int, row: int, origin: np.ndarray, spare: np.ndarray
) -> None:
    """Move a node's whole words. A smaller node has moved along at each fork in its word."""
    for block in range(size // POSITIONS):
        move_row(words, row_of(first, row) + block * row, row, origin, spare)


@inline
def join(words: np.ndarray, first: int, size: int, row: int) -> None:
    """From the codewords of the node at ``first`` and its right sibling to their parent's."""
    start = row_of(first, row)
    if size >= POSITIONS:
        _xor_rows(words, start, row_of(size, row))
    else:
        for at in range(start, start + row, LANES):
            store(words, at, load(words, at) ^ (load(words, at) >> size & _field(first, size)))


@inline
def transform(words: np.ndarray, first: int, size: int, row: int) -> None:
    """Turn a node's u into its codeword, or back."""
    start, stop = row_of(first, row), row_of(first + size - 1, row) + row
    for at in range(start, stop, LANES):
        word = load(words, at)
        for level in range(5):
            if 1 << level < size:
                word ^= word >> (1 << level) & (_LOWER_HALVES[level] & _field(first, size))
        store(words, at, word)
    half = row
    while start + half < stop:
        for at in range(start, stop, 2 * half):
            _xor_rows(words, at, half)
        half *= 2


@inline
def feed(
    feeds: np.ndarray,
    registers: np.ndarray,
    words: np.ndarray,
    first: int,
    size: int,
    row: int,
    done: int,
) -> None:
    """``checks.feed`` for paths."""
    for register in range(done // POSITIONS, len(feeds)):
        for column in range(0, row, LANES):
            total = load(registers, register * row + column)
            for block in range(first, first + size, POSITIONS):
                word, one = load(words, row_of(block, row) + column), splat(1 << (first & 31))
                for position in range(block, block + min(size, POSITIONS)):
                    total = select(
                        word & one != 0, total ^ feeds[register, np.uintp(position)], total
                    )
                    one += one
            store(registers, register * row + column, total)


@inline
def fill_checked(
    positions: np.ndarray,
    registers: np.ndarray,
    words: np.ndarray,
    first: int,
    size: int,
    row: int,
    done: int,
) -> int:
    """``checks.fill_checked`` for paths."""
    while done < len(positions) and positions[done] < first + size:
        for column in range(0, row, LANES):
            flip(
                words, int(positions[done]), row, column, check_value(registers, done, row, column)
            )
        done += 1
    transform(words, first, size, row)
    return done


@inline
def negate_ones(llr: np.ndarray, size: int, row: int, words: np.ndarray, first: int) -> None:
    """Negate a node's LLRs where its codeword has a one, so that it costs like a frozen node."""
    for index in range(size):
        for column in range(0, row, LANES):
            at = (size + index) * row + column
            sign = as_floats(bits_at(words, first + index, row, column) << 31)
            store(llr, at, load(llr, at) ^ sign)
