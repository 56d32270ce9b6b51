"""The evolution of 16 states of the channels at once, in float32.

It is ``evolution`` with one state in each lane. The table shrinks to 16 cubics, which fit in
registers. A log SNR is then good to about 5e-4, which is enough to search with.
"""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from .._jit import inline, kernel
from ..simd.elementary import exp_minus, log, twice_atanh
from ..simd.memory import load, store
from ..simd.shuffles import pick
from ..simd.vectors import LANES, Vec, as_words, fma, maximum, minimum, select, splat
from ..theory import biawgn
from ..theory.duality import PIVOT, unwarp, warp

_BEND, _FLAT = 4.0, 13.0
"""Cells are even in w / (_BEND + |w|). Beyond ±_FLAT the dual is a straight line."""
_CELLS_PER_Z = (LANES / 2 - 1e-3) * (_BEND + _FLAT) / _FLAT
_ROUNDER = 1.5 * 2**23  # adding it leaves the nearest integer in the low bits of a float32
_MOST_WARPED, _UNSEEN_GAP = 80.0, 20.0
_DUALS, _DUAL_SLOPES, BUFFERS = 2, 3, 4
"""The levels take turns in the first two buffers."""


@cache
def lane_table() -> np.ndarray:
    """Cubic coefficients [4, cell], highest first, of warp(dual(x)) + w around a cell's middle."""
    offsets, cubics = -0.5 * np.cos(np.linspace(0, np.pi, 40)), []
    for middle in np.arange(LANES) - (LANES - 1) / 2:
        z = (middle + offsets) / _CELLS_PER_Z
        warped = _BEND * z / (1 - np.abs(z))
        dual = biawgn.log_snr_at_logit(-biawgn.information_logit(unwarp(warped)))
        cubics.append(Polynomial.fit(offsets, warp(dual) + warped, 3).convert().coef[::-1])
    return np.transpose(cubics).astype(np.float32).ravel()


@inline
def _coefficient(table: np.ndarray, number: int, cell: Vec) -> Vec:
    row = load(table, number * LANES)
    return pick(row, row, cell)


@inline
def _dual(table: np.ndarray, log_snr: Vec) -> tuple[Vec, Vec]:
    offset = log_snr - PIVOT
    squeezed = 1.0 - minimum(offset, 0.0)
    warped = maximum(offset, 0.0) - log(squeezed)
    inside = minimum(maximum(warped, -_FLAT), _FLAT)
    shrink = 1.0 / (_BEND + abs(inside))
    place = fma(inside * shrink, _CELLS_PER_Z, (LANES - 1) / 2)
    rounded = place + _ROUNDER
    cell, t = as_words(rounded) & (LANES - 1), place - (rounded - _ROUNDER)
    a, b = _coefficient(table, 0, cell), _coefficient(table, 1, cell)
    c, d = _coefficient(table, 2, cell), _coefficient(table, 3, cell)
    result = fma(fma(fma(a, t, b), t, c), t, d) - warped
    slope = fma(fma(3.0 * a, t, 2.0 * b), t, c) * (shrink * shrink * (_BEND * _CELLS_PER_Z)) - 1.0
    stretch = exp_minus(maximum(minimum(result, 0.0), -_MOST_WARPED), 1.0)
    return maximum(result, 0.0) + (PIVOT + 1.0 - stretch), slope * stretch / squeezed


@inline
def _plus(first: Vec, second: Vec) -> tuple[Vec, Vec, Vec]:
    """log(exp(first) + exp(second)) and its two derivatives."""
    gap = abs(first - second)
    ratio = select(gap < _UNSEEN_GAP, exp_minus(gap, _UNSEEN_GAP), 0.0)
    total = maximum(first, second) + twice_atanh(ratio / (2.0 + ratio))
    major, is_first = 1.0 / (1.0 + ratio), second < first
    return total, select(is_first, major, ratio * major), select(is_first, ratio * major, major)


@inline
def _duals(
    table: np.ndarray, values: np.ndarray, count: int, work: np.ndarray, with_slopes: bool
) -> None:
    for at in range(0, LANES * count, LANES):
        dual, slope = _dual(table, load(values, at))
        store(work[_DUALS], at, dual)
        if with_slopes:
            store(work[_DUAL_SLOPES], at, slope)


@inline
def _level(
    table: np.ndarray,
    pairs: np.ndarray,
    level: int,
    width: int,
    work: np.ndarray,
    slopes: np.ndarray,
    with_slopes: bool,
) -> None:
    """In three passes, so that the chains of dependent steps are short and overlap."""
    before, after, duals, count = work[level % 2], work[1 - level % 2], work[_DUALS], len(pairs)
    _duals(table, before, width << level, work, with_slopes)
    for block in range(1 << level):
        for index in range(count):
            a = LANES * (block * width + pairs[index, 0])
            b = LANES * (block * width + pairs[index, 1])
            plus, share, _ = _plus(load(before, a), load(before, b))
            joint, weight_a, weight_b = _plus(load(duals, a), load(duals, b))
            at, done = LANES * (2 * block * count + index), 3 * LANES * (block * count + index)
            store(after, at, joint)
            store(after, at + LANES * count, plus)
            if with_slopes:
                store(slopes, done, weight_a * load(work[_DUAL_SLOPES], a))
                store(slopes, done + LANES, weight_b * load(work[_DUAL_SLOPES], b))
                store(slopes, done + 2 * LANES, share)
    for block in range(1 << level):
        for index in range(count):
            at, done = LANES * (2 * block * count + index), 3 * LANES * (block * count + index)
            minus, slope = _dual(table, load(after, at))
            store(after, at, minus)
            if with_slopes:
                store(slopes, done, load(slopes, done) * slope)
                store(slopes, done + LANES, load(slopes, done + LANES) * slope)


@inline
def _into_lanes(rows: np.ndarray, lanes: np.ndarray) -> None:
    """Spare lanes repeat the last row."""
    for lane in range(LANES):
        row = rows[min(lane, len(rows) - 1)]
        for index in range(len(row)):
            lanes[LANES * index + lane] = row[index]


@inline
def _out_of_lanes(lanes: np.ndarray, rows: np.ndarray) -> None:
    for index in range(rows.shape[1]):
        for lane in range(len(rows)):
            rows[lane, index] = lanes[LANES * index + lane]


@kernel
def forward(
    table: np.ndarray,
    pairs: np.ndarray,
    counts: np.ndarray,
    inputs: np.ndarray,
    outputs: np.ndarray,
    work: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Of up to 16 rows. ``slopes`` is empty, or gets three vectors for each kernel."""
    _into_lanes(inputs, work[0])
    first_pair = done = 0
    for level in range(len(counts) - 1):
        count = counts[level + 1]
        own = pairs[first_pair : first_pair + count]
        if len(slopes):
            _level(table, own, level, counts[level], work, slopes[done:], True)
        else:
            _level(table, own, level, counts[level], work, slopes, False)
        first_pair, done = first_pair + count, done + (3 * LANES * count << level)
    _out_of_lanes(work[1 - len(counts) % 2], outputs)


@kernel
def backward(
    pairs: np.ndarray,
    counts: np.ndarray,
    by_output: np.ndarray,
    by_input: np.ndarray,
    work: np.ndarray,
    slopes: np.ndarray,
) -> None:
    _into_lanes(by_output, work[1 - len(counts) % 2])
    first_pair, done = len(pairs), len(slopes)
    for level in range(len(counts) - 2, -1, -1):
        before, after = work[level % 2], work[1 - level % 2]
        width, count = counts[level], counts[level + 1]
        first_pair -= count
        for index in range(width << level):
            store(before, LANES * index, splat(0.0))
        for block in range((1 << level) - 1, -1, -1):
            for index in range(count - 1, -1, -1):
                done -= 3 * LANES
                minus = load(after, LANES * (2 * block * count + index))
                plus = load(after, LANES * ((2 * block + 1) * count + index))
                share = load(slopes, done + 2 * LANES)
                a = LANES * (block * width + pairs[first_pair + index, 0])
                b = LANES * (block * width + pairs[first_pair + index, 1])
                store(before, a, load(before, a) + minus * load(slopes, done) + plus * share)
                to_b = minus * load(slopes, done + LANES) + plus * (1.0 - share)
                store(before, b, load(before, b) + to_b)
    _out_of_lanes(work[0], by_input)
