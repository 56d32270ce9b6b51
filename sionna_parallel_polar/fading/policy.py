"""A template with its rule: what any frame sends, and what that is estimated to lose."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..design.code import Design
from ..design.task import Task, task_of
from .average import log_hazards
from .layout import FadingLayout
from .rule import Frames, Lean, symbol_columns

_VALUES_AT_ONCE = 1 << 16  # of one array, so that a step stays in the cache


def in_parts(rows: int, width: int) -> list[slice]:
    step = max(1, _VALUES_AT_ONCE // width)
    return [slice(first, first + step) for first in range(0, rows, step)]


@dataclass(frozen=True)
class Policy:
    """Without ``csit`` every frame believes in the template's gains, and so sends the template."""

    template: Design
    lean: Lean
    csit: bool

    @cached_property
    def task(self) -> Task:
        return task_of(self.template)

    @cached_property
    def columns(self) -> np.ndarray:
        """The column of each of the template's symbols."""
        return symbol_columns(self.task.channels.symbols, len(self.task.gains))

    @cached_property
    def ranked_powers(self) -> np.ndarray:
        return self.template.powers[self.task.order]

    @cached_property
    def ranked_bits(self) -> np.ndarray:
        """The template's code bits [symbol, bit], with each round sorted by rank."""
        symbols = np.arange(len(self.columns))
        order = np.lexsort((self.columns, symbols // len(self.task.gains)))
        return self.template.permutation.reshape(len(symbols), -1)[order]

    def frames(self, draws: np.ndarray, known: np.ndarray | None, rows: slice) -> Frames:
        gains = believed = draws[rows]
        if not self.csit:
            believed = self.template.gains[None]
        elif known is not None:
            believed = known[rows]
        return Frames(gains, believed, len(self.columns))

    def _powers(self, frames: Frames) -> np.ndarray:
        relative = frames.powers(self.task.channels.gains, self.ranked_powers, self.lean)
        return relative * self.task.power

    def column_snrs(self, draws: np.ndarray, known: np.ndarray | None, rows: slice) -> np.ndarray:
        """The linear SNRs [draw, column] of some draws, at the template's power."""
        frames = self.frames(draws, known, rows)
        return frames.by_column(frames.gains**2 * self._powers(frames))

    def log_hazards(
        self, draws: np.ndarray, known: np.ndarray | None, power_db: float
    ) -> np.ndarray:
        template, logs = self.template, []
        powers = self.ranked_powers * 10 ** ((power_db - template.power_db) / 10)
        fixed = self.task.layout_of(template)
        first = self.frames(draws, known, slice(1))
        layout = FadingLayout(fixed, first, self.lean, lambda _: template.info_pos)
        for rows in in_parts(len(draws), template.mother_length):
            layout.frames = self.frames(draws, known, rows)
            logs.append(log_hazards(layout.unfrozen(powers)[1])[0])
        return np.concatenate(logs)

    def design_for(self, gains: np.ndarray) -> Design:
        frames, count = self.frames(gains[None], None, slice(1)), len(gains)
        rank, symbols = np.argsort(frames.order[0]), np.arange(len(self.columns))
        in_round = symbol_columns(np.resize(rank, len(symbols)), count) % count
        permutation = self.ranked_bits[symbols - symbols % count + in_round].ravel()
        task, powers = replace(self.task, gains=gains), self._powers(frames)[0, rank]
        layout = task.layout_of(self.template, permutation)
        return task.design(layout, powers[task.order], "custom", checks=self.template.checks)
