"""Mapping, noise and exact demapping of a group of frames, one real dimension at a time."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline
from ...simd.elementary import exp_minus, log
from ...simd.memory import load, store
from ...simd.targets import HOST, Target
from ...simd.vectors import LANES, MOST_LANES, Vec, fma, minimum, select, splat
from ..decoding.frames import in_whole_vectors, load_columns
from .noise import fill_normal

CHUNK = 128  # noise vectors at a time, to stay in the first-level cache
# The scratch array holds a chunk, then the weights of up to 32 labels, and then the amplitudes.
WEIGHTS, AMPLITUDES = CHUNK * MOST_LANES, (CHUNK + 32) * MOST_LANES


class Channel(NamedTuple):
    positions: np.ndarray
    """The code bit [real dimension, level] that each label bit carries."""
    levels: np.ndarray
    """The number of label bits in each real dimension."""
    constellations: np.ndarray
    """Its row of ``points`` and ``costs``. In a single round that is the number of its bits."""
    columns: np.ndarray
    """The column of ``amplitudes`` that each real dimension meets."""
    amplitudes: np.ndarray
    """Received amplitude [draw, column] of the point 1; the noise has variance 1."""
    points: np.ndarray
    """The odd integer [constellation, label] that each label is sent as."""
    costs: np.ndarray
    """-log of each one's prior, up to a constant."""
    unsent: np.ndarray
    unsent_llr: float
    first_frame: int = 0
    """The frame that meets the first draw. The next frames take the draws in turn."""

    def for_frames(self, first: int, frames: int) -> "Channel":
        """The same channel without the draws that these frames miss, to send to a worker."""
        if frames >= len(self.amplitudes):
            return self
        rows = (first - self.first_frame + np.arange(frames)) % len(self.amplitudes)
        return self._replace(amplitudes=self.amplitudes[rows], first_frame=first)

    def on(self, target: Target) -> "Channel":
        """With its amplitudes there, once for all launches."""
        return self._replace(amplitudes=target.read_only(self.amplitudes))


def make_scratch(channel: Channel, target: Target = HOST) -> np.ndarray:
    """Room for noise, the demapper's table and, if draws differ, the amplitudes of a group."""
    draws, columns = channel.amplitudes.shape
    vectors = in_whole_vectors(columns) if draws > 1 else 0
    return target.scratch(AMPLITUDES + vectors * target.lanes, np.float32)


@inline
def draw_amplitudes(channel: Channel, group: int, state: np.ndarray, scratch: np.ndarray) -> None:
    draws, columns = channel.amplitudes.shape
    if draws > 1:
        rows, row = state[4 * LANES : 5 * LANES], (group * LANES - channel.first_frame) % draws
        for lane in range(LANES):
            rows[lane], row = row, row + 1 if row + 1 < draws else 0
        load_columns(channel.amplitudes, rows, 0, columns, 0.0, scratch[AMPLITUDES:])


@inline
def amplitude_of(channel: Channel, use: int, scratch: np.ndarray) -> Vec:
    column = np.uintp(channel.columns[np.uintp(use)])
    if len(channel.amplitudes) == 1:
        return splat(channel.amplitudes[0, column])
    return load(scratch, AMPLITUDES + column * LANES)


@inline
def _gray_point(channel: Channel, use: int, code: np.ndarray) -> Vec:
    """Each Gray bit, from the last to the first, mirrors the points of the later ones."""
    levels, sent = int(channel.levels[np.uintp(use)]), splat(0.0)
    for level in range(levels - 1, -1, -1):
        sent = float(1 << (levels - 1 - level)) - sent
        sent = select(code[channel.positions[use, level]], sent ^ -0.0, sent)
    return sent


@inline
def to_weights(levels: int, least: Vec, scratch: np.ndarray) -> None:
    """From each label's cost in ``scratch`` to its posterior over the largest."""
    for at in range(WEIGHTS, WEIGHTS + (LANES << levels), LANES):
        store(scratch, at, exp_minus(load(scratch, at) - least, 80.0))


@inline
def weigh_points(
    channel: Channel, use: int, received: Vec, amplitude: Vec, scratch: np.ndarray
) -> None:
    """Under Gaussian noise."""
    levels, least = int(channel.levels[np.uintp(use)]), splat(np.inf)
    row = np.uintp(channel.constellations[np.uintp(use)])
    for point in range(1 << levels):
        distance = received - amplitude * channel.points[row, point]
        cost = distance * distance * 0.5 + channel.costs[row, point]
        store(scratch, WEIGHTS + point * LANES, cost)
        least = minimum(least, cost)
    to_weights(levels, least, scratch)


@inline
def gray_llrs(channel: Channel, use: int, scratch: np.ndarray, llr: np.ndarray) -> None:
    """From the labels' weights."""
    levels = int(channel.levels[np.uintp(use)])
    for level in range(levels):
        zero, one = splat(0.0), splat(0.0)
        for point in range(1 << levels):
            if point >> (levels - 1 - level) & 1:
                one += load(scratch, WEIGHTS + point * LANES)
            else:
                zero += load(scratch, WEIGHTS + point * LANES)
        store(llr, channel.positions[use, level] * LANES, log(zero / one))


@inline
def demap_pam(
    channel: Channel, use: int, received: Vec, amplitude: Vec, scratch: np.ndarray, llr: np.ndarray
) -> None:
    if channel.levels[np.uintp(use)] == 1:
        store(llr, channel.positions[use, 0] * LANES, received * (amplitude + amplitude))
    else:
        weigh_points(channel, use, received, amplitude, scratch)
        gray_llrs(channel, use, scratch, llr)


@inline
def _send_chunk(
    channel: Channel, first: int, count: int, code: np.ndarray, scratch: np.ndarray, llr: np.ndarray
) -> None:
    """Send ``count`` real dimensions from ``first`` on, with the noise that ``scratch`` holds."""
    if channel.positions.shape[1] > 1:
        for index in range(count):
            amplitude = amplitude_of(channel, first + index, scratch)
            sent = _gray_point(channel, first + index, code)
            received = fma(sent, amplitude, load(scratch, index * LANES))
            demap_pam(channel, first + index, received, amplitude, scratch, llr)
        return
    for index in range(count):
        amplitude = amplitude_of(channel, first + index, scratch)
        position = channel.positions[np.uintp(first + index), 0]
        noise = load(scratch, index * LANES)
        received = select(code[np.uintp(position)], noise - amplitude, noise + amplitude)
        store(llr, position * LANES, received * (amplitude + amplitude))


@inline
def fill_unsent(channel: Channel, llr: np.ndarray) -> None:
    for index in range(len(channel.unsent)):
        store(llr, channel.unsent[index] * LANES, splat(channel.unsent_llr))


@inline
def transmit(
    channel: Channel,
    group: int,
    code: np.ndarray,
    state: np.ndarray,
    scratch: np.ndarray,
    llr: np.ndarray,
) -> None:
    """From the masks of the code bits to one vector of log p(0)/p(1) for each, in code order."""
    uses = len(channel.positions)
    draw_amplitudes(channel, group, state, scratch)
    for first in range(0, uses, CHUNK):
        count = min(CHUNK, uses - first)
        fill_normal(state, scratch, count + count % 2)
        _send_chunk(channel, first, count, code, scratch, llr)
    fill_unsent(channel, llr)
