"""Exact LLRs of a square QAM, one real dimension at a time and at any SNR.

A point p has the log likelihood p·matched - p²·weight. The LLR of the first bit compares the two
halves of the labels. Adding the halves then leaves the labels of the other bits.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.elementary import add_logs
from ...simd.memory import load, load_some, numbers_from, scatter, store
from ...simd.targets import Array, Result, Target, Work
from ...simd.vectors import LANES, Vec, fma


class Demapped(NamedTuple):
    llr: Any
    """[symbol, bit], with Sionna's sign."""


@inline
def _level_llr(table: np.ndarray, count: int, spare: np.ndarray) -> Vec:
    """Sums neighbours until two are left, for the zero and for the one."""
    source = table
    while count > 2:
        count //= 2
        for at in range(0, count * LANES, LANES):
            store(spare, at, add_logs(load(source, 2 * at), load(source, 2 * at + LANES)))
        source = spare
    return load(source, LANES) - load(source, 0)


@kernel
def _demap(
    first: int,
    stop: int,
    points: np.ndarray,
    weights: np.ndarray,
    matched: tuple[np.ndarray, ...],
    table: np.ndarray,
    spare: np.ndarray,
    llr: np.ndarray,
) -> None:
    for start in range(first, stop, LANES):
        weight, rows = load_some(weights, start, stop), numbers_from(start, stop) * llr.shape[1]
        for dimension in range(len(matched)):
            value, count, bit = load_some(matched[dimension], start, stop), len(points), dimension
            for label in range(count):
                point = points[label]
                store(table, label * LANES, fma(weight, -point, value) * point)
            while count > 1:
                scatter(llr, bit, rows, _level_llr(table, count, spare))
                count, bit = count // 2, bit + len(matched)
                for at in range(0, count * LANES if count > 1 else 0, LANES):
                    store(table, at, add_logs(load(table, at), load(table, at + count * LANES)))


class Demapping:
    """The operation from the weights of some symbols, and each dimension's matched values."""

    def __init__(self, points: np.ndarray) -> None:
        self._points = points.astype(np.float32)

    def results(self, weights: Result, *matched: Result) -> Demapped:
        return Demapped(Result((len(matched) * (len(self._points).bit_length() - 1),), "float32"))

    def __call__(self, target: Target, out: Demapped, weights: Array, *matched: Array) -> None:
        def arguments() -> tuple:
            tables = (
                target.scratch(len(self._points) * target.lanes, np.float32) for _ in range(2)
            )
            return self._points, weights, matched, *tables, out.llr

        target.run(_demap, Work(len(weights), len(self._points)), arguments)
