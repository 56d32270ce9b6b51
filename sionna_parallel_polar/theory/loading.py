"""A constellation for each channel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .modulation import MODULATIONS, Modulation

_BY_SIZE = {(each.dimensions, each.levels): each for each in MODULATIONS.values()}
MOST_LEVELS = max(levels for _, levels in _BY_SIZE)
NO_LEVEL = -1e20
"""The log SNR of a bit level that a channel does not have."""


@dataclass(frozen=True, eq=False)
class Loading:
    """It answers as a ``Modulation`` does, for arrays whose last axis holds the channels."""

    levels: np.ndarray
    """Bits per real dimension [channel]. A channel with none sends nothing."""
    dimensions: int = 2

    @classmethod
    def uniform(cls, modulation: Modulation, channels: int) -> "Loading":
        return cls(np.full(channels, modulation.levels), modulation.dimensions)

    @cached_property
    def depth(self) -> int:
        """The levels of the largest constellation."""
        return int(self.levels.max())

    @cached_property
    def groups(self) -> list[tuple[Modulation, np.ndarray]]:
        """Each constellation in use, with its channels."""
        return [
            (_BY_SIZE[self.dimensions, levels], np.flatnonzero(self.levels == levels))
            for levels in np.unique(self.levels[self.levels > 0]).tolist()
        ]

    @cached_property
    def modulation(self) -> Modulation | None:
        """The constellation of all channels, if they share one."""
        return self.groups[0][0] if self.levels.min() == self.depth else None

    @cached_property
    def units(self) -> np.ndarray:
        """The amplitude of each channel's innermost point, at unit mean power."""
        units = np.zeros(len(self.levels))
        for modulation, channels in self.groups:
            units[channels] = np.abs(modulation.points).min()
        return units

    def take(self, channels: np.ndarray) -> "Loading":
        return Loading(self.levels[channels], self.dimensions)

    def level_log_snrs(self, log_snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.modulation is not None:
            return self.modulation.level_log_snrs(log_snr)
        values = np.full((*log_snr.shape, self.depth), NO_LEVEL)
        slopes = np.zeros(values.shape)
        for modulation, channels in self.groups:
            cells = ..., channels, slice(modulation.levels)
            values[cells], slopes[cells] = modulation.level_log_snrs(log_snr[..., channels])
        return values, slopes

    def snr_at_mmse(self, depth: np.ndarray) -> np.ndarray:
        if self.modulation is not None:
            return self.modulation.snr_at_mmse(depth)
        snr = np.zeros(depth.shape)
        for modulation, channels in self.groups:
            snr[..., channels] = modulation.snr_at_mmse(depth[..., channels])
        return snr
