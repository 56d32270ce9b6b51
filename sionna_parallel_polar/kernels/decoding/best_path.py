"""From the finished paths of a list to the decoded word of each frame."""

import numpy as np

from ..._jit import inline
from ...simd.vectors import LANES, first_lane, select, splat, store
from .bits import has_bit, with_bit, without_first
from .buffers import ListBuffers
from .decoder import Decoder
from .rows import moved
from .words import POSITIONS, bits_at


@inline
def _mark_passing(decoder: Decoder, paths: ListBuffers, row: int) -> None:
    """Leave in ``alive`` the masks of the paths whose CRC holds: all of them without a CRC."""
    for column in range(0, row, LANES):
        remainder = splat(0)
        for index in range(len(decoder.info_pos) if decoder.crc_length else 0):
            ones = bits_at(paths.words, int(decoder.info_pos[index]), row, column) != 0
            remainder = select(ones, remainder ^ decoder.syndromes[index], remainder)
        paths.alive[column // LANES] = remainder == 0


@inline
def _best_path(paths: ListBuffers, first: int, span: int) -> tuple[int, bool]:
    """The likeliest path that passes the CRC, else the likeliest."""
    best, passed = first, False
    for path in range(first, first + span):
        passes = has_bit(int(paths.alive[path // LANES]), path % LANES)
        metric = paths.metrics[path]
        if passes and not passed and metric < np.inf:
            best, passed = path, True
        elif passes == passed and metric < paths.metrics[best]:
            best = path
    return best, passed


@inline
def choose_paths(
    decoder: Decoder, paths: ListBuffers, span: int, row: int, bits: np.ndarray, frames: int
) -> int:
    """From the paths' bits of u to each frame's free bits in its lane of ``bits``.

    Returns the lanes that pass.
    """
    n, words = len(bits), paths.words
    _mark_passing(decoder, paths, row)
    chosen, passed, pending, first = splat(0), 0, frames, 0
    while pending:
        lane = first_lane(pending)
        best, passes = _best_path(paths, first, span)
        chosen = select(1 << lane, splat(best), chosen)
        passed = with_bit(passed, lane, passes)
        pending, first = without_first(pending), first + span
    for start in range(0, (n + POSITIONS - 1) // POSITIONS * row, row):
        store(words, start, moved(words, start, row, chosen))
    for index in range(len(decoder.info_pos)):
        position = int(decoder.info_pos[index])
        ones = bits_at(words, position, row, 0) != 0
        bits[np.uintp(position)] = bits[np.uintp(position)] & ~frames | ones & frames
    return passed
