"""A constellation for each channel."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .constellation import Constellation, constellation
from .modulation import Modulation

NO_LEVEL = -1e20
"""The log SNR of a bit level that a channel does not have."""


@dataclass(frozen=True, eq=False)
class Loading:
    """It answers as a ``Modulation`` does, for arrays whose last axis holds the channels."""

    levels: np.ndarray
    """Bits per real dimension [channel]. A channel with none sends nothing."""
    dimensions: int = 2
    natural: bool = False
    bias: float = 0.0
    """These two are those of ``Constellation``."""
    energies: np.ndarray | None = None
    """The mean energy that a shaper or a tiny code really gives each channel, over the prior's."""
    matched: bool = False
    """Whether a distribution matcher gives the prior. Otherwise a polar shaper does."""

    @classmethod
    def uniform(cls, modulation: Modulation, channels: int) -> "Loading":
        return cls(np.full(channels, modulation.levels), modulation.dimensions)

    @cached_property
    def depth(self) -> int:
        """The levels of the largest constellation."""
        return int(self.levels.max())

    @property
    def is_plain(self) -> bool:
        """Whether it has Gray labels and no shaping."""
        return not (self.natural or self.bias)

    @cached_property
    def groups(self) -> list[tuple[Modulation, np.ndarray]]:
        """Each constellation in use, with its channels."""
        style = self.natural, self.bias, self.matched
        return [
            (constellation(self.dimensions, levels, *style), np.flatnonzero(self.levels == levels))
            for levels in np.unique(self.levels[self.levels > 0]).tolist()
        ]

    @cached_property
    def shaped_groups(self) -> list[tuple[Constellation, np.ndarray]]:
        return [(c, where) for c, where in self.groups if isinstance(c, Constellation) and c.bias]

    @cached_property
    def modulation(self) -> Modulation | None:
        """The plain constellation of all channels, if they share one."""
        return self.groups[0][0] if self.is_plain and self.levels.min() == self.depth else None

    @cached_property
    def stages(self) -> np.ndarray:
        """When each level [channel, level] is decoded. A polar shaper's bits come last."""
        stages = np.tile(np.arange(self.depth) * self.natural, (len(self.levels), 1))
        for each, channels in () if self.matched else self.shaped_groups:
            stages[channels, each.shaped_level] = stages.max()
        return stages

    @cached_property
    def units(self) -> np.ndarray:
        """The amplitude of each channel's innermost point, at unit mean power."""
        units = np.zeros(len(self.levels))
        for modulation, channels in self.groups:
            units[channels] = np.abs(modulation.points).min()
        return units if self.energies is None else units / np.sqrt(self.energies)

    def take(self, channels: np.ndarray) -> "Loading":
        energies = None if self.energies is None else self.energies[channels]
        return replace(self, levels=self.levels[channels], energies=energies)

    def level_log_snrs(self, log_snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.energies is not None:
            log_snr = log_snr - np.log(self.energies)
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
