"""The working memory of the decoders."""

from typing import NamedTuple

import numpy as np

from ...simd.vectors import LANES, aligned_zeros
from .words import POSITIONS


class Buffers(NamedTuple):
    """Of a group of 16 frames. Every decoder reads and writes these."""

    llr: np.ndarray
    """The tree, with the channel's LLRs at vectors n to 2n - 1."""
    bits: np.ndarray
    """The masks of u."""
    registers: np.ndarray


class ListBuffers(NamedTuple):
    llr: np.ndarray
    """The tree without its root, which all paths of a frame share."""
    words: np.ndarray
    metrics: np.ndarray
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
    )


def list_buffers(n: int, registers: int, row: int) -> ListBuffers:
    return ListBuffers(
        llr=aligned_zeros(n * row, np.float32),
        words=aligned_zeros(-(-n // POSITIONS) * row, np.uint32),
        metrics=aligned_zeros(row, np.float32),
        candidates=aligned_zeros(2 * row, np.float32),
        alive=aligned_zeros(2 * row // LANES, np.uint16),
        origin=aligned_zeros(row, np.uint32),
        left_origins=aligned_zeros(n.bit_length() * row, np.uint32),
        registers=aligned_zeros(registers * row, np.uint32),
        spare=aligned_zeros(row, np.uint32),
    )
