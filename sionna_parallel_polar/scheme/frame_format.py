"""What a frame consists of: symbols, each on a channel and with that channel's constellation.

The *transmitted bits* are the labels of the symbols, one after the other. Bit b of a label lies on
dimension b mod dimensions, at level b // dimensions. A *class* is one level of one channel,
numbered channel·depth + level. Each class belongs to a *stage*, which has a polar code of its own
and is decoded with the earlier stages known. With Gray labels there is one stage.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ..coding.rate_matching import mother_length
from ..theory.duality import to_log_snr
from ..theory.loading import Loading
from ..theory.modulation import Modulation, channel_uses

ABSENT = -1


@dataclass(frozen=True, eq=False)
class FrameFormat:
    loading: Loading
    symbols: np.ndarray
    """The channel of each symbol."""

    @classmethod
    def in_turn(cls, loading: Loading, num_symbols: int) -> "FrameFormat":
        """Symbol t meets channel t mod L."""
        return cls(loading, np.arange(num_symbols) % len(loading.levels))

    @classmethod
    def of_bits(cls, modulation: Modulation, channels: int, n: int) -> "FrameFormat":
        """The frame of n bits in one modulation, if there is one."""
        num_symbols = int(channel_uses(channels, n, modulation).sum())
        return cls.in_turn(Loading.uniform(modulation, channels), num_symbols)

    @cached_property
    def uses(self) -> np.ndarray:
        """The symbols on each channel."""
        return np.bincount(self.symbols)

    @cached_property
    def n(self) -> int:
        return int(self.uses @ self.loading.levels) * self.loading.dimensions

    @property
    def modulation(self) -> Modulation:
        """Of a format that has only one."""
        assert self.loading.modulation is not None
        return self.loading.modulation

    @cached_property
    def _present(self) -> np.ndarray:
        """Which cells [symbol, level, dimension] hold a bit."""
        loading = self.loading
        has_level = np.arange(loading.depth) < loading.levels[self.symbols, None]
        return np.repeat(has_level[..., None], loading.dimensions, axis=2)

    @cached_property
    def classes(self) -> np.ndarray:
        """The class of each transmitted bit."""
        symbol, level, _ = np.nonzero(self._present)
        return self.symbols[symbol] * self.loading.depth + level

    @cached_property
    def is_amplitude(self) -> np.ndarray:
        """Whether a distribution matcher chooses each transmitted bit."""
        return (self.classes % self.loading.depth > 0) & self.loading.matched

    @cached_property
    def sizes(self) -> np.ndarray:
        """The bits of each class."""
        return np.bincount(self.classes, minlength=len(self.uses) * self.loading.depth)

    @cached_property
    def sent(self) -> np.ndarray:
        """The transmitted bits of each stage."""
        return np.bincount(self.loading.stages.ravel()[self.classes])

    @cached_property
    def lengths(self) -> list[int]:
        """Of each stage's mother code."""
        return [mother_length(int(count)) for count in self.sent]

    @cached_property
    def parts(self) -> list[slice]:
        """Each stage's positions, among those of all code bits and of all bits of u."""
        return [slice(*ends) for ends in pairwise(accumulate(self.lengths, initial=0))]

    @property
    def length(self) -> int:
        return sum(self.lengths)

    def class_log_snrs(self, snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the channels' linear SNRs [..., L] to the log SNR [..., class] of the code bits.

        The second result is its derivative [..., L, level] by the channel's log SNR.
        """
        values, slopes = self.loading.level_log_snrs(to_log_snr(snr))
        return values.reshape(*snr.shape[:-1], -1), slopes

    def shortened_among(self, unsent: np.ndarray, shorten_first: bool) -> np.ndarray:
        """Only the first stage may be punctured."""
        return unsent if shorten_first else unsent[unsent >= self.lengths[0]]

    def labels(self, bits: np.ndarray) -> np.ndarray:
        """From a number for each transmitted bit to [symbol, level, dimension], with ABSENT."""
        cells = np.full(self._present.shape, ABSENT)
        cells[self._present] = bits
        return cells

    def renumbered(self, order: np.ndarray) -> "FrameFormat":
        """The same frame, with the channels listed in this order."""
        return FrameFormat(self.loading.take(order), np.argsort(order)[self.symbols])

    def ebno_db(self, power_db: float, k: int) -> float:
        """Transmit Eb/N0: the power over twice the payload bits per real dimension."""
        real_dimensions = len(self.symbols) * self.loading.dimensions
        return power_db - 10 * float(np.log10(2 * k / real_dimensions))
