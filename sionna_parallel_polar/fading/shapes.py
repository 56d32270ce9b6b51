"""Which of a scheme's modes a frame takes.

A frame's *shape* is the number of bits that waterfilling puts on each of its channels, best first,
at the power that carries the payload. It does not depend on the level of the gains, so neither end
needs the noise to find it. A frame takes the mode with the nearest *centre*.
"""

import numpy as np

from ..design.interface import Scheme
from .policy import in_parts

LEAST_RATIO = 1e-12
"""A gain counts as at least this share of the frame's best."""


def excess_bits(ranked: np.ndarray, bits: float) -> np.ndarray:
    """log2(water level × gain²) of sorted gains [..., L] whose positive parts sum to ``bits``."""
    ratios = ranked / np.maximum(ranked[..., :1], 1e-300)
    logs = 2 * np.log2(np.maximum(ratios, LEAST_RATIO))
    # The level that the first m channels alone would need is least for the right m.
    levels = (bits - np.cumsum(logs, axis=-1)) / np.arange(1, ranked.shape[-1] + 1)
    return logs + levels.min(axis=-1, keepdims=True)


def shapes_of(draws: np.ndarray, bits: float) -> np.ndarray:
    return np.maximum(excess_bits(-np.sort(-draws, axis=1), bits), 0)


def nearest(shapes: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.argmin([np.sum((shapes - centre) ** 2, axis=1) for centre in centres], axis=0)


def pick_modes(scheme: Scheme, known: np.ndarray) -> np.ndarray:
    """The number of each draw's mode."""
    if scheme.centres is None:
        return np.zeros(len(known), np.int64)
    parts = in_parts(*known.shape)
    return np.concatenate(
        [nearest(shapes_of(known[rows], scheme.bits_per_round), scheme.centres) for rows in parts]
    )
