"""Between the rows of a batch and the lanes of a group.

A kernel gets the numbers of its ``rows``, so it can work on any frames of a batch: those of one
mode, or those that a shorter list has left.
"""

import numpy as np

from ..._jit import inline, kernel
from ...simd.memory import gather, load_some, scatter, store_columns, store_some
from ...simd.shuffles import pick
from ...simd.targets import Array, Target, Work
from ...simd.vectors import (
    ALL_LANES,
    INFINITY_BITS,
    LANES,
    MOST_LANES,
    Vec,
    as_words,
    count_lanes,
    first_lane,
    lane_numbers,
    maximum,
    minimum,
    select,
    signed_to_floats,
    splat,
    to_floats,
)
from .bits import without_first
from .nodes import LLR_LIMIT


def all_rows(target: Target, frames: int) -> Array:
    return target.read_only(np.arange(frames, dtype=np.int32))


def in_whole_vectors(count: int) -> int:
    return -(-count // MOST_LANES) * MOST_LANES


def flips_of(bits: np.ndarray) -> np.ndarray:
    """For each bit, a mask that flips it in all lanes, or in none."""
    return np.where(bits, 0xFFFFFFFF, 0).astype(np.uint32)


@inline
def _clipped(values: Vec, sign: float) -> Vec:
    return minimum(maximum(values ^ sign, -LLR_LIMIT), LLR_LIMIT)


@inline
def load_columns(
    source: np.ndarray, rows: np.ndarray, first: int, stop: int, sign: float, vectors: np.ndarray
) -> bool:
    """Make a clipped vector of each of some columns, negated if ``sign`` is -0.0.

    It writes a multiple of ``LANES`` vectors. Returns whether the values are free of NaN.
    """
    largest, last = splat(0), len(rows) - 1
    for column in range(first, stop, LANES):
        for lane in range(0, len(rows), 4):
            a = to_floats(load_some(source[rows[lane]], column, stop))
            b = to_floats(load_some(source[rows[min(lane + 1, last)]], column, stop))
            c = to_floats(load_some(source[rows[min(lane + 2, last)]], column, stop))
            d = to_floats(load_some(source[rows[min(lane + 3, last)]], column, stop))
            for values in (a, b, c, d):
                largest = maximum(largest, as_words(abs(values)))
            four = _clipped(a, sign), _clipped(b, sign), _clipped(c, sign), _clipped(d, sign)
            store_columns(vectors, (column - first) * LANES + lane, four)
    return (largest <= INFINITY_BITS) == ALL_LANES


@inline
def pack(bits: np.ndarray, rows: np.ndarray, flips: np.ndarray, masks: np.ndarray) -> bool:
    """From some rows of bits to masks. Returns whether all are zeros and ones."""
    valid, count = ALL_LANES, len(flips)
    for first in range(0, count, LANES):
        packed = load_some(flips, first, count)
        for lane in range(len(rows)):
            values = load_some(bits[rows[lane]], first, count)
            packed = select(values == 1, packed ^ (1 << lane), packed)
            valid &= (values == 0) | (values == 1)
        store_some(masks, first, count, packed)
    return valid == ALL_LANES


@inline
def unpack(
    masks: np.ndarray,
    positions: np.ndarray,
    flips: np.ndarray,
    spare: np.ndarray,
    lanes: int,
    rows: np.ndarray,
    bits: np.ndarray,
) -> None:
    """From the masks at some positions to the rows of bits of these lanes."""
    count = len(positions)
    for first in range(0, count, LANES):
        chosen = gather(masks, 0, load_some(positions, first, count))
        store_some(spare, first, count, chosen ^ load_some(flips, first, count))
    while lanes:
        lane, lanes = first_lane(lanes), without_first(lanes)
        row = bits[rows[lane]]
        for first in range(0, count, LANES):
            values = load_some(spare, first, count) >> lane & 1
            store_some(row, first, count, signed_to_floats(values))


@inline
def append(array: np.ndarray, count: int, lanes: int, values: Vec) -> int:
    """Write the values of some lanes behind ``count`` earlier ones. Returns the new count."""
    if lanes:
        own, so_far, distance = lane_numbers(), select(lanes, splat(1), 0), 1
        while distance < LANES:
            earlier = pick(so_far, so_far, (own - distance) & (LANES - 1))
            so_far, distance = so_far + select(distance <= own, earlier, 0), 2 * distance
        own = select(lanes, own, first_lane(lanes))
        scatter(array, count, pick(so_far, so_far, own) - 1, pick(values, values, own))
    return count + count_lanes(lanes)


@kernel
def _find_rows(
    first: int, stop: int, keys: np.ndarray, rows: np.ndarray, found: np.ndarray, counts: np.ndarray
) -> None:
    for key in range(first, stop):
        count = 0
        for start in range(0, len(rows), LANES):
            own = load_some(rows, start, len(rows))
            lanes = (gather(keys, 0, own) == key) & (lane_numbers() + start < len(rows))
            count = append(found[key], count, lanes, own)
        counts[key] = count


def rows_by_key(target: Target, keys: Array, rows: Array, count: int) -> list[Array]:
    """For each key from 0 to ``count`` - 1, those of the rows whose frames have it."""
    found, counts = target.empty((count, len(rows)), np.int32), target.empty((count,), np.int32)
    arguments = target.read_only(keys), rows, found, counts
    target.run(_find_rows, Work(count, len(rows), MOST_LANES), lambda: arguments)
    sizes = target.read(counts).tolist()
    return [target.read_only(found[key][:size]) for key, size in enumerate(sizes)]
