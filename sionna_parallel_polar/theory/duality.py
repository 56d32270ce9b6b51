"""The tables behind the Gaussian approximation.

The evolution carries x = log snr. The *dual* of a channel with information I has 1 - I, and
the paper's two updates become

    plus  = log(exp(x1) + exp(x2))
    minus = dual(plus(dual(x1), dual(x2)))

dual(x) goes like -exp(x)/2 for large x and like log(-2x) for very negative x. Compressing the
side below its fixed point logarithmically, w = warp(x), makes both ends straight lines of
slope -1. One small table then covers every SNR, with no underflow and no special case.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from . import biawgn
from .curve import Curve

PIVOT = float(biawgn.log_snr_at_logit(0.0))
"""The log SNR with information 1/2, which is its own dual."""
REACH = 32
CELLS_PER_UNIT = 32
LOGIT_REACH = 7
"""The largest log SNR of ``logit_curve``."""

# Stand-ins that are finite in float32 and stay apart from any real channel at any length.
DEAD = -1e20
MAX_LOG_SNR = 50.0
KNOWN = 70.0


def warp(log_snr: np.ndarray) -> np.ndarray:
    offset = log_snr - PIVOT
    return np.maximum(offset, 0) - np.log1p(np.maximum(-offset, 0))


def unwarp(warped: np.ndarray) -> np.ndarray:
    return PIVOT + np.maximum(warped, 0) - np.expm1(np.maximum(-warped, 0))


@cache
def dual_table() -> np.ndarray:
    """Cubic coefficients [cell, 4], highest first, of warp(dual(x)) for w in ±REACH.

    The argument of a cubic is w minus the cell's left edge.
    """
    sides = []
    for start in (-REACH, 0):  # the second derivative jumps at zero
        warped = start + np.arange(REACH * CELLS_PER_UNIT + 1) / CELLS_PER_UNIT
        dual = biawgn.log_snr_at_logit(-biawgn.information_logit(unwarp(warped)))
        sides.append(CubicSpline(warped, warp(dual)).c.T)
    return np.ascontiguousarray(np.concatenate(sides))


@cache
def logit_curve() -> Curve:
    """The logit of the information over log SNRs from -40 to ``LOGIT_REACH``."""
    log_snr = np.linspace(-40, LOGIT_REACH, 1200)
    return Curve(log_snr, biawgn.information_logit(log_snr))


def to_log_snr(snr: np.ndarray) -> np.ndarray:
    return np.minimum(np.log(snr, out=np.full(snr.shape, DEAD), where=snr > 0), MAX_LOG_SNR)
