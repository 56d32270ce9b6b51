"""The working memory of the decoders."""

from typing import NamedTuple

import numpy as np

from ...simd.vectors import LANES, aligned_zeros
from .words import POSITIONS


class Shortlist(NamedTuple):
    """The finished lists of a batch, with each frame's decoded word first."""

    shares: np.ndarray
    """[frame, word]: the probability that it was sent."""
    rest: np.ndarray
    """[frame]: that of the words that the list has dropped."""
    words: np.ndarray
    """[frame, word, position // 32]: u, of the first word and of those with a share."""
    first: np.ndarray
    """One number: the frame in lane 0 of the group that is being decoded."""

    @classmethod
    def blank(cls, frames: int, words: int = 1, length: int = 0) -> "Shortlist":
        return cls(
            np.zeros((frames, words), np.float32),
            np.zeros(frames, np.float32),
            np.empty((frames, words, -(-length // POSITIONS)), np.uint32),
            np.zeros(1, np.int64),
        )


class Buffers(NamedTuple):
    """Of a group of 16 frames. Every decoder reads and writes these."""

    llr: np.ndarray
    """The tree, with the channel's LLRs at vectors n to 2n - 1."""
    bits: np.ndarray
    """The masks of u."""
    registers: np.ndarray
    shortlist: Shortlist
    """Only a ``soft`` decoder fills it. It holds one group, unless a caller puts in its own."""


class ListBuffers(NamedTuple):
    llr: np.ndarray
    """The tree without its root, which all paths of a frame share."""
    words: np.ndarray
    metrics: np.ndarray
    dropped: np.ndarray
    candidates: np.ndarray
    alive: np.ndarray
    origin: np.ndarray
    left_origins: np.ndarray
    """One row per depth: the origin of the finished left child."""
    registers: np.ndarray
    spare: np.ndarray


def group_buffers(n: int, registers: int) -> Buffers:
    return Buffers(
        llr=aligned_zeros((n + max(n, LANES)) * LANES, np.float32),
        bits=aligned_zeros(n, np.uint16),
        registers=aligned_zeros(registers * LANES, np.uint32),
        shortlist=Shortlist.blank(LANES),
    )


def list_buffers(n: int, registers: int, row: int) -> ListBuffers:
    return ListBuffers(
        llr=aligned_zeros(n * row, np.float32),
        words=aligned_zeros(-(-n // POSITIONS) * row, np.uint32),
        metrics=aligned_zeros(row, np.float32),
        dropped=aligned_zeros(row, np.float32),
        candidates=aligned_zeros(2 * row, np.float32),
        alive=aligned_zeros(2 * row // LANES, np.uint16),
        origin=aligned_zeros(row, np.uint32),
        left_origins=aligned_zeros(n.bit_length() * row, np.uint32),
        registers=aligned_zeros(registers * row, np.uint32),
        spare=aligned_zeros(row, np.uint32),
    )
