"""From the finished lists of a batch to what soft output is made of.

A *label* is a few bits of a word read as a number: one payload bit, one code bit, or the bits of a
real dimension. A *tally* gives each value of each label the probability of the listed words that
have it.

A posterior is a tally plus the probability of the dropped words. That rest is spread as the channel
alone would have it, but with a *bias* towards the decoded word, since even a wrong word agrees with
the sent one in most places.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ...simd.vectors import LANES, splat, store
from .buffers import Shortlist
from .decoder import Decoder, span_of
from .words import POSITIONS, bits_at, transform

PAYLOAD_BIAS, CODE_BIAS, POINT_BIAS = 0.6, 0.65, 1.0
"""Logs of the factors for the decoded word's values, fitted to simulations."""
CHANNEL_WEIGHT = 0.7
"""For the LLRs of code bits. In a frame that fails they are less often right than they claim, and
in a loop with a detector they grow surer with each pass."""
LEAST_REST, LEAST_POSTERIOR = 1e-9, 1e-35
_WORDS_AT_ONCE = 1 << 22


class Labels(NamedTuple):
    positions: np.ndarray
    """[label, level], highest bit first."""
    levels: np.ndarray
    """The number of bits in each label."""
    stages: np.ndarray
    """Rows of a start and a length, for labels of the codeword. Empty for labels of u."""

    @classmethod
    def of_bits(cls, positions: np.ndarray, stages: Sequence[tuple[int, int]] = ()) -> "Labels":
        return cls.of(positions[:, None], np.ones(len(positions)), np.reshape(stages, (-1, 2)))

    @classmethod
    def of(cls, *parts: object) -> "Labels":
        return cls(*(np.array(part, np.int32, order="C") for part in parts))


@kernel
def _count(
    labels: Labels,
    words: np.ndarray,
    frames: np.ndarray,
    shares: np.ndarray,
    values: np.ndarray,
    tally: np.ndarray,
    best: np.ndarray,
) -> None:
    """``words`` is [16 words, position // 32 × lane], with a frame's decoded word last."""
    for first in range(0, len(frames), LANES):
        own = words[first // LANES]
        for stage in range(len(labels.stages)):
            transform(own, int(labels.stages[stage, 0]), int(labels.stages[stage, 1]), LANES)
        for label in range(len(labels.levels)):
            value = splat(0)
            for level in range(labels.levels[label]):
                value += value + bits_at(own, int(labels.positions[label, level]), LANES, 0)
            store(values, label * LANES, value)
        for word in range(first, min(first + LANES, len(frames))):
            counts, decoded = tally[frames[word]], best[frames[word]]
            for label in range(len(labels.levels)):
                decoded[label] = number = values[label * LANES + word - first]
                counts[label, number] += shares[word]


def _tally(labels: Labels, shortlist: Shortlist, tally: np.ndarray, best: np.ndarray) -> None:
    is_listed = shortlist.shares > 0
    is_listed[:, 0] = True
    frames, places = (each[::-1].copy() for each in np.nonzero(is_listed))
    words = np.pad(shortlist.words[frames, places], ((0, -len(frames) % LANES), (0, 0)))
    width = words.shape[1]
    words = words.reshape(-1, LANES, width).swapaxes(1, 2).reshape(-1, width * LANES).copy()
    values = np.empty(len(labels.levels) * LANES, np.uint32)
    _count(labels, words, frames, shortlist.shares[frames, places], values, tally, best)


def with_tallies(
    decode: Callable[[slice, Shortlist], object],
    frames: int,
    decoder: Decoder,
    list_size: int,
    wanted: Sequence[Labels],
) -> list[np.ndarray]:
    """Have some frames at a time decoded into a shortlist, so that long lists fit the memory.

    Returns each frame's confidence and the probability of its dropped words. Then
    come, for each kind of labels, the tally [frame, label, value] and the decoded word's values.
    A decoder that is not soft decodes all frames at once, and nothing is returned.
    """
    if not decoder.soft:
        decode(slice(0, frames), Shortlist.blank(0))
        return []
    room, length = (span_of(list_size), len(decoder.kinds) // 2) if wanted else (1, 0)
    step = LANES * max(_WORDS_AT_ONCE // (LANES * room * (length // POSITIONS + 1)), 1)
    confidence, rest = np.empty((2, frames), np.float32)
    tallies = []
    for each in wanted:
        shape = frames, len(each.levels), 1 << each.positions.shape[1]
        tallies.append((np.zeros(shape, np.float32), np.empty(shape[:2], np.int32)))
    for first in range(0, max(frames, 1), step):  # no frames still compile the kernels
        rows = slice(first, first + step)
        shortlist = Shortlist.blank(len(rest[rows]), room, length)
        decode(rows, shortlist)
        confidence[rows], rest[rows] = shortlist.shares[:, 0], shortlist.rest
        for labels, (tally, best) in zip(wanted, tallies, strict=True):
            _tally(labels, shortlist, tally[rows], best[rows])
    return [confidence, rest, *(part for pair in tallies for part in pair)]
