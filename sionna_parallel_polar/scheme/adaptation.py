"""How a frame follows its channel, at the cost of one sort.

Under fading a mode is a *template*, made for typical gains. A frame ranks its channels, and each
takes over the code bits and the power of the template's channel of the same rank. A channel that
is weaker than its rank's typical gain then gets more power, by the mode's ``Inversion``.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .frame_format import ABSENT, FrameFormat
from .knowledge import Draws, repeated
from .mode import Inversion, Mode
from .ranked_gains import RankedGains, by_columns, symbol_columns


class Plan(NamedTuple):
    """How each frame of a batch is sent, in arrays or tensors. One row may stand for all."""

    powers: Any
    """[frames, channels], of mean 1."""
    ranks: Any
    """[frames, channels]"""
    modes: Any
    """[frames]"""

    @classmethod
    def fixed(cls, mode: Mode) -> "Plan":
        """Of a transmitter that does not follow the gains."""
        ranks = np.arange(len(mode.powers), dtype=np.int32)
        return cls(mode.powers[None] / mode.power, ranks[None], np.zeros(1, np.int32))


@dataclass(frozen=True)
class Adaptation:
    """Without ``csit`` every frame believes in the template's gains, and so sends the template."""

    template: Mode
    csit: bool

    @cached_property
    def columns(self) -> FrameFormat:
        """The template's format, with a channel for each set of symbols that have one SNR."""
        return by_columns(self.template.channels.frame) if self.csit else self.template.frame

    @cached_property
    def ranked_symbols(self) -> np.ndarray:
        """The template's symbols, with each round sorted by rank."""
        columns = self.columns.symbols
        return np.lexsort((columns, np.arange(len(columns)) // len(self.template.powers)))

    @cached_property
    def ranked_labels(self) -> np.ndarray:
        """Their code bits [symbol, level, dimension]."""
        return self.template.frame.labels(self.template.permutation)[self.ranked_symbols]

    @cached_property
    def ranked_bits(self) -> np.ndarray:
        """The permutation for the symbols in that order."""
        return self.ranked_labels[self.ranked_labels != ABSENT]

    @cached_property
    def ranked_frame(self) -> FrameFormat:
        """With each of those symbols for a channel of its own."""
        frame = self.template.frame
        loading = frame.loading.take(frame.symbols[self.ranked_symbols])
        return FrameFormat.in_turn(loading, len(frame.symbols))

    def ranked(self, draws: Draws) -> RankedGains:
        draws = draws.repeated(len(self.template.powers))
        believed = draws.believed if self.csit else self.template.gains[None]
        return RankedGains(draws.true, believed, self.template.num_symbols)

    def powers(self, ranked: RankedGains, precision: type = float) -> np.ndarray:
        """Each frame's, by rank and of mean 1."""
        own = self.template
        return ranked.powers(own.channels.gains, own.ranked_powers, own.inversion, precision)

    def column_snrs(self, draws: Draws, precision: type = float) -> np.ndarray:
        """The linear SNRs [draw, column] of some draws, at the template's power."""
        if not self.csit:
            return draws.true**2 * self.template.powers
        ranked = self.ranked(draws)
        return ranked.column_snrs(self.powers(ranked, precision), self.template.power)

    def mode_for(self, gains: np.ndarray) -> Mode:
        """How one frame is sent."""
        template, ranked = self.template, self.ranked(Draws(gains[None]))
        rank, symbols = np.argsort(ranked.order[0]), np.arange(template.num_symbols)
        frame, permutation, count = template.frame, template.permutation, len(template.gains)
        if self.csit:
            in_round = symbol_columns(np.resize(rank, len(symbols)), count) % count
            labels = self.ranked_labels[symbols - symbols % count + in_round]
            frame = replace(frame, loading=template.channels.frame.loading.take(rank))
            permutation = labels[labels != ABSENT]
        return replace(
            template,
            gains=repeated(gains, count),
            frame=frame,
            permutation=permutation,
            powers=self.powers(ranked)[0, rank] * template.power,
            mapping="custom",
            inversion=Inversion(),
        )
