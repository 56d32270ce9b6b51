"""Density evolution with the Gaussian approximation, and its gradient."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._jit import inline, kernel
from ..simd.threads import in_shares
from ..simd.vectors import LANES
from ..theory.duality import CELLS_PER_UNIT, PIVOT, REACH, dual_table, to_log_snr
from . import lane_evolution as lanes

_LN2 = math.log(2)
_COST = 8  # of a kernel here, over that of decoding a bit
_UNSEEN_GAP = 36  # exp(-36) vanishes beside 1 in float64


@inline
def _dual(table: np.ndarray, log_snr: float) -> tuple[float, float]:
    """The dual channel's log SNR and its derivative; see ``duality``."""
    warped, slope = log_snr - PIVOT, 1.0
    if warped < 0:
        warped, slope = -math.log(1 - warped), 1 / (1 - warped)
    inside = min(max(warped, -REACH), REACH - 1e-9)
    cell = np.uintp((inside + REACH) * CELLS_PER_UNIT)
    t = inside + REACH - cell / CELLS_PER_UNIT
    a, b, c, d = table[cell, 0], table[cell, 1], table[cell, 2], table[cell, 3]
    result = ((a * t + b) * t + c) * t + d - (warped - inside)
    slope *= (3 * a * t + 2 * b) * t + c
    if result < 0:
        stretch = math.exp(-result)
        result, slope = 1 - stretch, slope * stretch
    return result + PIVOT, slope


@inline
def _plus(first: float, second: float) -> tuple[float, float, float]:
    """log(exp(first) + exp(second)) and its two derivatives."""
    gap = abs(first - second)
    ratio = math.exp(-gap) if gap < _UNSEEN_GAP else 0.0
    total = max(first, second) + (math.log(1 + ratio) if gap < _UNSEEN_GAP else 0.0)
    major = 1 / (1 + ratio)
    return (total, major, ratio * major) if first > second else (total, ratio * major, major)


@inline
def _forward(
    table: np.ndarray, pairs: np.ndarray, counts: np.ndarray, work: np.ndarray, slopes: np.ndarray
) -> None:
    first_pair = done = 0
    for level in range(len(counts) - 1):
        before, after = work[level % 2], work[1 - level % 2]
        width, count = counts[level], counts[level + 1]
        for block in range(1 << level):
            for index in range(count):
                a = before[np.uintp(block * width + pairs[first_pair + index, 0])]
                b = before[np.uintp(block * width + pairs[first_pair + index, 1])]
                dual_a, slope_a = _dual(table, a)
                if a == b:
                    plus, share, joint = a + _LN2, 0.5, dual_a + _LN2
                    slope_a = slope_b = slope_a / 2
                else:
                    dual_b, slope_b = _dual(table, b)
                    plus, share, _ = _plus(a, b)
                    joint, weight_a, weight_b = _plus(dual_a, dual_b)
                    slope_a, slope_b = slope_a * weight_a, slope_b * weight_b
                minus, slope = _dual(table, joint)
                after[np.uintp(2 * block * count + index)] = minus
                after[np.uintp((2 * block + 1) * count + index)] = plus
                if len(slopes):
                    slopes[done, 0], slopes[done, 1] = slope * slope_a, slope * slope_b
                    slopes[done, 2] = share
                    done += 1
        first_pair += count


@inline
def _backward(pairs: np.ndarray, counts: np.ndarray, work: np.ndarray, slopes: np.ndarray) -> None:
    first_pair, done = len(pairs), len(slopes)
    for level in range(len(counts) - 2, -1, -1):
        before, after = work[level % 2], work[1 - level % 2]
        width, count = counts[level], counts[level + 1]
        first_pair -= count
        for index in range(width << level):
            before[index] = 0
        for block in range((1 << level) - 1, -1, -1):
            for index in range(count - 1, -1, -1):
                done -= 1
                minus = after[np.uintp(2 * block * count + index)]
                plus = after[np.uintp((2 * block + 1) * count + index)]
                a = np.uintp(block * width + pairs[first_pair + index, 0])
                b = np.uintp(block * width + pairs[first_pair + index, 1])
                before[a] += minus * slopes[done, 0] + plus * slopes[done, 2]
                before[b] += minus * slopes[done, 1] + plus * (1 - slopes[done, 2])


@kernel
def _forward_rows(
    table: np.ndarray, pairs: np.ndarray, counts: np.ndarray, work: np.ndarray, slopes: np.ndarray
) -> None:
    for row in range(len(work)):
        _forward(table, pairs, counts, work[row], slopes[row])


@kernel
def _backward_rows(
    pairs: np.ndarray, counts: np.ndarray, work: np.ndarray, slopes: np.ndarray
) -> None:
    for row in range(len(work)):
        _backward(pairs, counts, work[row], slopes[row])


class Evolution:
    """The evolution of a code whose bit i sees the channel ``classes[i]``.

    Every subtree at one depth has the same pattern of equal inputs, so each distinct pair of
    the pattern is computed once per subtree. Two sorted channels take N kernels, not N·log N.
    Inputs and outputs may have leading axes, for several states of the channels.
    """

    def __init__(self, classes: np.ndarray, channels: int) -> None:
        self._length = len(classes)
        pairs, counts = [], [channels]
        while len(classes) > 1:
            half = len(classes) // 2
            first, second = classes[:half], classes[half:]
            keys = np.minimum(first, second) * counts[-1] + np.maximum(first, second)
            distinct, classes = np.unique(keys, return_inverse=True)
            pairs.append(np.stack(np.divmod(distinct, counts[-1]), axis=1))
            counts.append(len(distinct))
        self._pairs, self._counts = np.concatenate(pairs), np.array(counts)
        self.kernels = sum(count << level for level, count in enumerate(counts[1:]))
        self._slopes: np.ndarray = np.empty((0, 0, 3), np.float32)
        self._last = 1 - len(counts) % 2  # the levels take turns in two buffers

    def _work(self, values: np.ndarray, side: int) -> np.ndarray:
        rows = values.reshape(-1, values.shape[-1])
        work = np.empty((len(rows), 2, max(self._length, self._counts[0])))
        work[:, side, : rows.shape[1]] = rows
        return work

    def __call__(self, log_snr: np.ndarray, *, for_gradient: bool = False) -> np.ndarray:
        """Log SNRs of the synthetic channels u_0 … u_(N-1), from those of the channels."""
        work = self._work(log_snr, 0)
        if for_gradient and len(self._slopes) != len(work):
            self._slopes = np.empty((len(work), self.kernels, 3), np.float32)
        slopes = self._slopes if for_gradient else np.empty((len(work), 0, 3), np.float32)
        evolve = partial(_forward_rows, dual_table(), self._pairs, self._counts)
        in_shares(lambda rows: evolve(work[rows], slopes[rows]), len(work), _COST * self.kernels, 1)
        return work[:, self._last, : self._length].reshape(*log_snr.shape[:-1], -1)

    def gradient(self, by_output: np.ndarray) -> np.ndarray:
        """Carry a gradient back to the channels, at the last call made ``for_gradient``."""
        work = self._work(by_output, self._last)
        _backward_rows(self._pairs, self._counts, work, self._slopes)
        return work[:, 0, : self._counts[0]].reshape(*by_output.shape[:-1], -1)


class LaneEvolution(Evolution):
    """Several times as fast for many states, and less exact; see ``lane_evolution``."""

    def _by_groups(
        self, run: Callable[..., None], given: np.ndarray, found: np.ndarray, slopes: np.ndarray
    ) -> None:
        def share(own: slice) -> None:
            work = np.empty((lanes.BUFFERS, LANES * max(self._length, self._counts[0])), np.float32)
            for first in range(own.start, min(own.stop, len(given)), LANES):
                rows = slice(first, first + LANES)
                run(given[rows], found[rows], work, slopes[first // LANES])

        in_shares(share, len(given), self.kernels, LANES)

    def __call__(self, log_snr: np.ndarray, *, for_gradient: bool = False) -> np.ndarray:
        inputs = np.ascontiguousarray(log_snr.reshape(-1, log_snr.shape[-1]))
        outputs, groups = np.empty((len(inputs), self._length)), -(-len(inputs) // LANES)
        if for_gradient and len(self._slopes) != groups:
            self._slopes = np.empty((groups, 3 * LANES * self.kernels), np.float32)
        slopes = self._slopes if for_gradient else np.empty((groups, 0), np.float32)
        evolve = partial(lanes.forward, lanes.lane_table(), self._pairs, self._counts)
        self._by_groups(evolve, inputs, outputs, slopes)
        return outputs.reshape(*log_snr.shape[:-1], -1)

    def gradient(self, by_output: np.ndarray) -> np.ndarray:
        given = np.ascontiguousarray(by_output.reshape(-1, self._length))
        found = np.empty((len(given), self._counts[0]))
        carry = partial(lanes.backward, self._pairs, self._counts)
        self._by_groups(carry, given, found, self._slopes)
        return found.reshape(*by_output.shape[:-1], -1)


def evolve(snr: np.ndarray) -> np.ndarray:
    """Log SNRs of the synthetic channels, from a linear SNR for every code bit."""
    distinct, classes = np.unique(snr, return_inverse=True)
    return Evolution(classes, len(distinct))(to_log_snr(distinct))


class StagedEvolution:
    """The evolutions of several codes, one after the other, that share their channels."""

    def __init__(
        self, classes: np.ndarray, channels: int, parts: list[slice], in_lanes: bool = False
    ) -> None:
        kind = LaneEvolution if in_lanes else Evolution
        self._stages = [(kind(classes[part], channels), part) for part in parts]

    def __call__(self, log_snr: np.ndarray, *, for_gradient: bool = False) -> np.ndarray:
        outputs = [stage(log_snr, for_gradient=for_gradient) for stage, _ in self._stages]
        return outputs[0] if len(outputs) == 1 else np.concatenate(outputs, axis=-1)

    def gradient(self, by_output: np.ndarray) -> np.ndarray:
        return np.sum(
            [stage.gradient(by_output[..., part]) for stage, part in self._stages], axis=0
        )
