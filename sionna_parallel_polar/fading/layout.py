"""The value of a template for frames that follow it, as a function of the template's powers."""

from collections.abc import Callable

import numpy as np

from ..design.evolution import to_log_snr
from ..design.layout import Layout, Pullback
from ..design.mode import Lean
from .rule import Frames, by_columns


class FadingLayout(Layout):
    """The mapping of a template's ``layout``, with one row of SNRs for each of the frames.

    ``choose`` picks the unfrozen bits from the log SNRs [frame, N].
    """

    def __init__(
        self,
        layout: Layout,
        frames: Frames,
        lean: Lean,
        choose: Callable[[np.ndarray], np.ndarray],
        in_lanes: bool = False,
    ) -> None:
        self.frames, self.lean, self._choose, self.in_lanes = frames, lean, choose, in_lanes
        self._columns = by_columns(layout.channels.frame)
        super().__init__(layout.channels, layout.mapping, layout.shorten, layout.free_bits)

    def _evolved_classes(self) -> tuple[np.ndarray, int]:
        """A class is one bit level of one column."""
        count = len(self._columns.sizes)
        classes = np.full(self._columns.length, count)
        classes[self.permutation()] = self._columns.classes
        return classes, count

    def _class_log_snrs(self, powers: np.ndarray) -> tuple[np.ndarray, Pullback]:
        channels, frames = self.channels, self.frames
        relative = frames.powers(channels.gains, powers, self.lean)
        snr = frames.gains**2 * relative * np.average(powers, weights=channels.uses)
        log_snr, slopes = self._columns.loading.level_log_snrs(to_log_snr(frames.by_column(snr)))

        def pull_back(by_class: np.ndarray) -> np.ndarray:
            by_rank = frames.by_rank(np.sum(by_class.reshape(slopes.shape) * slopes, axis=2))
            # Each frame rescales its powers to the budget, which is the template's mean power.
            totals = by_rank.sum(axis=1, keepdims=True)
            budget = powers * channels.uses / (powers @ channels.uses)
            return np.sum(by_rank + totals * (budget - relative * frames.shares), axis=0)

        return log_snr.reshape(len(snr), -1), pull_back

    def _best(self, outputs: np.ndarray) -> np.ndarray:
        return self._choose(outputs)
