"""From the finished paths of a list to the decoded word of each frame, and its shortlist."""

import numpy as np

from ..._jit import inline
from ...simd.elementary import LN2, exp_minus, log
from ...simd.memory import load, store
from ...simd.vectors import (
    LANES,
    Vec,
    count_lanes,
    first_lane,
    highest,
    lane_numbers,
    maximum,
    select,
    splat,
    sum_lanes,
)
from .bits import has_bit, with_bit, without_first
from .buffers import Buffers, ListBuffers, Shortlist
from .decoder import Decoder
from .dropped import inlined_odds_exponent
from .rows import moved
from .words import POSITIONS, bits_at

LEAST_SHARE = 1e-9
"""A word that is less likely is left out of the shortlist."""
_UNSEEN = 80.0  # the least probability is exp(-this)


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
def _tested_path(decoder: Decoder, paths: ListBuffers, first: int, span: int) -> tuple[int, bool]:
    """As ``_best_path``, if the CRC is tested on the likeliest words only."""
    best, passed = _best_path(paths, first, span)
    likeliest, ahead = best, 0
    for path in range(first, first + span if span > decoder.tested_words else first):
        ahead += paths.metrics[path] < paths.metrics[best]
        if paths.metrics[path] < paths.metrics[likeliest]:
            likeliest = path
    return (best, passed) if ahead < decoder.tested_words else (likeliest, False)


@inline
def _lanes_of_frame(column: int, first: int, span: int) -> int:
    return (lane_numbers() + column) & -span == first


@inline
def _weigh_list(paths: ListBuffers, span: int, best: int) -> tuple[float, Vec]:
    """Leave in ``candidates`` each path's probability over that of the best.

    Returns their sum, and the log odds of the dropped words against the listed ones.
    """
    first, least = best & -span, paths.metrics[best]
    start, stop, largest = first & -LANES, first + span, splat(-np.inf)
    for column in range(start, stop, LANES):
        own = _lanes_of_frame(column, first, span)
        largest = maximum(largest, select(own, load(paths.dropped, column), -np.inf))
    likeliest, dropped, listed = highest(largest), splat(0.0), splat(0.0)
    for column in range(start, stop, LANES):
        own, metrics = _lanes_of_frame(column, first, span), load(paths.metrics, column)
        dropped += select(own, exp_minus(likeliest - load(paths.dropped, column), _UNSEEN), 0.0)
        passing = own & paths.alive[column // LANES] & (metrics < np.inf)
        weights = select(passing, exp_minus(metrics - least, _UNSEEN), 0.0)
        store(paths.candidates, column, weights)
        listed += weights
    total = sum_lanes(listed)
    return total, log(splat(sum_lanes(dropped)) / total) + (likeliest + least)


@inline
def _probability(log_odds: Vec) -> float:
    inverse = exp_minus(maximum(log_odds, -_UNSEEN), _UNSEEN)
    return highest(1.0 / (1.0 + inverse))


@inline
def _fill_shortlist(
    decoder: Decoder, paths: ListBuffers, span: int, row: int, best: int, out: Shortlist, lane: int
) -> None:
    listed, log_odds = _weigh_list(paths, span, best)
    exponent = inlined_odds_exponent(decoder.static_depth, count_lanes(span - 1))
    log_odds = maximum(log_odds, 1.0 + exponent * (log_odds - 1.0)) - decoder.crc_length * LN2
    confidence = _probability(log_odds ^ -0.0) / listed if listed else np.float32(0)
    out.confidence[lane], out.rest[lane] = confidence, _probability(log_odds) if listed else 1.0
    width = len(out.words) // max(len(out.shares), 1)
    for place in range(span if width else 0):
        path = best ^ place  # the frame's lanes, with the best first
        share = paths.candidates[path] * confidence
        if place == 0 or share > LEAST_SHARE:
            word = out.filled[0]
            out.filled[0], out.lanes[word], out.shares[word] = word + 1, lane, share
            start = (word & -LANES) * width + (word & (LANES - 1))
            for index in range(width):
                out.words[start + index * LANES] = paths.words[index * row + path]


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
        best, passes = _tested_path(decoder, paths, first, span)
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
