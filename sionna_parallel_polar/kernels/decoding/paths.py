"""Path metrics of the list decoder.

A metric is -log of a path's probability, up to a constant; infinity marks an empty lane.
``candidates`` holds two rows of metrics: first those of following the hard decisions,
then those of the cheapest departure from them.
"""

import numpy as np

from ..._jit import inline
from ...simd.elementary import SOFTPLUS_LIMIT, root_of_softplus
from ...simd.memory import load, store
from ...simd.vectors import (
    LANES,
    Vec,
    as_floats,
    fma,
    lane_numbers,
    maximum,
    minimum,
    select,
    splat,
)
from .rows import frame_highest

_SURE = 1e30
"""An LLR above every metric, which may still double at each level of the tree."""


@inline
def _soft_cost(llr: np.ndarray, first: int, size: int, row: int) -> Vec:
    total = splat(0.0)
    for index in range(size):
        root = root_of_softplus(abs(load(llr, first + index * row)))
        total = fma(root, root, total)
    return total


@inline
def charge_frozen(llr: np.ndarray, size: int, row: int, metrics: np.ndarray, exact: bool) -> None:
    """Add the cost of an all-zero node. It equals the sum of the costs of its leaves."""
    for column in range(0, row, LANES):
        first = size * row + column
        total = splat(0.0)
        for index in range(size):
            total -= minimum(load(llr, first + index * row), 0.0)
        if exact:
            total += _soft_cost(llr, first, size, row)
        store(metrics, column, load(metrics, column) + total)


@inline
def weigh_free(
    llr: np.ndarray, size: int, row: int, metrics: np.ndarray, candidates: np.ndarray, exact: bool
) -> None:
    """Fill ``candidates`` for a node without frozen bits."""
    for column in range(0, row, LANES):
        first = size * row + column
        weakest = splat(np.inf)
        for index in range(size):
            weakest = minimum(weakest, abs(load(llr, first + index * row)))
        kept, unsure = load(metrics, column), weakest < SOFTPLUS_LIMIT
        if exact and unsure:
            kept = select(unsure, kept + _soft_cost(llr, first, size, row), kept)
        store(candidates, column, kept)
        store(candidates, row + column, kept + weakest)


@inline
def extremes(candidates: np.ndarray, row: int, list_size: int, span: int) -> tuple[Vec, Vec]:
    """The best departure and the worst member of the list, among the columns of each lane."""
    best, worst = splat(np.inf), splat(0.0)
    for column in range(0, row, LANES):
        listed = (lane_numbers() + column) & (span - 1) < list_size
        worst = maximum(worst, select(listed, load(candidates, column), 0.0))
        best = minimum(best, load(candidates, row + column))
    return best, worst


@inline
def challengers(candidates: np.ndarray, row: int, list_size: int, span: int) -> int:
    """The lanes with a departure that beats the worst path of their frame."""
    best, worst = extremes(candidates, row, list_size, span)
    return best < frame_highest(worst, span)


@inline
def whole_frames(lanes: int, span: int) -> Vec:
    """Words of ones in all lanes of the frames that have one in the mask, and zeros elsewhere."""
    return frame_highest(select(lanes, splat(0xFFFFFFFF), 0), span)


@inline
def settle(
    llr: np.ndarray, size: int, metrics: np.ndarray, candidates: np.ndarray, contested: Vec
) -> None:
    """Finish a free node for the frames that are not contested, while others go down into it.

    With sure LLRs their paths pass through unchanged, as if each frame were decoded alone.
    """
    settled = contested ^ 0xFFFFFFFF
    store(metrics, 0, maximum(load(metrics, 0), load(candidates, 0) & as_floats(settled)))
    boost = as_floats(settled) & _SURE
    for at in range(size * LANES, 2 * size * LANES, LANES):
        value = load(llr, at)
        store(llr, at, value + select(value < 0.0, boost ^ -0.0, boost))
