"""From the finished lists of a batch to what soft output is made of.

A *label* is a few bits of a word read as a number: one payload bit, one code bit, or the bits of a
real dimension. A *tally* gives each value of each label the probability of the listed words that
have it.

A posterior is a tally plus the probability of the dropped words. That rest is spread as the channel
alone would have it, but with a *bias* towards the decoded word, since even a wrong word agrees with
the sent one in most places.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline
from ...simd.memory import fill, gather, load_some, numbers_from, scatter, store_some
from ...simd.vectors import LANES, Vec, select, splat
from .buffers import Shortlist
from .words import transform

PAYLOAD_BIAS, CODE_BIAS, POINT_BIAS = 0.6, 0.65, 1.0
"""Logs of the factors for the decoded word's values, fitted to simulations."""
CHANNEL_WEIGHT = 0.7
"""For the LLRs of code bits. In a frame that fails they are less often right than they claim, and
in a loop with a detector they grow surer with each pass."""
LEAST_REST, LEAST_POSTERIOR = 1e-9, 1e-35


class Labels(NamedTuple):
    positions: np.ndarray
    """[level × label], highest bit first."""
    levels: np.ndarray
    """The number of bits in each label."""
    stages: np.ndarray
    """Rows of a start and a length, for labels of the codeword. Empty for labels of u."""

    @classmethod
    def of_bits(cls, positions: np.ndarray, stages: Sequence[tuple[int, int]] = ()) -> "Labels":
        return cls.of(positions[:, None], np.ones(len(positions)), stages)

    @classmethod
    def of(cls, positions: np.ndarray, levels: np.ndarray, stages: Any) -> "Labels":
        """From ``positions`` [label, level]."""
        parts = np.maximum(positions.T.ravel(), 0), levels, np.reshape(stages, (-1, 2))
        return cls(*(np.array(part, np.int32, order="C") for part in parts))


class Tally(NamedTuple):
    labels: Labels
    shares: np.ndarray
    """[frame, label, value]"""
    best: np.ndarray
    """[frame, label]: the values of the decoded word."""


@inline
def _values(labels: Labels, words: np.ndarray, lane: int, first: int) -> Vec:
    """Of a vector of labels, in the word of one lane."""
    count, values = len(labels.levels), splat(0)
    levels = load_some(labels.levels, first, count)
    for level in range(len(labels.positions) // count):
        positions = load_some(labels.positions[level * count :], first, count)
        bits = gather(words, lane, (positions >> 5) * LANES) >> (positions & 31) & 1
        values = select(level < levels, values + values + bits, values)
    return values


@inline
def add_up(shortlist: Shortlist, rows: np.ndarray, tally: Tally) -> None:
    """For the frames of a group. Labels of the codeword leave codewords in the shortlist."""
    labels, width = tally.labels, len(shortlist.words) // len(shortlist.shares)
    count, previous = len(labels.levels), -1
    for word in range(shortlist.filled[0] if count else 0):
        words, frame = shortlist.words[(word & -LANES) * width :], rows[shortlist.lanes[word]]
        for stage in range(0 if word % LANES else len(labels.stages)):
            transform(words, int(labels.stages[stage, 0]), int(labels.stages[stage, 1]), LANES)
        shares, share = tally.shares[frame], shortlist.shares[word]
        if frame != previous:
            fill(shares, splat(0.0))
        for first in range(0, count, LANES):
            values = _values(labels, words, word % LANES, first)
            if frame != previous:
                store_some(tally.best[frame], first, count, values)
            cells = numbers_from(first, count) * shares.shape[1] + values
            scatter(shares, 0, cells, gather(shares, 0, cells) + share)
        previous = frame
