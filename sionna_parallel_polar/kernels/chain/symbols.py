"""Between the layers' arrays of symbols and the order in which a mode's kernels work.

A *place* is a symbol of the mode's frame in ranked order. Each frame of a batch says which of its
own symbols stands at each place.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.vectors import LANES, store
from .channel import Channel
from .sending import pack
from .shaper import encode_stages
from .staged_chain import Parts, StagedCode, parts_of, point_of

NOISE_RANGE = 1e-10, 1e9  # float32 cannot resolve less noise; with more, a symbol is erased
LEAST_VARIANCE = -1e-3  # Sionna's equaliser can round a tiny one below zero
FINE, NEGATIVE_NOISE, UNEXPLAINED_NAN = range(3)


class Placing(NamedTuple):
    """Of some frames that share a mode. A first axis of size 1 stands for all of them."""

    rows: np.ndarray
    """Their numbers in the batch."""
    symbols: np.ndarray
    """[frame, place]"""
    amplitudes: np.ndarray
    """Sent amplitude [frame, column] of the point 1."""
    columns: np.ndarray
    """The column of each place."""
    places: np.ndarray
    """The place of each real dimension that carries bits."""
    dimensions: int


@inline
def _row_of(placing: Placing, frame: int) -> int:
    return min(frame, len(placing.symbols) - 1)


@kernel
def _send(
    parts: Parts,
    placing: Placing,
    bits: np.ndarray,
    scrambler: np.ndarray,
    points: np.ndarray,
    x: np.ndarray,
) -> bool:
    whole, stages, shaper, channel, sender, space = parts
    for first in range(0, len(placing.rows), LANES):
        rows = placing.rows[first : first + LANES]
        if not pack(bits, rows, scrambler, sender.payload):
            return False
        payload, code, lanes = sender.payload, sender.code, (1 << len(rows)) - 1
        encode_stages(whole, stages, shaper, channel, space, payload, sender.registers, code, lanes)
        for use in range(len(placing.places)):
            store(points, use * LANES, point_of(channel, use, code))
        for lane in range(len(rows)):
            own, row = _row_of(placing, first + lane), x[rows[lane]]
            symbols, amplitudes = placing.symbols[own], placing.amplitudes[own]
            for use in range(len(placing.places)):
                at = 2 * symbols[np.uintp(placing.places[use])] + (use & placing.dimensions - 1)
                row[np.uintp(at)] = points[use * LANES + lane] * amplitudes[channel.columns[use]]
    return True


def send_symbols(
    code: StagedCode,
    channel: Channel,
    placing: Placing,
    bits: np.ndarray,
    scrambler: np.ndarray,
    x: np.ndarray,
) -> bool:
    """From payloads [batch, k] into ``x`` [batch, 2 × symbol], which must hold zeros.

    Returns whether the payloads are zeros and ones.
    """
    points = np.empty(len(placing.places) * LANES, np.float32)
    return _send(parts_of(code, channel), placing, bits, scrambler, points, x)


@kernel
def observe(
    placing: Placing, x_hat: np.ndarray, no: np.ndarray, samples: np.ndarray, seen: np.ndarray
) -> int:
    """To samples [frame, real dimension] and amplitudes [frame, place], for noise of variance 1.

    ``x_hat`` is [batch, 2 × symbol], and ``no`` [batch, symbol].
    """
    fault, dimensions = FINE, placing.dimensions
    for frame in range(len(placing.rows)):
        values, variances = x_hat[placing.rows[frame]], no[placing.rows[frame]]
        own = _row_of(placing, frame)
        symbols, amplitudes = placing.symbols[own], placing.amplitudes[own]
        for use in range(0, len(placing.places), dimensions):
            place = np.uintp(placing.places[use])
            symbol = np.uintp(symbols[place])
            real = values[2 * symbol]
            imaginary = values[2 * symbol + 1]
            variance = variances[symbol]
            scale = np.float32(0)
            if variance < LEAST_VARIANCE:
                fault = NEGATIVE_NOISE
            if not variance < NOISE_RANGE[1]:
                real = imaginary = scale
            elif math.isfinite(real + imaginary):
                scale = np.sqrt(np.float32(2) / np.float32(max(abs(variance), NOISE_RANGE[0])))
            else:
                fault = UNEXPLAINED_NAN
            samples[frame, use + dimensions - 1] = imaginary * scale
            samples[frame, use] = real * scale
            seen[frame, place] = amplitudes[np.uintp(placing.columns[place])] * scale
    return fault
