"""The plan of a batch on the compiled engine, made and used in shares of frames with one mode."""

import sys
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from .._compiling import warm_up
from .._cores import available_cores
from ..kernels.chain.symbols import Placing
from ..scheme.adaptation import Adaptation, Plan
from ..scheme.frame_format import FrameFormat
from ..scheme.knowledge import Draws
from ..scheme.ranked_gains import Ranking
from ..scheme.scheme import Scheme
from ..simd.threads import on_all_cores
from ..simd.vectors import LANES
from .channel import NOT_FINITE

Result = TypeVar("Result")
_SYMBOLS_PER_THREAD = 1 << 14
_DAMAGED_PLAN = "this plan has been changed; pass it on as transmitter.plan(gains) returns it"


def read_only(array: np.ndarray) -> np.ndarray:
    """One kind of array, so one compilation."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _inverse(permutations: np.ndarray) -> np.ndarray:
    inverse = np.full(permutations.shape, -1, np.int32)
    np.put_along_axis(inverse, permutations, np.arange(permutations.shape[1])[None], axis=1)
    if inverse.min(initial=0) < 0:
        raise ValueError(_DAMAGED_PLAN)
    return inverse


def magnitudes_of(gains: np.ndarray) -> np.ndarray:
    if not np.isfinite(gains).all():
        raise ValueError(NOT_FINITE)
    return np.abs(gains).astype(float)


class Placer:
    """For the frames of one mode."""

    def __init__(self, adaptation: Adaptation) -> None:
        self.adaptation, loading = adaptation, adaptation.columns.loading
        self.frame = FrameFormat(loading, adaptation.columns.symbols[adaptation.ranked_symbols])
        self.bits = adaptation.ranked_bits
        loaded = np.flatnonzero(loading.levels[self.frame.symbols])
        self._columns, self._dimensions = self.frame.symbols.astype(np.int32), loading.dimensions
        self._places = loaded.repeat(loading.dimensions).astype(np.int32)
        self._units = loading.units / np.sqrt(loading.dimensions)

    def _placing(self, rows: np.ndarray, ranking: Ranking, powers: np.ndarray) -> Placing:
        by_column = ranking.by_column(powers) if self.adaptation.csit else powers
        tables = self._columns, self._places, self._dimensions
        return Placing(rows, ranking.symbols(), np.sqrt(by_column) * self._units, *tables)

    def by_gains(self, gains: np.ndarray, rows: np.ndarray) -> Placing:
        ranked = self.adaptation.ranked(Draws(gains[rows]))
        return self._placing(rows, ranked, self.adaptation.powers(ranked))

    def by_plan(self, plan: Plan, rows: np.ndarray) -> Placing:
        own = rows if self.adaptation.csit else slice(None)
        ranking = Ranking(_inverse(plan.ranks[own]), len(self._columns))
        return self._placing(rows, ranking, np.take_along_axis(plan.powers[own], ranking.order, 1))


class HostPlanner:
    def __init__(self, scheme: Scheme) -> None:
        self._scheme, self.num_symbols = scheme, scheme.modes[0].num_symbols
        self.placers = [Placer(adaptation) for adaptation in scheme.adaptations]

    def _shares(self, modes: np.ndarray, most: int = sys.maxsize) -> list[tuple[int, np.ndarray]]:
        """Each mode with some of its frames."""
        least = _SYMBOLS_PER_THREAD // self.num_symbols
        step = LANES * max(-(-max(len(modes) // available_cores(), least) // LANES), 1)
        step = min(step, most)
        members = {mode: np.flatnonzero(modes == mode) for mode in np.unique(modes).tolist()}
        return [
            (mode, rows[first : first + step])
            for mode, rows in members.items()
            for first in range(0, len(rows), step)
        ]

    def __call__(self, gains: np.ndarray) -> Plan:
        """From real gains [frames, L], for a scheme that follows them."""
        magnitudes, shape = magnitudes_of(gains), (len(gains), len(self._scheme.modes[0].powers))
        modes = self._scheme.pick_modes(magnitudes).astype(np.int32)
        plan = Plan(np.empty(shape, gains.dtype), np.empty(shape, np.int32), modes)

        def fill(share: tuple[int, np.ndarray]) -> None:
            adaptation, rows = self._scheme.adaptations[share[0]], share[1]
            ranked = adaptation.ranked(Draws(magnitudes[rows]))
            cells = rows[:, None], ranked.order
            plan.powers[cells], plan.ranks[cells] = adaptation.powers(ranked), np.arange(shape[1])

        on_all_cores(fill, self._shares(modes))
        return plan

    def _validate(self, plan: Plan) -> None:
        """Kernels check no bounds."""
        ends = np.inf, plan.ranks.shape[1], len(self.placers)
        if not all(
            part.min() >= 0 and part.max() < end for part, end in zip(plan, ends, strict=True)
        ):
            raise ValueError(_DAMAGED_PLAN)

    def for_each_share(
        self,
        run: Callable[[int, Placing], Result],
        count: int,
        given: Sequence[np.ndarray],
        kernels: Hashable,
        most: int = sys.maxsize,
    ) -> list[Result]:
        """``given`` holds the arrays of a plan, or else the gains, which each share then ranks.

        A share has at ``most`` so many frames.
        """
        if not count:
            return []
        if len(given) == 1 and self._scheme.csit:
            gains = magnitudes_of(given[0])
            modes = self._scheme.pick_modes(gains)
            place = [partial(placer.by_gains, gains) for placer in self.placers]
        else:
            plan = Plan(*given) if len(given) > 1 else Plan.fixed(self._scheme.modes[0])
            self._validate(plan)
            modes = np.broadcast_to(plan.modes, count)
            place = [partial(placer.by_plan, plan) for placer in self.placers]

        def run_share(share: tuple[int, np.ndarray]) -> Result:
            return run(share[0], place[share[0]](share[1]))

        shares = self._shares(modes, most)
        warm_up(lambda: run_share((shares[0][0], shares[0][1][:1])), kernels)
        return on_all_cores(run_share, shares)
