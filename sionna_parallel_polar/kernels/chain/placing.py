"""Which symbol of a frame each real dimension of its mode is, and with which power.

A mode's kernels work on its symbols in ranked order, and call a real dimension with bits a *use*.
Each use belongs to a *column*, as in ``scheme/ranked_gains.py``. A frame's plan says which of its
channels stands in each column.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...scheme.adaptation import Adaptation, Plan
from ...scheme.scheme import Scheme
from ...simd.memory import fill, gather, load_some, numbers_from, scatter, store_some
from ...simd.targets import HOST, Array, Target, Work, compute
from ...simd.vectors import ALL_LANES, LANES, MOST_LANES, Vec, lane_numbers, splat, sqrt, to_doubles
from ..decoding.frames import all_rows, append, rows_by_key
from .planning import Planning

DAMAGED_PLAN = "this plan has been changed; pass it on as transmitter.plan(gains) returns it"


class Uses(NamedTuple):
    """Of one mode."""

    columns: np.ndarray
    starts: np.ndarray
    """The first symbol of the use's round."""
    parts: np.ndarray
    """0 for the real part, and 1 for the imaginary one."""
    units: np.ndarray
    """The amplitude of the point 1 at unit power."""

    @classmethod
    def of(cls, adaptation: Adaptation) -> "Uses":
        loading, channels = adaptation.columns.loading, len(adaptation.template.powers)
        columns = adaptation.columns.symbols[adaptation.ranked_symbols]
        places = np.flatnonzero(loading.levels[columns]).repeat(loading.dimensions)
        columns, parts = columns[places], np.arange(len(places)) % loading.dimensions
        starts = places - (places % channels if adaptation.csit else columns)
        units = loading.units[columns] / np.sqrt(loading.dimensions)
        return cls(columns.astype(np.int32), starts.astype(np.int32), parts.astype(np.int32), units)


class Placing(NamedTuple):
    """Of a batch. A single row stands for all frames."""

    channels: np.ndarray
    """[frame, column]"""
    roots: np.ndarray
    """[frame, column]: the root of the power."""


@inline
def uses_of_frame(uses: Uses, placing: Placing, frame: int, first: int) -> tuple[Vec, Vec]:
    """For a vector of uses, their places among the frame's real numbers, and their amplitudes."""
    count, row = len(uses.columns), min(frame, len(placing.channels) - 1)
    columns = load_some(uses.columns, first, count)
    symbols = load_some(uses.starts, first, count) + gather(placing.channels[row], 0, columns)
    amplitudes = load_some(uses.units, first, count) * gather(placing.roots[row], 0, columns)
    return symbols * 2 + load_some(uses.parts, first, count), amplitudes


@inline
def use_of_frames(uses: Uses, placing: Placing, frames: Vec, use: int) -> tuple[Vec, int]:
    """For a vector of frames, the places of one use, and the lanes in which it has power."""
    rows, columns = placing.channels.shape
    starts = frames * (columns if rows > 1 else 0)
    symbols = gather(placing.channels, uses.columns[use], starts) + uses.starts[use]
    return symbols * 2 + uses.parts[use], gather(placing.roots, uses.columns[use], starts) != 0.0


@inline
def _invert(ranks: np.ndarray, powers: np.ndarray, channels: np.ndarray) -> bool:
    """Returns whether the plan is sound, since kernels check no bounds."""
    count, sound = len(ranks), ALL_LANES
    fill(channels, splat(count))
    for first in range(0, count, LANES):
        own, power = load_some(ranks, first, count), load_some(powers, first, count)
        if (own < count) & (power < np.inf) & ~(power < 0.0) != ALL_LANES:
            return False
        scatter(channels, 0, own, numbers_from(first, count))
    for first in range(0, count, LANES):
        sound &= load_some(channels, first, count) < count
    return sound == ALL_LANES


@kernel
def _place(first: int, stop: int, ranks: np.ndarray, powers: np.ndarray, placing: Placing) -> int:
    count, columns = ranks.shape[1], placing.channels.shape[1]
    for frame in range(first, stop):
        channels, filled = placing.channels[frame], count
        if not _invert(ranks[frame], powers[frame], channels):
            return 1
        for rank in range(0, count if columns > count else 0, LANES):
            own = load_some(channels, rank, count)
            in_tail = (own < columns - count) & (lane_numbers() + rank < count)
            filled = append(channels, filled, in_tail, own)
        for column in range(0, columns, LANES):
            power = gather(powers[frame], 0, load_some(channels, column, columns))
            store_some(placing.roots[frame], column, columns, sqrt(to_doubles(power)))
    return 0


class Placer:
    def __init__(self, scheme: Scheme) -> None:
        self.planning, self.uses = Planning(scheme), list(map(Uses.of, scheme.adaptations))
        self._columns = len(scheme.adaptations[0].columns.uses)
        powers, channels, _ = Plan.fixed(scheme.modes[0])
        self._fixed = Placing(HOST.read_only(channels), HOST.read_only(np.sqrt(powers)))

    def __call__(self, target: Target, frames: int, *given: Array) -> tuple[Placing, list[Array]]:
        """With the rows of each mode.

        ``given`` holds the gains or the arrays of a plan, or nothing if frames follow no gains.
        """
        if not given:
            return self._fixed, [all_rows(target, frames)]
        plan = Plan(*given) if len(given) > 1 else compute(self.planning, *given, target=target)
        shape = frames, self._columns
        placing = Placing(target.empty(shape, np.int32), target.empty(shape, np.float64))
        arguments = target.read_only(plan.ranks), target.read_only(plan.powers), placing
        work = Work(frames, self._columns, MOST_LANES)
        target.run(_place, work, lambda: arguments, [DAMAGED_PLAN])
        groups = rows_by_key(target, plan.modes, all_rows(target, frames), len(self.uses))
        if sum(map(len, groups)) < frames:
            raise ValueError(DAMAGED_PLAN)
        return Placing(*map(target.read_only, placing)), groups
