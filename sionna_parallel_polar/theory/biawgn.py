"""The binary-input AWGN channel y = sqrt(snr)·x + noise, with x = ±1 and unit noise variance.

Its LLR is Gaussian with mean 2·snr and variance σ² = 4·snr. That density equals
exp(-snr/2)·exp(l/2) times a zero-mean Gaussian, so each expectation here is exp(-snr/2) times
the integral of a smooth, positive, even function. The factor stays in the logarithm, and
nothing cancels however close the information comes to 0 or 1.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

LN2 = float(np.log(2))
_NODES = np.arange(161)
_TINY_LOG_SNR = -60.0  # below this the information is proportional to the SNR


def _integrate(integrand: Callable[[np.ndarray], np.ndarray], snr: np.ndarray) -> np.ndarray:
    """E[integrand(|l|)] for l ~ N(0, 4·snr), by the trapezoidal rule.

    The integrands have poles at l = ±iπ and decay like exp(-l/2), so steps of 1/2 up to l = 80
    give full double precision.
    """
    sigma = 2 * np.sqrt(snr)[..., None]
    step = np.minimum(0.5 / sigma, 1 / 12)
    weights = np.exp(-0.5 * (step * _NODES) ** 2) * step * np.sqrt(2 / np.pi)
    weights[..., 0] /= 2
    return np.sum(weights * integrand(sigma * step * _NODES), axis=-1)


def posterior_entropy(llr: np.ndarray) -> np.ndarray:
    """Entropy, in bits, of a bit whose LLR has this magnitude."""
    return (np.log1p(np.exp(-llr)) + llr * expit(-llr)) / LN2


def posterior_information(llr: np.ndarray) -> np.ndarray:
    """One minus ``posterior_entropy``, without cancellation at small LLRs."""
    half = np.minimum(llr, 80) / 2
    return (half * np.tanh(half) - np.log1p(2 * np.sinh(half / 2) ** 2)) / LN2


def _logit_and_slope(log_snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log(I / (1 - I)) and its derivative by log snr, from dI/dsnr = mmse / (2 ln 2)."""
    floored = np.maximum(log_snr, _TINY_LOG_SNR)
    snr = np.exp(floored)
    lost = _integrate(lambda llr: np.cosh(llr / 2) * posterior_entropy(llr), snr)
    gained = np.where(
        snr < 1,
        _integrate(lambda llr: np.cosh(llr / 2) * posterior_information(llr), snr)
        * np.exp(-snr / 2),
        1 - lost * np.exp(-snr / 2),
    )
    error = _integrate(lambda llr: 1 / np.cosh(llr / 2), snr)
    value = np.log(gained / lost) + snr / 2 + (log_snr - floored)
    return value, snr * error / (2 * LN2 * gained * lost)


def information_logit(log_snr: ArrayLike) -> np.ndarray:
    """log(I / (1 - I)) of the mutual information I. It resolves both ends of the range."""
    return _logit_and_slope(np.asarray(log_snr, float))[0]


def log_snr_at_logit(value: ArrayLike) -> np.ndarray:
    """Inverse of ``information_logit``, by Newton's method from the two asymptotes."""
    value = np.asarray(value, float)
    log_snr = np.where(value < 0, value, np.log1p(2 * np.abs(value)))
    for _ in range(5):
        reached, slope = _logit_and_slope(log_snr)
        log_snr = log_snr - (reached - value) / slope
    return log_snr


def _floored(snr: ArrayLike) -> np.ndarray:
    return np.clip(np.asarray(snr, float), 1e-300, 1e300)


def mutual_information(snr: ArrayLike) -> np.ndarray:
    """Bits per use.

    >>> round(float(mutual_information(1.0)), 4)
    0.4859
    """
    return np.where(np.asarray(snr) > 0, expit(information_logit(np.log(_floored(snr)))), 0.0)


def j_inverse(information: ArrayLike) -> np.ndarray:
    """The deviation of a Gaussian LLR that holds this information of its bit; infinite at 1."""
    value = logit(np.asarray(information, float))
    sigma = 2 * np.exp(log_snr_at_logit(np.clip(value, -800, 800)) / 2)
    return np.where(np.isinf(value), np.where(value > 0, np.inf, 0.0), sigma)


def log_mmse(snr: ArrayLike) -> np.ndarray:
    """Logarithm of E[(x - E[x|y])²]."""
    snr = _floored(snr)
    return np.log(_integrate(lambda llr: 1 / np.cosh(llr / 2), snr)) - snr / 2


def dispersion(snr: ArrayLike) -> np.ndarray:
    """Variance of the information density 1 - log2(1 + exp(-llr)), in bits²."""
    snr = _floored(snr)
    mean = mutual_information(snr)[..., None]

    def squared_deviation(llr: np.ndarray) -> np.ndarray:
        right, wrong = (1 - np.logaddexp(0, sign * llr) / LN2 - mean for sign in (-1, 1))
        return (np.exp(llr / 2) * right**2 + np.exp(-llr / 2) * wrong**2) / 2

    return _integrate(squared_deviation, snr) * np.exp(-snr / 2)
