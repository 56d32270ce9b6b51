"""Exact LLRs of a square QAM, one real dimension at a time and at any SNR.

A point p has the log likelihood p·matched - p²·weight. The LLR of the first bit compares the two
halves of the labels. Adding the halves then leaves the labels of the other bits.
"""

import numpy as np

from ..._compiling import warm_up
from ..._jit import inline, kernel
from ...simd.elementary import add_logs
from ...simd.threads import in_shares
from ...simd.vectors import LANES, Vec, fma, load, store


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
    points: np.ndarray, matched: np.ndarray, weights: np.ndarray, work: np.ndarray, llr: np.ndarray
) -> None:
    table, spare, found = work[0], work[1], work[2]
    for first in range(0, len(llr), LANES):
        weight = load(weights, first)
        for dimension in range(len(matched)):
            value, count, bit = load(matched[dimension], first), len(points), dimension
            for label in range(count):
                point = points[label]
                store(table, label * LANES, fma(weight, -point, value) * point)
            while count > 1:
                store(found, bit * LANES, _level_llr(table, count, spare))
                count, bit = count // 2, bit + len(matched)
                for at in range(0, count * LANES if count > 1 else 0, LANES):
                    store(table, at, add_logs(load(table, at), load(table, at + count * LANES)))
        for lane in range(min(LANES, len(llr) - first)):
            for bit in range(llr.shape[1]):
                llr[first + lane, bit] = found[bit * LANES + lane]


def demap_batch(points: np.ndarray, weights: np.ndarray, *matched: np.ndarray) -> list[np.ndarray]:
    """From flat arrays to LLRs [symbol, bit] with Sionna's sign."""
    llr = np.empty((len(weights), len(matched) * (len(points).bit_length() - 1)), np.float32)

    def demap(own: slice) -> None:
        count = len(llr[own])
        inputs = np.zeros((1 + len(matched), count + LANES), np.float32)
        for row, values in zip(inputs, (weights, *matched), strict=True):
            row[:count] = values[own]
        work = np.empty((3, max(len(points), llr.shape[1]) * LANES), np.float32)
        _demap(points, inputs[1:], inputs[0], work, llr[own])

    warm_up(lambda: demap(slice(0, 0)), once_for="demap")
    in_shares(demap, len(llr), len(points), LANES)
    return [llr]
