"""Path metrics of the list decoder, and the choice of the paths that survive.

A metric is -log of a path's probability, up to a constant; infinity marks an empty lane.
``candidates`` holds two metrics for each lane: first those of following the hard decisions,
then those of the cheapest departure from them.
"""

from typing import Any

import numpy as np

from .._jit import inline
from .elementary import exp_minus, log
from .nodes import SOFT_LIMIT
from .simd import (
    ALL_LANES,
    LANES,
    Vec,
    as_words,
    count_lanes,
    first_lane,
    fma,
    highest,
    lane_numbers,
    load,
    lowest,
    maximum,
    minimum,
    select,
    splat,
    store,
)

_INFINITY_BITS = 0x7F800000


@inline
def _soft_cost(llr: np.ndarray, first: int, stop: int, step: int) -> Vec:
    """Σ log(1 + exp(-|llr|)), with one logarithm for every 64 terms."""
    total = splat(0.0)
    for block in range(first, stop, 64 * step):
        product = splat(1.0)
        at, end = block, min(block + 64 * step, stop)
        while at < end:
            product = fma(product, exp_minus(abs(load(llr, at)), SOFT_LIMIT), product)
            at += step
        total += log(product)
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
            total += _soft_cost(llr, first, first + size * row, row)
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
        kept = load(metrics, column)
        if exact and weakest < SOFT_LIMIT:
            kept += _soft_cost(llr, first, first + size * row, row)
        store(candidates, column, kept)
        store(candidates, row + column, kept + weakest)


@inline
def contested_range(candidates: np.ndarray, row: int, list_size: int) -> tuple[float, float]:
    """The best departure and the worst member of the list. If the first is less, it forks."""
    best, worst = splat(np.inf), splat(0.0)
    for column in range(0, row, LANES):
        listed = lane_numbers() + column < list_size
        worst = maximum(worst, select(listed, load(candidates, column), 0.0))
        best = minimum(best, load(candidates, row + column))
    return lowest(best), highest(worst)


@inline
def _bits_of(value: float) -> Any:
    return np.int64(np.float32(value).view(np.uint32))


@inline
def _count_below(candidates: np.ndarray, row: int, bound: int) -> int:
    count = 0
    for column in range(0, 2 * row, LANES):
        count += count_lanes(as_words(load(candidates, column)) < bound)
    return count


@inline
def mark_survivors(
    candidates: np.ndarray, row: int, list_size: int, best: float, worst: float, alive: np.ndarray
) -> None:
    """Masks of the ``list_size`` least finite candidates; the earlier one wins a tie.

    Nothing is sorted. Non-negative floats order like their bits, so a bisection on the bits
    finds the threshold with a few vector comparisons.
    """
    low = _bits_of(best)
    high = _bits_of(worst) + 1
    spare = list_size - _count_below(candidates, row, _INFINITY_BITS)
    if spare >= 0:
        low, spare = _INFINITY_BITS, 0
    else:
        spare = list_size - _count_below(candidates, row, low)
        while spare and high - low > 1:
            middle = (low + high) >> 1
            left = list_size - _count_below(candidates, row, middle)
            if left >= 0:
                low, spare = middle, left
            else:
                high = middle
    for index in range(2 * row // LANES):
        words = as_words(load(candidates, index * LANES))
        mask, tied = words < low, words == low
        while spare and tied:
            mask |= tied & -tied
            tied &= tied - 1
            spare -= 1
        alive[index] = mask


@inline
def fork(
    llr: np.ndarray,
    row: int,
    candidates: np.ndarray,
    alive: np.ndarray,
    metrics: np.ndarray,
    origin: np.ndarray,
    bits: np.ndarray,
    start: int,
) -> None:
    """Decide a leaf. A surviving path keeps its lane, and a departure takes a vacant one."""
    width = row // LANES
    least = splat(np.inf)
    for column in range(0, row, LANES):
        least = minimum(least, load(candidates, column))
    offset = lowest(least)  # metrics near zero keep float32 precise over a long frame
    for index in range(width):
        column = index * LANES
        store(metrics, column, select(alive[index], load(candidates, column) - offset, np.inf))
        store(origin, column, lane_numbers() + column)
        bits[np.uintp(start + index)] = load(llr, row + column) < 0.0
    home, vacant = -1, 0
    for index in range(width):
        departures = np.int64(alive[width + index])
        while departures:
            parent = index * LANES + first_lane(departures)
            departures &= departures - 1
            while not vacant:
                home += 1
                vacant = ALL_LANES ^ alive[home]
            lane = first_lane(vacant)
            vacant &= vacant - 1
            origin[home * LANES + lane] = parent
            metrics[home * LANES + lane] = candidates[row + parent] - offset
            bit = np.int64(llr[row + parent] >= 0)
            bits[start + home] = bits[start + home] & ~(1 << lane) | bit << lane
