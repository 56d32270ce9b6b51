"""Rows of a list decoder: one value for each path, in ``row`` lanes.

A frame's paths take ``span`` lanes, the list size rounded up to a power of two. Lists shorter than
a vector share it with other frames, and longer ones take several vectors, the row's *columns*.
"""

import numpy as np

from ..._jit import inline
from ...simd.memory import gather, load, store
from ...simd.shuffles import pick
from ...simd.vectors import LANES, Vec, lane_numbers, maximum


@inline
def moved(array: np.ndarray, start: int, row: int, lanes: Vec) -> Vec:
    """Lane j gets entry ``lanes[j]`` of the row at ``start``."""
    if row <= 2 * LANES:
        return pick(load(array, start), load(array, start + row - LANES), lanes)
    return gather(array, start, lanes)


@inline
def copy_row(source: np.ndarray, start: int, target: np.ndarray, at: int, row: int) -> None:
    for column in range(0, row, LANES):
        store(target, at + column, load(source, start + column))


@inline
def move_row(
    words: np.ndarray, start: int, row: int, origin: np.ndarray, spare: np.ndarray
) -> None:
    """Give each path the word of the lane that it came from."""
    copy_row(words, start, spare, 0, row)
    for column in range(0, row, LANES):
        store(words, start + column, moved(spare, 0, row, load(origin, column)))


@inline
def partner(values: Vec, pattern: int) -> Vec:
    """Lane j gets lane j XOR ``pattern``."""
    return pick(values, values, lane_numbers() ^ pattern)


@inline
def frame_highest(values: Vec, span: int) -> Vec:
    """The largest of each frame's lanes, in all of them."""
    if span > 1:
        values = maximum(values, partner(values, 1))
    if span > 2:
        values = maximum(values, partner(values, 2))
    if span > 4:
        values = maximum(values, partner(values, 4))
    if span > 8:
        values = maximum(values, partner(values, 8))
    if min(span, LANES) > 16:
        values = maximum(values, partner(values, 16))
    return values
