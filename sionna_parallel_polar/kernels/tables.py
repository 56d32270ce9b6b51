"""From a frame to the tables that the kernels send it with."""

import numpy as np

from ..design.duality import MAX_LOG_SNR
from ..design.frame import Frame
from ..theory.constellation import MOST_LEVELS
from .channel import Channel


def to_amplitudes(frame: Frame, snrs: np.ndarray) -> np.ndarray:
    """From the SNRs [draw, channel] to the received amplitudes of the point 1."""
    limited = np.minimum(snrs, np.exp(MAX_LOG_SNR))
    return (frame.loading.units * np.sqrt(limited)).astype(np.float32)


def make_channel(
    frame: Frame,
    permutation: np.ndarray,
    amplitudes: np.ndarray,
    unsent: np.ndarray,
    unsent_llr: float,
) -> Channel:
    """Symbols without bits are left out."""
    loading = frame.loading
    columns = frame.symbols.repeat(loading.dimensions)
    positions = frame.labels(permutation).swapaxes(1, 2).reshape(-1, loading.depth)
    loaded = loading.levels[columns] > 0
    points, costs = np.zeros((2, loading.depth + 1, 1 << MOST_LEVELS), np.float32)
    for each, _ in loading.groups:
        labels = each.levels, slice(1 << each.levels)
        points[labels], costs[labels] = each.odd_points, -each.log_prior
    return Channel(
        positions=positions[loaded].astype(np.int32, order="C"),
        levels=loading.levels[columns[loaded]].astype(np.int32),
        columns=columns[loaded].astype(np.int32),
        amplitudes=amplitudes,
        points=points,
        costs=costs,
        unsent=unsent.astype(np.int32),
        unsent_llr=unsent_llr,
    )
