"""The distribution matcher of ``scheme/matching.py``, with a frame in each lane.

It keeps a *range* of 16 bits, of which the rarer bit gets the lower part. Each halving of the
range reads a payload bit. An even split reads at least one, so the matcher splits evenly
once the payload bits left are as many as the choices left. Hence it reads every payload to its end.
Behind the payload it reads ones, which choose the likelier bits.
"""

import numpy as np

from ..._jit import inline
from ...scheme.matching import (
    CHANCE_BITS,
    GAIN_BITS,
    MOST_LAG,
    NODES,
    TILTS,
    USUAL_TILT,
    Matcher,
)
from ...simd.memory import gather, load, scatter, store
from ...simd.vectors import (
    ALL_LANES,
    LANES,
    Vec,
    as_words,
    lane_numbers,
    maximum,
    minimum,
    select,
    signed_to_floats,
    splat,
)
from ..decoding.rows import moved

_FULL_RANGE = 1 << 16


def cell_count(matcher: Matcher) -> int:
    """The vectors of scratch that either direction needs."""
    return matcher.bits // 8 + 4


@inline
def _tilt(matcher: Matcher, amplitude: int, read: Vec) -> Vec:
    """Words have no sign, so the lead counts from -MOST_LAG, and the tilt from far below zero."""
    due, gain = int(matcher.due[amplitude]), int(matcher.gains[amplitude])
    lead = minimum(maximum(read + MOST_LAG, due) - due, 2 * MOST_LAG)
    floor = 1 << (30 - GAIN_BITS)
    scaled = lead * gain + (((2 * (floor + USUAL_TILT) + 1) << (GAIN_BITS - 1)) - MOST_LAG * gain)
    return minimum(maximum(scaled >> GAIN_BITS, floor) - floor, TILTS - 1)


@inline
def _split(
    matcher: Matcher, kind: int, level: int, node: Vec, tilt: Vec, width: Vec, is_late: int
) -> tuple[Vec, int]:
    """The lower part of the range, and the lanes in which that stands for a one."""
    if level == 0:
        entry = moved(matcher.chances, (kind * NODES + 1) * TILTS, TILTS, tilt)
    else:
        entry = gather(matcher.chances, kind * NODES * TILTS, node * TILTS + tilt)
    return select(is_late, width >> 1, width * (entry >> 1) >> CHANCE_BITS), entry & 1 != 0


@inline
def _doublings(width: Vec) -> Vec:
    """Those that bring a range above 2^15 again. A float's exponent counts the digits."""
    return (127 + 15) - (as_words(signed_to_floats(width - 1)) >> 23)


@inline
def _window(cells: np.ndarray, read: Vec) -> Vec:
    """The 16 bits from bit ``read`` on. Cell c holds the 32 bits from bit 16·c on."""
    return gather(cells, 0, (read >> 4) * LANES + lane_numbers()) << (read & 15) >> 16


@inline
def match(matcher: Matcher, payload: np.ndarray, cells: np.ndarray, code: np.ndarray) -> None:
    """From the first masks of the payload to those of the amplitudes' code bits."""
    bits, word = matcher.bits, splat(0)
    for index in range((bits // 16 + 3) * 16):
        word += word
        word = select(int(payload[index]) if index < bits else ALL_LANES, word + 1, word)
        if index & 15 == 15 and index > 16:
            store(cells, (index // 16 - 1) * LANES, word)
    read, width, step = splat(0), splat(_FULL_RANGE), 0
    place = _window(cells, read)
    for amplitude in range(len(matcher.kinds)):
        kind, node, tilt = (
            int(matcher.kinds[amplitude]),
            splat(1),
            _tilt(matcher, amplitude, read),
        )
        for level in range(matcher.depths[kind]):
            is_late = read + (len(matcher.positions) - step) <= bits
            lower, ones = _split(matcher, kind, level, node, tilt, width, is_late)
            is_lower = place < lower
            width, place = (
                select(is_lower, lower, width - lower),
                select(is_lower, place, place - lower),
            )
            shift = _doublings(width)
            width, place = (
                width << shift,
                place << shift | _window(cells, read + 16) >> (16 - shift),
            )
            read, ones = minimum(read + shift, bits), (ones ^ is_lower ^ ALL_LANES)
            code[matcher.positions[step]] = ones
            node, step = select(ones, node + node + 1, node + node), step + 1


@inline
def unmatch(matcher: Matcher, code: np.ndarray, cells: np.ndarray, payload: np.ndarray) -> None:
    """The payload is the sum of the lower parts that were passed. Cell c collects its byte c."""
    bits = matcher.bits
    for cell in range(bits // 8 + 3):
        store(cells, cell * LANES, splat(0))
    read, width, total, step = splat(0), splat(_FULL_RANGE), splat(0), 0
    for amplitude in range(len(matcher.kinds)):
        kind, node, tilt = (
            int(matcher.kinds[amplitude]),
            splat(1),
            _tilt(matcher, amplitude, read),
        )
        for level in range(matcher.depths[kind]):
            is_late = read + (len(matcher.positions) - step) <= bits
            lower, lower_ones = _split(matcher, kind, level, node, tilt, width, is_late)
            ones = int(code[matcher.positions[step]])
            is_upper, cell = ones ^ lower_ones, read >> 3
            total = select(is_upper & (read < bits), total + (lower << (8 - (read & 7))), total)
            scatter(cells, 2 * LANES, cell * LANES + lane_numbers(), total)
            width = select(is_upper, width - lower, lower)
            shift = _doublings(width)
            width, read = width << shift, minimum(read + shift, bits)
            total = select(read >> 3 == cell, total, 0)
            node, step = select(ones, node + node + 1, node + node), step + 1
    total = splat(0)
    for cell in range(bits // 8 + 2, -1, -1):
        total = (total >> 8) + load(cells, cell * LANES)
        for index in range(8 * cell, min(8 * cell + 8, bits)):
            payload[index] = total >> (7 - (index & 7)) & 1 != 0
