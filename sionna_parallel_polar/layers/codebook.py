"""The modes of a scheme as tables with a row for each, so that a batch may mix them.

All codes are taken for as long as the longest: a short one is that, shortened to its own length.
"""

from functools import cached_property

import numpy as np

from ..coding.checks import feed_bits
from ..design.frame import ABSENT
from ..design.interface import Scheme
from ..fading.policy import Policy
from ..kernels.nodes import FREE, FROZEN, MIXED


def _stacked(rows: list[np.ndarray], filler: float, *least: int) -> np.ndarray:
    """Arrays of different shapes in one that has at least the given sizes."""
    shape = np.max([row.shape for row in rows] + ([least] if least else []), axis=0)
    table = np.full((len(rows), *shape), filler, rows[0].dtype)
    for target, row in zip(table, rows, strict=True):
        target[tuple(map(slice, row.shape))] = row
    return table


class Codebook:
    def __init__(self, scheme: Scheme, dtype: str) -> None:
        self.policies = [Policy(mode, scheme.csit) for mode in scheme.modes]
        self._codes, self._dtype = [mode.code for mode in scheme.modes], dtype
        loadings = [mode.task.frame.loading for mode in scheme.modes]
        self.length = max(code.length for code in self._codes)
        self.depth, self.dimensions = max(each.depth for each in loadings), loadings[0].dimensions
        self.checks = max(len(code.checks) for code in self._codes)

    @cached_property
    def info_pos(self) -> np.ndarray:
        return np.array([code.info_pos for code in self._codes], np.int32)

    @cached_property
    def check_matrix(self) -> np.ndarray:
        """[free bit, mode × check]"""
        matrices = _stacked([code.check_matrix for code in self._codes], 0)
        return np.concatenate(list(matrices), axis=1).astype(self._dtype)

    @cached_property
    def sources(self) -> np.ndarray:
        """[mode, position]: the place of each bit of u among the free bits, checks and a zero."""
        free = self.info_pos.shape[1]
        sources = np.full((len(self._codes), self.length), free + len(self._codes) * self.checks)
        for number, code in enumerate(self._codes):
            sources[number, code.info_pos] = np.arange(free)
            first = free + number * self.checks
            sources[number, code.checks.positions] = first + np.arange(len(code.checks))
        return sources.astype(np.int32)

    @cached_property
    def labels(self) -> np.ndarray:
        """[mode, place, dimension, level]: code bits. ``length`` stands for none."""
        labels = _stacked([policy.ranked_labels for policy in self.policies], ABSENT)
        return np.where(labels == ABSENT, self.length, labels).swapaxes(2, 3).astype(np.int32)

    @cached_property
    def levels(self) -> np.ndarray:
        """[mode, place]"""
        return np.array(np.sum(self.labels[:, :, 0] < self.length, axis=-1), np.int32)

    @cached_property
    def points(self) -> np.ndarray:
        """[levels, label], of unit mean power. Labels have ``depth`` bits, so points repeat."""
        points = np.zeros((self.depth + 1, 1 << self.depth))
        for policy in self.policies:
            for modulation, _ in policy.columns.loading.groups:
                repeats = 1 << self.depth - modulation.levels
                points[modulation.levels] = modulation.points.repeat(repeats)
        return points.astype(self._dtype)

    @cached_property
    def cells(self) -> np.ndarray:
        """[mode, code bit]: where it lies in a flat row of ``labels``.

        The two places behind that row stand for a punctured and for a shortened bit.
        """
        flat = self.labels.reshape(len(self.labels), -1)
        cells = np.full((len(flat), self.length + 1), flat.shape[1] + 1, np.int32)
        for row, bits, policy in zip(cells, flat, self.policies, strict=True):
            row[bits] = np.arange(len(bits))
            if not policy.template.shortened:
                row[policy.template.unsent_pos] = len(bits)
        return cells[:, :-1]

    @cached_property
    def known(self) -> np.ndarray:
        """[position, mode]: whether a bit of u is frozen or a check."""
        return (self.sources >= self.info_pos.shape[1]).T

    @cached_property
    def registers(self) -> np.ndarray:
        """[position, mode]: the check that a bit is, or ``checks`` for one that is always zero."""
        numbers = np.full((self.length, len(self._codes)), self.checks, np.int32)
        for column, code in zip(numbers.T, self._codes, strict=True):
            column[code.checks.positions] = np.arange(len(code.checks))
        return numbers

    @cached_property
    def feeds(self) -> np.ndarray:
        """[position, mode, register]"""
        each = [feed_bits(code.feeds, len(code.checks)) for code in self._codes]
        return _stacked(each, 0, self.length, self.checks + 1).swapaxes(0, 1).astype(self._dtype)

    @cached_property
    def kinds(self) -> np.ndarray:
        """Of the nodes: FROZEN or FREE if so in every mode, and the latter only without checks."""
        frozen = np.all(self.known & (self.registers == self.checks), axis=1)
        free = ~self.known.any(axis=1) & (self.checks == 0)
        levels = [np.where(frozen, FROZEN, np.where(free, FREE, MIXED))]
        while len(levels[0]) > 1:
            levels.insert(0, levels[0][::2] & levels[0][1::2])
        return np.concatenate([levels[0], *levels]).astype(np.int32)
