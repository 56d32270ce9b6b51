"""A template with its rule: what any frame sends, and what that is estimated to lose."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._progress import in_steps
from ..design.draws import Draws, repeated
from ..design.frame import ABSENT, Frame
from ..design.mode import Lean, Mode
from ..kernels.simd import LANES
from ..kernels.threads import available_cores
from .average import only_log_hazards
from .layout import FadingLayout
from .rule import Frames, by_columns, symbol_columns

_MOST_GROUPS = 4
_VALUES_AT_ONCE = 1 << 16  # of one array, so that a step stays in the cache


def in_parts(rows: int, width: int, unit: int = 1) -> list[slice]:
    step = max(1, _VALUES_AT_ONCE // (width * unit)) * unit
    return [slice(first, first + step) for first in range(0, rows, step)]


@dataclass(frozen=True)
class Policy:
    """Without ``csit`` every frame believes in the template's gains, and so sends the template."""

    template: Mode
    csit: bool
    rough: bool = False
    """Whether it is evolved in lanes even outside a quick search."""

    @cached_property
    def columns(self) -> Frame:
        """The template's frame, with a channel for each set of symbols that have one SNR."""
        task = self.template.task
        return by_columns(task.channels.frame) if self.csit else task.frame

    @cached_property
    def ranked_symbols(self) -> np.ndarray:
        """The template's symbols, with each round sorted by rank."""
        columns = self.columns.symbols
        return np.lexsort((columns, np.arange(len(columns)) // len(self.template.powers)))

    @cached_property
    def ranked_labels(self) -> np.ndarray:
        """Their code bits [symbol, level, dimension]."""
        return self.template.task.frame.labels(self.template.permutation)[self.ranked_symbols]

    @cached_property
    def ranked_frame(self) -> Frame:
        """With each of those symbols for a channel of its own."""
        frame = self.template.task.frame
        loading = frame.loading.take(frame.symbols[self.ranked_symbols])
        return Frame.in_turn(loading, len(frame.symbols))

    @property
    def _in_lanes(self) -> bool:
        return self.template.task.quick or self.rough

    def frames(self, draws: Draws) -> Frames:
        draws = draws.repeated(len(self.template.powers))
        believed = draws.believed if self.csit else self.template.task.gains[None]
        return Frames(draws.true, believed, len(self.columns.symbols))

    def powers(self, frames: Frames) -> np.ndarray:
        template, task = self.template, self.template.task
        return (
            frames.powers(task.channels.gains, template.ranked_powers, template.lean) * task.power
        )

    def column_snrs(self, draws: Draws) -> np.ndarray:
        """The linear SNRs [draw, column] of some draws, at the template's power."""
        if not self.csit:
            return draws.true**2 * self.template.powers
        frames = self.frames(draws)
        return frames.by_column(frames.gains**2 * self.powers(frames))

    def layout(self, frames: Frames) -> FadingLayout:
        template = self.template
        return FadingLayout(
            template.layout(),
            frames,
            template.lean,
            lambda _: template.code.free_pos,
            self._in_lanes,
        )

    def log_hazards(self, draws: Draws, power_db: float) -> np.ndarray:
        template = self.template
        powers = template.ranked_powers * 10 ** ((power_db - template.task.power_db) / 10)
        layout = self.layout(self.frames(draws[:1]))

        def of_part(rows: slice) -> np.ndarray:
            layout.frames = self.frames(draws[rows])
            return only_log_hazards(layout.unfrozen(powers)[1], self._in_lanes)

        unit = LANES * min(available_cores(), _MOST_GROUPS) if self._in_lanes else 1
        return np.concatenate(in_steps(of_part, in_parts(len(draws), template.code.length, unit)))

    def mode_for(self, gains: np.ndarray) -> Mode:
        """How one frame is sent."""
        template, task = self.template, self.template.task
        frames, count = self.frames(Draws(gains[None])), len(task.gains)
        rank, symbols = np.argsort(frames.order[0]), np.arange(len(task.frame.symbols))
        frame, permutation = task.frame, template.permutation
        if self.csit:
            in_round = symbol_columns(np.resize(rank, len(symbols)), count) % count
            labels = self.ranked_labels[symbols - symbols % count + in_round]
            frame = replace(frame, loading=task.channels.frame.loading.take(rank))
            permutation = labels[labels != ABSENT]
        return replace(
            template,
            task=replace(task, gains=repeated(gains, count), frame=frame),
            permutation=permutation,
            powers=self.powers(frames)[0, rank],
            mapping="custom",
            lean=Lean(),
        )
