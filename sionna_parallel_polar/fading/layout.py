"""The value of a template for frames that follow it, as a function of the template's powers."""

from collections.abc import Callable

import numpy as np

from ..coding.rate_matching import mother_length
from ..design.evolution import Evolution, to_log_snr
from ..design.layout import Layout, Pullback
from ..design.mappings import transmit_classes
from .rule import Frames, Lean, symbol_columns


class FadingLayout(Layout):
    """The mapping of a template's ``layout``, with one row of SNRs for each of the frames.

    ``choose`` picks the unfrozen bits from the log SNRs [frame, N].
    """

    def __init__(
        self, layout: Layout, frames: Frames, lean: Lean, choose: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self.frames, self.lean, self._choose = frames, lean, choose
        super().__init__(layout.channels, layout.mapping, layout.shorten, layout._unfrozen)

    def _make_evolution(self) -> Evolution:
        """A class is one bit level of one column."""
        channels = self.channels
        columns = symbol_columns(channels.symbols, len(channels.gains))
        sent = transmit_classes(columns, channels.modulation)
        classes = np.full(mother_length(len(sent)), sent.max() + 1)
        classes[self.permutation()] = sent
        return Evolution(classes, sent.max() + 2)

    def _class_log_snrs(self, powers: np.ndarray) -> tuple[np.ndarray, Pullback]:
        channels, frames = self.channels, self.frames
        relative = frames.powers(channels.gains, powers, self.lean)
        snr = frames.gains**2 * relative * np.average(powers, weights=channels.uses)
        log_snr, slopes = channels.modulation.level_log_snrs(to_log_snr(frames.by_column(snr)))

        def pull_back(by_class: np.ndarray) -> np.ndarray:
            by_rank = frames.by_rank(np.sum(by_class.reshape(slopes.shape) * slopes, axis=2))
            # Each frame rescales its powers to the budget, which is the template's mean power.
            totals = by_rank.sum(axis=1, keepdims=True)
            budget = powers * channels.uses / (powers @ channels.uses)
            return np.sum(by_rank + totals * (budget - relative * frames.shares), axis=0)

        return log_snr.reshape(len(snr), -1), pull_back

    def _best(self, outputs: np.ndarray) -> np.ndarray:
        return self._choose(outputs)
