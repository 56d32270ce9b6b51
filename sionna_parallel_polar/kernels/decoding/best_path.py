"""From the finished paths of a list to the decoded word of each frame, and its shortlist."""

import math

import numpy as np

from ..._jit import inline
from ...simd.elementary import LN2
from ...simd.vectors import LANES, first_lane, select, splat, store
from .bits import has_bit, with_bit, without_first
from .buffers import Buffers, ListBuffers, Shortlist
from .decoder import Decoder
from .dropped import inlined_odds_exponent
from .rows import moved
from .words import POSITIONS, bits_at

LEAST_SHARE = 1e-9
"""A word that is less likely is left out of the shortlist."""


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
def _passes(paths: ListBuffers, path: int) -> bool:
    return has_bit(int(paths.alive[path // LANES]), path % LANES)


@inline
def _best_path(paths: ListBuffers, first: int, span: int) -> tuple[int, bool]:
    """The likeliest path that passes the CRC, else the likeliest."""
    best, passed = first, False
    for path in range(first, first + span):
        passes, metric = _passes(paths, path), paths.metrics[path]
        if passes and not passed and metric < np.inf:
            best, passed = path, True
        elif passes == passed and metric < paths.metrics[best]:
            best = path
    return best, passed


@inline
def _weigh_list(decoder: Decoder, paths: ListBuffers, span: int, best: int) -> float:
    """Leave each path's probability in ``candidates``, and return that of the dropped words."""
    first, likeliest = best & -span, -np.inf
    for path in range(first, first + span):
        likeliest = max(likeliest, paths.dropped[path])
    dropped = listed = 0.0
    for path in range(first, first + span):
        dropped += math.exp(paths.dropped[path] - likeliest)
        lead = paths.metrics[best] - paths.metrics[path]
        paths.candidates[path] = math.exp(lead) if _passes(paths, path) else 0.0
        listed += paths.candidates[path]
    if not listed:
        return 1.0
    log_odds = likeliest + paths.metrics[best] + math.log(dropped / listed)
    exponent = inlined_odds_exponent(decoder.static_depth, span)
    log_odds = max(log_odds, 1 + exponent * (log_odds - 1)) - decoder.crc_length * LN2
    scale = 1 / (1 + math.exp(log_odds)) / listed
    for path in range(first, first + span):
        paths.candidates[path] *= scale
    return 1 / (1 + math.exp(-log_odds))


@inline
def _fill_shortlist(
    decoder: Decoder, paths: ListBuffers, span: int, row: int, best: int, out: Shortlist, lane: int
) -> None:
    frame, (_, room, width) = out.first[0] + lane, out.words.shape
    out.rest[frame] = _weigh_list(decoder, paths, span, best)
    for place in range(min(span, room)):
        path = best ^ place  # the frame's lanes, with the best first
        out.shares[frame, place] = 0.0  # a shorter list may have left one
        if place == 0 or paths.candidates[path] > LEAST_SHARE:
            out.shares[frame, place] = paths.candidates[path]
            for index in range(width):
                out.words[frame, place, index] = paths.words[index * row + path]


@inline
def choose_paths(
    decoder: Decoder, paths: ListBuffers, span: int, row: int, own: Buffers, frames: int
) -> int:
    """From the paths' bits of u to each frame's free bits in its lane of ``own.bits``.

    Returns the lanes that pass.
    """
    bits, n, words = own.bits, len(own.bits), paths.words
    _mark_passing(decoder, paths, row)
    chosen, passed, pending, first = splat(0), 0, frames, 0
    while pending:
        lane = first_lane(pending)
        best, passes = _best_path(paths, first, span)
        if decoder.soft:
            _fill_shortlist(decoder, paths, span, row, best, own.shortlist, lane)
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
