"""Power allocations that maximise mutual information."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import _validate
from .loading import Loading
from .modulation import Modulation, get_modulation

CLASSIC_ALLOCATIONS = ("mercury", "waterfilling", "uniform")
LOG_DEPTH_REACH, HALVINGS = 16.0, 20
"""The bisection of ``fill_each``."""


def normalised(powers: np.ndarray, uses: np.ndarray, power: float) -> np.ndarray:
    """Scale powers so that their mean over all symbols is ``power``."""
    relative = powers / powers.max()
    return relative * (power * uses.sum() / (relative @ uses))


def fill(
    gains: np.ndarray, uses: np.ndarray, power: float, modulation: Modulation | Loading | None
) -> np.ndarray:
    """Powers at which gain²·mmse(gain²·power) is the same on every channel in use.

    That equalises the information that one more unit of power buys (Lozano, Tulino and Verdú,
    2006). ``modulation=None`` stands for Gaussian inputs, with mmse = 1 / (1 + snr).
    """
    strength = np.maximum(gains / gains.max(), 1e-60) ** 2
    handicap = np.where(strength > 1e-119, -np.log(strength), np.inf)
    budget = power * gains.max() ** 2 * uses.sum()

    def shares(log_depth: float) -> np.ndarray:
        depth = np.maximum(np.exp(log_depth) - handicap, 0)
        snr = np.expm1(depth) if modulation is None else modulation.snr_at_mmse(depth)
        return snr / strength

    def excess(log_depth: float) -> float:
        return float(np.log(shares(log_depth) @ uses / budget))

    # The depth, -log mmse of the best channel, never exceeds that channel's SNR.
    high = np.log(np.log1p(budget)) + 0.1 if modulation is None else np.log(budget) + 8
    low = min(np.log(budget / uses.sum()), np.log(1e-17)) - 1
    root = brentq(excess, low, high, xtol=1e-13)
    # A very weak channel takes all the spare power within one rounding step of the depth.
    # Interpolating across that step leaves the other channels their shares.
    below, above = shares(root - 1e-11), shares(root + 1e-11)
    part = np.clip((budget - below @ uses) / ((above - below) @ uses), 0, 1)
    return normalised(below + part * (above - below), uses, power)


@cache
def _depth_table(modulation: Modulation) -> tuple[np.ndarray, np.ndarray]:
    depths = np.append(0, np.geomspace(1e-6, np.exp(LOG_DEPTH_REACH), 3000))
    return depths, modulation.snr_at_mmse(depths)


def fill_each(snr: np.ndarray, uses: np.ndarray, modulation: Modulation | None) -> np.ndarray:
    """``fill`` for many draws, and less exactly.

    From each channel's SNR [draw, L] under flat power to powers of mean 1.
    """
    snr, shares = np.clip(snr, 1e-20, 1e20), uses / uses.sum()
    handicap = np.log(snr.max(axis=1, keepdims=True) / snr)
    table = None if modulation is None else _depth_table(modulation)

    def wanted(log_depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        depth = np.maximum(np.exp(log_depth) - handicap, 0)
        reached = np.expm1(np.minimum(depth, 99)) if table is None else np.interp(depth, *table)
        powers = reached / snr
        return powers, np.sum(powers * shares, axis=1, keepdims=True)

    low, width = np.full((len(snr), 1), -LOG_DEPTH_REACH), 2 * LOG_DEPTH_REACH
    for _ in range(HALVINGS):
        width /= 2
        low = np.where(wanted(low + width)[1] < 1, low + width, low)
    powers, mean = wanted(low)
    return powers / mean


def classic_powers(
    allocation: Any, gains: np.ndarray, uses: np.ndarray, power: float, loading: Loading
) -> np.ndarray:
    """Powers of an allocation that does not depend on the code: a name or relative powers."""
    if not isinstance(allocation, str):
        return normalised(_validate.powers("allocation", allocation, len(gains)), uses, power)
    allocation = _validate.choice(
        "allocation", allocation, CLASSIC_ALLOCATIONS, ", or one power per channel"
    )
    if allocation == "uniform":
        return np.full(len(gains), power)
    return fill(gains, uses, power, loading if allocation == "mercury" else None)


def _fill_evenly(gains: ArrayLike, power_db: float, modulation: Modulation | None) -> np.ndarray:
    magnitudes = _validate.gains(gains)
    power = 10 ** (_validate.power_db(power_db) / 10)
    return fill(magnitudes, np.ones(len(magnitudes)), power, modulation)


def mercury_waterfilling(gains: ArrayLike, power_db: float, modulation: str = "bpsk") -> np.ndarray:
    """The L linear powers, of mean ``power_db``, that carry most information with a constellation.

    Unlike waterfilling it favours the weak channel once the strong one saturates:

    >>> mercury_waterfilling([0.66, 0.33], power_db=10).round(2)
    array([ 8.07, 11.93])
    """
    return _fill_evenly(gains, power_db, get_modulation(modulation))


def waterfilling(gains: ArrayLike, power_db: float) -> np.ndarray:
    """The L linear powers max(0, level - 1/gain²), of mean ``power_db``, for Gaussian inputs.

    >>> waterfilling([1.0, 0.5], power_db=10).round(2)
    array([11.5,  8.5])
    """
    return _fill_evenly(gains, power_db, None)
