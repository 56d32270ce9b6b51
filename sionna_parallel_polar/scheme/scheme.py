"""A *scheme* is all that the two ends of a link agree on: a few modes, and which a frame takes.

A frame's *shape* is the number of bits that waterfilling puts on each of its channels, best first,
at the power that carries the payload. It does not depend on the level of the gains, so neither end
needs the noise to find it. A frame takes the mode with the nearest *centre*.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..simd.threads import in_parts
from .adaptation import Adaptation
from .mappings import hashed
from .mode import Mode

LEAST_RATIO = 1e-12
"""A gain counts as at least this share of the frame's best."""


def excess_bits(ranked: np.ndarray, bits: float) -> np.ndarray:
    """log2(water level × gain²) of sorted gains [..., L] whose positive parts sum to ``bits``."""
    ratios = ranked / np.maximum(ranked[..., :1], 1e-300)
    logs = 2 * np.log2(np.maximum(ratios, LEAST_RATIO))
    # The level that the first m channels alone would need is least for the right m.
    levels = (bits - np.cumsum(logs, axis=-1)) / np.arange(1, ranked.shape[-1] + 1)
    return logs + levels.min(axis=-1, keepdims=True)


def shapes_of(draws: np.ndarray, bits: float) -> np.ndarray:
    return np.maximum(excess_bits(-np.sort(-draws, axis=1), bits), 0)


def nearest(shapes: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Not by a matrix product, whose rounding of a row may depend on the others."""
    products = np.einsum("dl,ml->dm", shapes, centres)
    return np.argmin(np.sum(centres**2, axis=1) - 2 * products, axis=1)


@dataclass(frozen=True, eq=False)
class Scheme:
    modes: tuple[Mode, ...]
    channels: int
    csit: bool = False
    centres: np.ndarray | None = None
    """With several modes, the shape [mode, L] of the frames that take each."""
    scrambled: bool = False
    """Whether the layers scramble the payload, so that a regular one has the power of any other."""

    @property
    def bits_per_use(self) -> float:
        """The payload of one symbol on each channel."""
        return self.modes[0].k * self.channels / self.modes[0].num_symbols

    @property
    def shaping_list(self) -> int:
        """All modes that shape have the same."""
        return max(mode.shaping_list for mode in self.modes)

    @property
    def is_matched(self) -> bool:
        return any(mode.frame.loading.matched for mode in self.modes)

    def refuse_matcher(self, wish: str) -> None:
        if self.is_matched:
            raise ValueError(
                f"this design has a distribution matcher, which cannot serve {wish}; make it with "
                "shaping='polar', which needs about 0.15 dB more power"
            )

    @property
    def is_single_code(self) -> bool:
        """Whether a chain of single blocks can send it: one code, one modulation, no scrambling."""
        mode = self.modes[0]
        is_plain = mode.frame.loading.modulation is not None and len(mode.gains) == self.channels
        return is_plain and len(self.modes) == 1 and not self.scrambled

    @cached_property
    def scrambler(self) -> np.ndarray:
        """The payload bits that the layers flip."""
        return (hashed(np.arange(1, self.modes[0].k + 1)) >> np.uint64(63) != 0) & self.scrambled

    @cached_property
    def adaptations(self) -> list[Adaptation]:
        return [Adaptation(mode, self.csit) for mode in self.modes]

    def at_power(self, power_db: float) -> "Scheme":
        """The same, with all powers scaled to this mean."""
        scale = 10 ** ((power_db - self.modes[0].power_db) / 10)
        modes = (
            replace(each, power_db=power_db, powers=each.powers * scale) for each in self.modes
        )
        return replace(self, modes=tuple(modes))

    def pick_modes(self, known: np.ndarray) -> np.ndarray:
        """The number of each draw's mode."""
        if self.centres is None or not len(known):
            return np.zeros(len(known), np.int64)
        shapes = (shapes_of(known[rows], self.bits_per_use) for rows in in_parts(*known.shape))
        return np.concatenate([nearest(part, self.centres) for part in shapes])

    def by_mode(self, picks: np.ndarray) -> Iterator[tuple[int, np.ndarray | slice]]:
        """The number of each mode that some draw has picked, with those draws."""
        for number in np.unique(picks).tolist():
            yield number, slice(None) if len(self.modes) == 1 else np.flatnonzero(picks == number)
