"""The working memory of the decoders."""

from typing import NamedTuple

import numpy as np

from ...simd.targets import Target
from ...simd.vectors import MOST_LANES
from .words import POSITIONS


class Shortlist(NamedTuple):
    """The finished lists of a group: each frame's decoded word, and then its other likely ones."""

    confidence: np.ndarray
    """[lane]: the probability that the decoded word was sent."""
    rest: np.ndarray
    """[lane]: that of the words that the list has dropped."""
    filled: np.ndarray
    """One number: the words so far."""
    lanes: np.ndarray
    """[word]: the lane of its frame."""
    shares: np.ndarray
    """[word]: its probability."""
    words: np.ndarray
    """[word // LANES, position // 32, word % LANES]: its bits of u."""


class Buffers(NamedTuple):
    """Of a *group*, which has a frame in each lane. Every decoder reads and writes these."""

    llr: np.ndarray
    """The tree, with the channel's LLRs at vectors n to 2n - 1."""
    bits: np.ndarray
    """The masks of u."""
    registers: np.ndarray
    shortlist: Shortlist
    """Only a ``soft`` decoder fills it, and its words only if it has room for them."""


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


def _shortlist(target: Target, n: int, tallied_span: int) -> Shortlist:
    scratch, lanes = target.scratch, target.lanes
    room = tallied_span and max(target.frames_at_once(tallied_span) * tallied_span, MOST_LANES)
    return Shortlist(
        confidence=scratch(lanes, np.float32),
        rest=scratch(lanes, np.float32),
        filled=scratch(1, np.int32),
        lanes=scratch(room, np.int32),
        shares=scratch(room, np.float32),
        words=scratch(room * -(-n // POSITIONS), np.uint32),
    )


def group_buffers(target: Target, n: int, llrs: int, registers: int, tallied_span: int) -> Buffers:
    """``tallied_span`` is that of the lists whose words are wanted, or zero."""
    return Buffers(
        llr=target.scratch(llrs * target.lanes, np.float32),
        bits=target.scratch(n, target.mask),
        registers=target.scratch(registers * target.lanes, np.uint32),
        shortlist=_shortlist(target, n, tallied_span),
    )


def list_buffers(target: Target, n: int, registers: int, row: int) -> ListBuffers:
    scratch = target.scratch
    return ListBuffers(
        llr=scratch(n * row, np.float32),
        words=scratch(-(-n // POSITIONS) * row, np.uint32),
        metrics=scratch(row, np.float32),
        dropped=scratch(row, np.float32),
        candidates=scratch(2 * row, np.float32),
        alive=scratch(2 * row // target.lanes, target.mask),
        origin=scratch(row, np.uint32),
        left_origins=scratch(n.bit_length() * row, np.uint32),
        registers=scratch(registers * row, np.uint32),
        spare=scratch(row, np.uint32),
    )
