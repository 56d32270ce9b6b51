"""Between the layers' arrays of symbols and the uses that a mode's kernels work on.

Those arrays hold each symbol as two real numbers.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.memory import fill, gather, numbers_from, scatter, store, store_some
from ...simd.targets import Array, Target, Work
from ...simd.vectors import (
    LANES,
    MOST_LANES,
    Vec,
    maximum,
    select,
    splat,
    sqrt,
    to_doubles,
    to_floats,
)
from ..decoding.decoder import span_of
from ..decoding.frames import pack
from .channel import Channel
from .placing import Placing, Uses, uses_of_frame
from .sending import NOT_BITS
from .staged_chain import Parts, StagedCode, encode_parts, parts_of, point_of

NOISE_RANGE = 1e-10, 1e9  # float32 cannot resolve less noise; with more, a symbol is erased
LEAST_VARIANCE = -1e-3  # Sionna's equaliser can round a tiny one below zero
NEGATIVE_NOISE = "no_eff is negative; it is a variance, not in dB"
UNEXPLAINED_NAN = (
    "x_hat holds NaN or infinity where no_eff is finite; for a dead channel, give no_eff infinity"
)


class Samples(NamedTuple):
    """[frame, use], for noise of variance 1."""

    values: np.ndarray
    amplitudes: np.ndarray
    """Of the point 1."""


@inline
def place_points(
    uses: Uses, placing: Placing, frame: int, points: np.ndarray, step: int, x: np.ndarray
) -> None:
    """From a frame's odd integers, which lie ``step`` apart, to its row of symbols."""
    fill(x, to_doubles(splat(0.0)))
    for first in range(0, len(uses.columns), LANES):
        places, amplitudes = uses_of_frame(uses, placing, frame, first)
        odd = gather(points, 0, numbers_from(first, len(uses.columns)) * step)
        scatter(x, 0, places, to_doubles(odd) * amplitudes)


@kernel
def _send(
    first: int,
    stop: int,
    rows: np.ndarray,
    parts: Parts,
    uses: Uses,
    placing: Placing,
    bits: np.ndarray,
    flips: np.ndarray,
    points: np.ndarray,
    x: np.ndarray,
) -> int:
    channel, sender = parts.channel, parts.sender
    for start in range(first, stop, LANES):
        group = rows[start : min(start + LANES, stop)]
        if not pack(bits, group, flips, sender.payload):
            return 1
        encode_parts(parts, (1 << len(group)) - 1)
        for use in range(len(uses.columns)):
            store(points, use * LANES, point_of(channel, use, sender.code))
        for lane in range(len(group)):
            place_points(uses, placing, group[lane], points[lane:], LANES, x[group[lane]])
    return 0


def send_symbols(
    target: Target, code: StagedCode, channel: Channel, rows: Array, *arrays: Array
) -> None:
    """``arrays`` are the uses, the placing, the payloads, their flips and the symbols to fill."""
    *inputs, x = arrays
    span = span_of(code.shaper.decoder.list_size) if code.shaper and code.shaper.num_bits else 1

    def arguments() -> tuple:
        points = target.scratch(len(channel.levels) * target.lanes, np.float32)
        return rows, parts_of(code, channel, target), *inputs, points, x

    target.run(_send, Work(len(rows), len(code.stages.entries) * span, span), arguments, [NOT_BITS])


@inline
def _is_finite(values: Vec) -> int:
    return abs(values) < np.inf


@kernel
def _observe(
    first: int,
    stop: int,
    rows: np.ndarray,
    uses: Uses,
    placing: Placing,
    x_hat: np.ndarray,
    no: np.ndarray,
    samples: Samples,
    any_live: np.ndarray,
) -> int:
    count, is_real, seen = len(uses.columns), uses.parts[-1] == 0, 0
    for index in range(first, stop):
        frame = rows[index]
        for use in range(0, count, LANES):
            places, amplitudes = uses_of_frame(uses, placing, frame, use)
            values = to_floats(gather(x_hat[frame], 0, places))
            variances = to_floats(gather(no[frame], 0, places >> 1))
            live, finite = variances < NOISE_RANGE[1], _is_finite(values)
            if is_real:
                finite &= _is_finite(gather(x_hat[frame], 1, places))
            if variances < LEAST_VARIANCE:
                return 1
            if live & ~finite:
                return 2
            seen |= live
            scale = select(live, sqrt(2.0 / maximum(abs(variances), NOISE_RANGE[0])), 0.0)
            store_some(samples.values[frame], use, count, select(live, values * scale, 0.0))
            store_some(samples.amplitudes[frame], use, count, amplitudes * to_doubles(scale))
    if seen:
        any_live[0] = True
    return 0


class Observer:
    """From a batch of equalised symbols and their noise to its samples, one mode at a time."""

    def __init__(
        self, target: Target, placing: Placing, x_hat: Array, no: Array, uses: int
    ) -> None:
        self._inputs = placing, target.read_only(x_hat).view(no.dtype), target.read_only(no)
        self._out = Samples(*(target.empty((len(no), uses), np.float32) for _ in Samples._fields))
        self.samples = Samples(*map(target.read_only, self._out))
        self.any_live = target.zeros((1,), bool)
        """Whether a symbol so far was not erased."""

    def __call__(self, target: Target, rows: Array, uses: Uses) -> None:
        arguments = rows, uses, *self._inputs, self._out, self.any_live
        work = Work(len(rows), len(uses.columns), MOST_LANES)
        target.run(_observe, work, lambda: arguments, [NEGATIVE_NOISE, UNEXPLAINED_NAN])
