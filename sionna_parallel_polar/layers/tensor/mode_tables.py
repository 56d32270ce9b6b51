"""The modes of a scheme as tables with a row for each, so that a batch may mix them.

All stages of all modes are taken for as long as the longest: a short one is that, shortened to its
own length. A mode with fewer stages has empty ones before its last. A *place* is a row of
``Adaptation.ranked_labels``, and a *use* one real dimension of a place.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...coding.checks import WORD_BITS, feed_bits
from ...kernels.decoding.nodes import FREE, FROZEN, MIXED
from ...scheme.frame_format import ABSENT
from ...scheme.mode import Mode
from ...scheme.scheme import Scheme
from ...theory.modulation import Modulation


class Trees(NamedTuple):
    """What a walk needs to know of each stage's bits of u."""

    kinds: np.ndarray
    """[stage, node]: FROZEN or FREE if so in every mode, and the latter only without checks."""
    known: np.ndarray
    """[stage, position, mode]: whether a bit is frozen or a check."""
    own: np.ndarray
    """Words [stage, position, mode, word], with a one for the check that a bit is."""
    feeds: np.ndarray
    """The same, with a one for each check that it counts in."""

    @classmethod
    def of(cls, known: np.ndarray, own: np.ndarray, feeds: np.ndarray) -> "Trees":
        frozen = np.all(known & ~own.any(axis=-1), axis=2)
        levels = [np.select([frozen, ~known.any(axis=2) & (not feeds.size)], [FROZEN, FREE], MIXED)]
        while levels[0].shape[1] > 1:
            levels.insert(0, levels[0][:, ::2] & levels[0][:, 1::2])
        return cls(np.hstack([levels[0], *levels]).astype(np.int32), known, own, feeds)


def _as_words(bits: np.ndarray) -> np.ndarray:
    padding = [(0, 0)] * (bits.ndim - 1) + [(0, -bits.shape[-1] % WORD_BITS)]
    return np.packbits(np.pad(bits, padding), axis=-1).view(np.int32)


class ModeTables:
    def __init__(self, scheme: Scheme, dtype: str) -> None:
        self.modes, self.dtype = scheme.modes, dtype
        self.adaptations = scheme.adaptations
        frames = [mode.frame for mode in scheme.modes]
        self.stages = max(len(frame.lengths) for frame in frames)
        self.length = max(max(frame.lengths) for frame in frames)
        self.size = self.stages * self.length
        self.depth = max(frame.loading.depth for frame in frames)
        self.dimensions, self.natural = frames[0].loading.dimensions, frames[0].loading.natural
        self.checks = max(len(mode.code.checks) for mode in scheme.modes)
        self.positions = [self._positions(mode) for mode in scheme.modes]
        """Where each mode's own positions lie here."""

    def _positions(self, mode: Mode) -> np.ndarray:
        lengths = mode.frame.lengths
        stages = [*range(len(lengths) - 1), self.stages - 1]
        pairs = zip(stages, lengths, strict=True)
        return np.concatenate([stage * self.length + np.arange(length) for stage, length in pairs])

    def _by_position(self, values: list[np.ndarray], filler: float) -> np.ndarray:
        """From each mode's values by its own positions to [mode, position, ...]."""
        table = np.full((len(values), self.size, *values[0].shape[1:]), filler, values[0].dtype)
        for row, positions, own in zip(table, self.positions, values, strict=True):
            row[positions] = own
        return table

    @cached_property
    def info_pos(self) -> np.ndarray:
        pairs = zip(self.positions, self.modes, strict=True)
        return np.array([positions[mode.code.info_pos] for positions, mode in pairs], np.int32)

    @cached_property
    def _feeds(self) -> np.ndarray:
        """[mode, position, register]"""
        each = (feed_bits(mode.code.feeds, len(mode.code.checks)) for mode in self.modes)
        padded = [np.pad(bits, ((0, 0), (0, self.checks - bits.shape[1]))) for bits in each]
        return self._by_position(padded, 0)

    @cached_property
    def _registers(self) -> np.ndarray:
        """[mode, position]"""
        numbers = np.full((len(self.modes), self.size), self.checks, np.int32)
        for row, positions, mode in zip(numbers, self.positions, self.modes, strict=True):
            row[positions[mode.code.checks.positions]] = np.arange(len(mode.code.checks))
        return numbers

    @cached_property
    def check_matrix(self) -> np.ndarray:
        """[payload or CRC bit, mode × check]"""
        pairs = zip(self._feeds, self.info_pos, strict=True)
        return np.hstack([feeds[info_pos] for feeds, info_pos in pairs]).astype(self.dtype)

    @cached_property
    def sources(self) -> np.ndarray:
        """[mode, position]: each bit of u among payload and CRC, all modes' checks, and a zero."""
        count, free = self.info_pos.shape
        checks = free + np.arange(count)[:, None] * self.checks + self._registers
        sources = np.where(self._registers < self.checks, checks, free + count * self.checks)
        np.put_along_axis(sources, self.info_pos, np.arange(free)[None], axis=1)
        return sources.astype(np.int32)

    @cached_property
    def trees(self) -> Trees:
        own = [~np.isin(np.arange(m.code.length), m.code.free_pos) for m in self.modes]
        is_check = self._registers[..., None] == np.arange(self.checks)
        tables = self._by_position(own, True), _as_words(is_check), _as_words(self._feeds)
        by_stage = (
            t.swapaxes(0, 1).reshape(self.stages, self.length, len(t), *t.shape[2:]) for t in tables
        )
        return Trees.of(*by_stage)

    @cached_property
    def labels(self) -> np.ndarray:
        """[mode, use, level]: code bits. ``size`` stands for none."""
        places = len(self.adaptations[0].ranked_labels)
        labels = np.full((len(self.modes), places, self.dimensions, self.depth), self.size)
        for row, positions, adaptation in zip(
            labels, self.positions, self.adaptations, strict=True
        ):
            own = adaptation.ranked_labels.swapaxes(1, 2)
            row[..., : own.shape[2]] = np.where(own == ABSENT, self.size, positions[own])
        return labels.reshape(len(labels), -1, self.depth).astype(np.int32)

    @cached_property
    def levels(self) -> np.ndarray:
        """[mode, use]"""
        by_place = [each.ranked_frame.loading.levels for each in self.adaptations]
        return np.array(by_place, np.int32).repeat(self.dimensions, axis=1)

    @cached_property
    def units(self) -> np.ndarray:
        """[mode, place]: the amplitude of the point 1, at unit power."""
        return np.array([each.ranked_frame.loading.units for each in self.adaptations], self.dtype)

    def by_label(self, values: Callable[[Modulation], np.ndarray]) -> np.ndarray:
        """[mode × levels, label]. Labels have ``depth`` bits, so the values of fewer repeat."""
        table = np.zeros((len(self.modes), self.depth + 1, 1 << self.depth), self.dtype)
        for rows, mode in zip(table, self.modes, strict=True):
            for each, _ in mode.frame.loading.groups:
                rows[each.levels] = values(each).repeat(1 << self.depth - each.levels)
        return table.reshape(-1, 1 << self.depth)

    @cached_property
    def constellations(self) -> np.ndarray:
        """[mode, use]: the row in ``by_label``."""
        return self.levels + (self.depth + 1) * np.arange(len(self.modes), dtype=np.int32)[:, None]

    @cached_property
    def points(self) -> np.ndarray:
        return self.by_label(lambda each: each.odd_points)

    @cached_property
    def indices(self) -> np.ndarray:
        """As ``by_label``: the place of each label's point among the plan's."""
        places = self.by_label(lambda each: (each.odd_points + each.odd_points.max()) // 2)
        return places.astype(np.int32)

    @cached_property
    def shortened(self) -> np.ndarray:
        """[mode, position]: whether a code bit is zero and not sent."""
        own = [np.isin(np.arange(mode.code.length), mode.shortened_pos) for mode in self.modes]
        return self._by_position(own, True)

    def of_bits(self, values: np.ndarray, filler: np.ndarray | int) -> np.ndarray:
        """From [use, level] to [mode, position], with ``filler`` for the bits that are not sent."""
        table = np.zeros((len(self.modes), self.size + 1), np.int32)
        table[:, :-1] = filler
        flat = self.labels.reshape(len(table), -1)
        np.put_along_axis(
            table, flat, np.broadcast_to(values, self.labels.shape[1:]).reshape(1, -1), 1
        )
        return table[:, :-1]
