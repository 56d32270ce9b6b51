"""``scheme/adaptation.py`` as a kernel: from the gains of a batch to its plan.

Each lane has a frame, so one sorting network ranks a whole group. It computes in double precision,
as the designs and the simulator do.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...scheme.adaptation import Plan
from ...scheme.ranked_gains import LEAST_PROFILE, relative, tie_tolerance
from ...scheme.scheme import LEAST_RATIO, Scheme
from ...simd.elementary import LN2, precise_exp, precise_log
from ...simd.memory import gather, load, numbers_from, scatter, store
from ...simd.targets import Array, Result, Target, Work
from ...simd.vectors import (
    ALL_LANES,
    LANES,
    Vec,
    fma,
    maximum,
    minimum,
    select,
    splat,
    sqrt,
    to_doubles,
)

NOT_FINITE = "gains hold NaN or infinity; every value must be finite"
_COST = 32  # of a channel, in LLRs


class _Tables(NamedTuple):
    centres: np.ndarray
    """[mode, channel]. It is empty for a single mode."""
    bits_per_use: float
    profiles: np.ndarray
    """[mode, rank]: the template's gains over their root mean square."""
    powers: np.ndarray
    """[mode, rank]"""
    inversions: np.ndarray
    """[mode, exponent or floor]"""
    symbols: int
    tolerance: float


class _Ranked(NamedTuple):
    """A vector for each rank."""

    gains: np.ndarray
    order: np.ndarray
    spare: np.ndarray


@inline
def _doubles(value: float) -> Vec:
    return to_doubles(splat(0.0)) + value


@inline
def _exchange(keys: np.ndarray, order: np.ndarray, low: int, high: int) -> None:
    a, b, of_a, of_b = load(keys, low), load(keys, high), load(order, low), load(order, high)
    swap = (a < b) | (a == b) & (of_b < of_a)
    store(keys, low, select(swap, b, a))
    store(keys, high, select(swap, a, b))
    store(order, low, select(swap, of_b, of_a))
    store(order, high, select(swap, of_a, of_b))


@inline
def _sort(keys: np.ndarray, order: np.ndarray, count: int) -> None:
    """By falling keys and then by rising ``order``, with Batcher's merge exchange."""
    widest = 1
    while 2 * widest < count:
        widest *= 2
    run = widest
    while run:
        reach, start, distance = widest, 0, run
        while distance:
            for block in range(start, count - distance, 2 * run):
                for index in range(block, min(block + run, count - distance)):
                    _exchange(keys, order, index * LANES, (index + distance) * LANES)
            reach, start, distance = reach // 2, run, reach - run
        run //= 2


@inline
def _rank(gains: np.ndarray, frames: Vec, count: int, ranked: _Ranked) -> bool:
    """Sort the gains, repeated to ``count`` channels. Returns whether they are finite."""
    finite, channels = ALL_LANES, gains.shape[1]
    for channel in range(count):
        gain = abs(to_doubles(gather(gains, channel % channels, frames * channels)))
        finite &= gain < np.inf
        store(ranked.gains, channel * LANES, gain)
        store(ranked.order, channel * LANES, splat(channel))
    _sort(ranked.gains, ranked.order, count)
    return finite == ALL_LANES


@inline
def _order_ties(tolerance: float, count: int, ranked: _Ranked) -> None:
    """Channels that tie are ranked by their numbers."""
    group, all_below = _doubles(0.0), ALL_LANES
    store(ranked.spare, 0, group)
    for at in range(LANES, count * LANES, LANES):
        last = load(ranked.gains, at - LANES)
        below = last * tolerance < last - load(ranked.gains, at)
        group, all_below = select(below, group - 1.0, group), all_below & below
        store(ranked.spare, at, group)
    if all_below != ALL_LANES:
        _sort(ranked.spare, ranked.order, count)


@inline
def _over_best(ranked: _Ranked, rank: int) -> Vec:
    """So that no square overflows or vanishes."""
    best = load(ranked.gains, 0)
    return load(ranked.gains, rank * LANES) / select(best != 0.0, best, 1.0)


@inline
def _nearest_modes(tables: _Tables, ranked: _Ranked) -> Vec:
    """As ``Scheme.pick_modes``."""
    count, total, level = tables.centres.shape[1], _doubles(0.0), _doubles(np.inf)
    for rank in range(count):
        bits = precise_log(maximum(_over_best(ranked, rank), LEAST_RATIO)) * (2 / LN2)
        store(ranked.spare, rank * LANES, bits)
        total += bits
        level = minimum(level, (tables.bits_per_use - total) / (rank + 1))
    modes, least = splat(0), _doubles(np.inf)
    for mode in range(len(tables.centres)):
        distance = _doubles(0.0)
        for rank in range(count):
            gap = (
                maximum(load(ranked.spare, rank * LANES) + level, 0.0) - tables.centres[mode, rank]
            )
            distance = fma(gap, gap, distance)
        modes, least = select(distance < least, splat(mode), modes), minimum(distance, least)
    return modes


@inline
def _wanted_powers(tables: _Tables, modes: Vec, ranked: _Ranked) -> tuple[Vec, int]:
    """As ``RankedGains.powers``, into ``spare``.

    Returns their mean, and the lanes that give no power to their dead channels.
    """
    count, squares = tables.powers.shape[1], _doubles(0.0)
    for rank in range(count):
        squares = fma(_over_best(ranked, rank), _over_best(ranked, rank), squares)
    level = sqrt(select(squares != 0.0, squares / count, 1.0))
    exponent, floor = (
        gather(tables.inversions, 0, modes * 2),
        gather(tables.inversions, 1, modes * 2),
    )
    rounds, tail = _doubles(tables.symbols // count), tables.symbols % count
    on_all = on_live = _doubles(0.0)
    for rank in range(count):
        ratio = _over_best(ranked, rank) / (level * gather(tables.profiles, rank, modes * count))
        factor = precise_exp(0.0 - exponent * precise_log(maximum(ratio, floor)))
        wanted = factor * gather(tables.powers, rank, modes * count)
        store(ranked.spare, rank * LANES, wanted)
        energy = wanted * select(load(ranked.order, rank * LANES) < tail, rounds + 1.0, rounds)
        on_all += energy
        on_live += select(load(ranked.gains, rank * LANES) != 0.0, energy, 0.0)
    return select(on_live != 0.0, on_live, on_all) / tables.symbols, on_live != 0.0


@kernel
def _plan(
    first: int, stop: int, tables: _Tables, gains: np.ndarray, ranked: _Ranked, plan: Plan
) -> int:
    count = tables.powers.shape[1]
    for start in range(first, stop, LANES):
        frames, modes = numbers_from(start, stop), splat(0)
        if not _rank(gains, frames, gains.shape[1] if len(tables.centres) else count, ranked):
            return 1
        if len(tables.centres):
            modes = _nearest_modes(tables, ranked)
            if count > gains.shape[1]:
                _rank(gains, frames, count, ranked)
        _order_ties(tables.tolerance, count, ranked)
        mean, sparing = _wanted_powers(tables, modes, ranked)
        scatter(plan.modes, 0, frames, modes)
        for rank in range(count):
            at, cells = rank * LANES, frames * count + load(ranked.order, rank * LANES)
            unpowered = sparing & (load(ranked.gains, at) == 0.0)
            scatter(plan.powers, 0, cells, select(~unpowered, load(ranked.spare, at) / mean, 0.0))
            scatter(plan.ranks, 0, cells, splat(rank))
    return 0


class Planning:
    """The operation from real gains [frames, L] to a ``Plan``, for a scheme that follows them."""

    def __init__(self, scheme: Scheme) -> None:
        modes = scheme.modes
        self._channels = len(modes[0].powers)
        self._tables = _Tables(
            np.empty((0, 0)) if scheme.centres is None else np.array(scheme.centres, float),
            float(scheme.bits_per_use),
            np.maximum([relative(mode.channels.gains) for mode in modes], LEAST_PROFILE),
            np.array([mode.ranked_powers / mode.ranked_powers.max() for mode in modes]),
            np.array([mode.inversion for mode in modes], float),
            int(modes[0].num_symbols),
            tie_tolerance(self._channels),
        )

    def results(self, gains: Result) -> Plan:
        shape = (self._channels,)
        return Plan(Result(shape, gains.dtype), Result(shape, "int32"), Result((), "int32"))

    def __call__(self, target: Target, out: Plan, gains: Array) -> None:
        def arguments() -> tuple:
            size, kinds = self._channels * target.lanes, (np.float64, np.uint32, np.float64)
            return self._tables, gains, _Ranked(*(target.scratch(size, k) for k in kinds)), out

        target.run(_plan, Work(len(gains), _COST * self._channels), arguments, [NOT_FINITE])
