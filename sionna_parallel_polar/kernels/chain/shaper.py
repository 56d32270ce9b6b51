"""Encoding a code of several stages, whose last may have bits that only serve to save energy.

The words that those *shaping bits* can add to the last stage are a polar code themselves. So a list
decoder finds the cheapest, if its LLRs are the energy that each code bit saves by staying as it is.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inline
from ...simd.memory import store
from ...simd.vectors import LANES, MOST_LANES, Vec, select, splat
from ..decoding.bits import polar_transform
from ..decoding.decoder import Decoder
from ..decoding.ladder import Workspace, decode_group
from ..decoding.multilevel import Stages
from ..decoding.nodes import clear
from ..decoding.rows import moved
from .channel import Channel


class ShapingTables(NamedTuple):
    decoder: Decoder
    """For the last stage, with the shaping bits free."""
    num_bits: int
    savings: np.ndarray
    """[levels, prefix], as in ``Constellation``."""
    uses: np.ndarray
    """The real dimension that each code bit of the last stage shapes; -1 for none."""
    weights: np.ndarray
    """A factor for that bit's saving, or for any other bit its LLR."""


@inline
def label_of(channel: Channel, use: int, levels: int, code: np.ndarray) -> Vec:
    """The first bits of a real dimension, as a number in each lane."""
    label = splat(0)
    for level in range(levels):
        label += label
        label = select(code[channel.positions[use, level]], label + 1, label)
    return label


@inline
def _weigh(
    stages: Stages, shaper: ShapingTables, channel: Channel, code: np.ndarray, llr: np.ndarray
) -> None:
    start, length = stages.starts[-1], stages.lengths[-1]
    for bit in range(length):
        use, value = int(shaper.uses[bit]), splat(shaper.weights[bit])
        if use >= 0:
            prefixes = label_of(channel, use, int(stages.known[start + bit]), code)
            value *= moved(shaper.savings[channel.levels[use]], 0, MOST_LANES, prefixes)
        store(llr, (length + bit) * LANES, select(code[start + bit], value ^ -0.0, value))


@inline
def shape(
    stages: Stages,
    shaper: ShapingTables,
    channel: Channel,
    space: Workspace,
    code: np.ndarray,
    lanes: int,
) -> None:
    _weigh(stages, shaper, channel, code, space.own.llr)
    chosen = space.own.bits
    clear(chosen, 0, len(chosen))
    decode_group(shaper.decoder, space, lanes)
    polar_transform(chosen, len(chosen))
    for bit in range(len(chosen)):
        code[np.uintp(stages.starts[-1] + bit)] ^= chosen[bit]
