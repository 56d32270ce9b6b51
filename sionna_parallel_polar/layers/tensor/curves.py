"""Smooth functions in tensor operations, most of them as cubic tables."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from ...backend import Tensor, ops
from ...theory.duality import CELLS_PER_UNIT, REACH
from ...theory.modulation import Modulation

LEAST_SNR = float(np.exp(-REACH))


def add_logs(first: Tensor, second: Tensor) -> Tensor:
    """Unlike a maximum and a magnitude, this has the right gradient where the two are equal."""
    larger = ops.stop_gradient(ops.maximum(first, second))
    return larger + ops.log(ops.exp(first - larger) + ops.exp(second - larger))


def tabulate(function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Coefficients [cell, ..., 4] for arguments within ±REACH, laid out like ``dual_table``."""
    x = np.linspace(-REACH, REACH, 2 * REACH * CELLS_PER_UNIT + 1)
    return np.moveaxis(CubicSpline(x, function(x)).c, 0, -1)


def look_up(table: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
    """The table's cubics at x clipped to its range, and how far x lies beyond that."""
    inside = ops.clip(x, -REACH, REACH - 1e-4)
    edge = ops.stop_gradient(ops.floor(inside * CELLS_PER_UNIT))
    t = inside - edge / CELLS_PER_UNIT
    if len(table.shape) == 3:  # several functions
        t = t[..., None]
    cell = ops.take(table, ops.cast(edge, "int32") + REACH * CELLS_PER_UNIT, axis=0)
    return ((cell[..., 0] * t + cell[..., 1]) * t + cell[..., 2]) * t + cell[..., 3], x - inside


@cache
def level_table(modulation: Modulation) -> np.ndarray:
    return tabulate(lambda log_snr: modulation.level_log_snrs(log_snr)[0])


def level_snrs(table: Tensor, snr: Tensor) -> Tensor:
    """From a channel's SNR [...] to that of the BPSK channel like each bit level, [..., level]."""
    values, beyond = look_up(table, ops.log(ops.clip(snr, LEAST_SNR, 1e30)))
    return ops.exp(values + beyond[..., None]) * ops.cast(snr > LEAST_SNR, snr.dtype)[..., None]
