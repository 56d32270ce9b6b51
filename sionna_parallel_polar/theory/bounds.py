"""The least power that any code needs, for infinite and for finite length."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri

from .. import _validate
from .modulation import Modulation, channel_uses, get_modulation
from .waterfilling import fill


def capacity(snr: np.ndarray, uses: np.ndarray, modulation: Modulation) -> float:
    """Mutual information per transmitted bit."""
    information, _ = modulation.information_and_dispersion(snr)
    return float(np.average(information, weights=uses)) / modulation.levels


def normal_rate(snr: np.ndarray, uses: np.ndarray, modulation: Modulation, fer: float) -> float:
    """k/n by the normal approximation (Polyanskiy, Poor and Verdú, 2010).

    Which channel a symbol uses is known, not random, so the dispersion per use is the mean of
    the channels' dispersions.
    """
    information, dispersion = modulation.information_and_dispersion(snr)
    real_uses = uses * modulation.dimensions
    backoff = np.sqrt(dispersion @ real_uses) * -ndtri(fer)
    bits = information @ real_uses - backoff + np.log2(real_uses.sum()) / 2
    return float(bits / (real_uses.sum() * modulation.levels))


def _least_power_db(
    gains: np.ndarray,
    uses: np.ndarray,
    modulation: Modulation,
    rate: float,
    achieved: Callable[[np.ndarray], float],
) -> float:
    def surplus(snr_db: float) -> float:
        strength = gains / gains.max()
        return achieved(strength**2 * fill(strength, uses, 10 ** (snr_db / 10), modulation)) - rate

    live = uses[gains > 0].sum() / uses.sum()
    if rate > live or surplus(600) <= 0:
        raise ValueError(
            f"no power reaches rate {rate:g}: the channels with a gain carry {live:g} of the "
            "bits; lower the rate"
        )
    if surplus(-200) >= 0:
        raise ValueError(f"the bound allows rate {rate:g} at any power, however low; raise it")
    return float(brentq(surplus, -200, 600, xtol=1e-7) - 20 * np.log10(gains.max()))


def shannon_limit_db(gains: ArrayLike, rate: float, modulation: str = "bpsk") -> float:
    """The ``power_db`` at which capacity under mercury/waterfilling equals the code rate k/n.

    >>> round(shannon_limit_db([1.0], 0.5), 3)
    0.187
    """
    magnitudes, constellation = _validate.gains(gains), get_modulation(modulation)
    uses = np.ones(len(magnitudes))
    return _least_power_db(
        magnitudes,
        uses,
        constellation,
        _validate.probability("rate", rate),
        lambda snr: capacity(snr, uses, constellation),
    )


def normal_approximation_db(
    gains: ArrayLike, n: int, k: int, fer: float, modulation: str = "bpsk"
) -> float:
    """The ``power_db`` that the best code of this size needs, with mercury/waterfilling.

    >>> round(normal_approximation_db([0.9, 0.1], 16384, 8192, 1e-3), 2)
    7.97
    """
    magnitudes, constellation = _validate.gains(gains), get_modulation(modulation)
    n = _validate.length(n)
    fer = _validate.probability("fer", fer)
    uses = channel_uses(len(magnitudes), n, constellation)
    return _least_power_db(
        magnitudes,
        uses,
        constellation,
        _validate.integer("k", k, 1, n) / n,
        lambda snr: normal_rate(snr, uses, constellation, fer),
    )
