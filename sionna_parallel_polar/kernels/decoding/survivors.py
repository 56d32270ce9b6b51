"""Which candidates of a fork survive: by sorting for a short list, and by bisection for a long one.

Both write the new metrics and each path's ``origin``, the place of its candidate. They subtract
the best metric, which keeps float32 precise over a long frame. Non-negative floats order like
their bits, and both rely on that.
"""

from typing import Any

import numpy as np

from ..._jit import inline
from ...simd.memory import load, store
from ...simd.shuffles import pick
from ...simd.vectors import (
    ALL_LANES,
    INFINITY_BITS,
    LANES,
    Vec,
    as_floats,
    as_words,
    count_lanes,
    first_lane,
    highest,
    lane_numbers,
    lowest,
    maximum,
    minimum,
    select,
    splat,
)
from .bits import with_bit, without_first
from .paths import extremes, whole_frames
from .rows import partner

LONGEST_SORTED = 16
"""It does not follow the lanes, so that a tie falls alike on a CPU and on a GPU."""
_PLACE = 2 * LONGEST_SORTED - 1
"""The lowest bits of a sorting key, which hold the candidate's place instead of its metric."""


@inline
def _exchange(keys: Vec, pattern: int, bit: int) -> Vec:
    """Order each pair of lanes j and j XOR ``pattern``: the larger goes where ``bit`` is set."""
    other = partner(keys, pattern)
    return select(lane_numbers() & bit != 0, maximum(keys, other), minimum(keys, other))


@inline
def _sort(keys: Vec, span: int) -> Vec:
    """Batcher's bitonic network, within each frame's lanes."""
    keys = _exchange(keys, 1, 1)
    if span > 2:
        keys = _exchange(_exchange(keys, 3, 2), 1, 1)
    if span > 4:
        keys = _exchange(_exchange(_exchange(keys, 7, 4), 2, 2), 1, 1)
    if span > 8:
        keys = _exchange(_exchange(_exchange(_exchange(keys, 15, 8), 4, 4), 2, 2), 1, 1)
    return keys


@inline
def sort_survivors(
    candidates: np.ndarray,
    list_size: int,
    span: int,
    challengers: int,
    metrics: np.ndarray,
    origin: np.ndarray,
) -> tuple[Vec, Vec]:
    """The i-th best path meets the i-th worst departure. A frame without a challenger stays.

    Returns the metrics of the losers, and what the survivors' have lost.
    """
    lanes = lane_numbers()
    kept, departed = load(candidates, 0), load(candidates, LANES)
    near = lanes & (LONGEST_SORTED - 1)
    keys = _sort(as_words(kept) & ~_PLACE | near, span)
    rivals = _sort(as_words(departed) & ~_PLACE | near + LONGEST_SORTED, span)
    rank = lanes & (span - 1)
    opposite = (lanes - rank + (list_size - 1) - rank) & (LANES - 1)
    rivals = pick(rivals, rivals, opposite)
    places = minimum(keys, rivals) & _PLACE
    if LANES > LONGEST_SORTED:
        places += (places & LONGEST_SORTED) + (lanes - near)
    offset = as_floats(pick(keys, keys, lanes - rank) & ~_PLACE)
    survivors = select(rank < list_size, pick(kept, departed, places) - offset, np.inf)
    contested = whole_frames(challengers, span) != 0
    store(metrics, 0, select(contested, survivors, kept))
    store(origin, 0, select(contested, places, lanes))
    losers = select(rank < list_size, as_floats(maximum(keys, rivals) & ~_PLACE), np.inf)
    return select(contested, losers, departed), select(contested, offset, 0.0)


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
def _mark_survivors(
    candidates: np.ndarray, row: int, list_size: int, best: float, worst: float, alive: np.ndarray
) -> None:
    """Masks of the ``list_size`` least finite candidates; the earlier one wins a tie."""
    low = _bits_of(best)
    high = _bits_of(worst) + 1
    spare = list_size - _count_below(candidates, row, INFINITY_BITS)
    if spare >= 0:
        low, spare = INFINITY_BITS, 0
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
            mask = with_bit(mask, first_lane(tied), True)
            tied = without_first(tied)
            spare -= 1
        alive[index] = mask


@inline
def bisect_survivors(
    candidates: np.ndarray,
    list_size: int,
    row: int,
    alive: np.ndarray,
    metrics: np.ndarray,
    origin: np.ndarray,
) -> Vec:
    """A surviving path keeps its lane, and a departure takes a vacant one.

    Returns what their metrics have lost.
    """
    best, worst = extremes(candidates, row, list_size, row)
    _mark_survivors(candidates, row, list_size, lowest(best), highest(worst), alive)
    width, least = row // LANES, splat(np.inf)
    for column in range(0, row, LANES):
        least = minimum(least, load(candidates, column))
    offset = lowest(least)
    for index in range(width):
        column = index * LANES
        store(metrics, column, select(alive[index], load(candidates, column) - offset, np.inf))
        store(origin, column, lane_numbers() + column)
    home, vacant = -1, 0
    for index in range(width, 2 * width):
        departures = int(alive[index])
        while departures:
            place = index * LANES + first_lane(departures)
            departures = without_first(departures)
            while not vacant:
                home += 1
                vacant = ALL_LANES ^ alive[home]
            lane = home * LANES + first_lane(vacant)
            vacant = without_first(vacant)
            origin[lane], metrics[lane] = place, candidates[place] - offset
    return splat(offset)
