"""What the design minimises, as functions of the log SNRs of the unfrozen bits.

Each objective is the logarithm of a sum of small terms, so it neither saturates nor
underflows. Each returns its value and its gradient.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, expit

from ..theory.duality import LOGIT_REACH, logit_curve

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
NEGLIGIBLE = 70.0  # a bit this much better in SNR than the worst adds exp(-35) of its term


def _log_sum(terms: Callable[..., tuple[np.ndarray, np.ndarray]]) -> Objective:
    def objective(log_snr: np.ndarray) -> tuple[float, np.ndarray]:
        counted = np.flatnonzero(log_snr <= np.logaddexp(log_snr.min(), np.log(NEGLIGIBLE)))
        logs, slopes = terms(log_snr[counted])
        largest = logs.max()
        weights = np.exp(logs - largest)
        total, gradient = weights.sum(), np.zeros(len(log_snr))
        gradient[counted] = weights * slopes / total
        return float(largest + np.log(total)), gradient

    return objective


def scaled_log_hazard(snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """snr/2 + log h for one bit, where h = -log(1 - Q(sqrt(snr))); and d log h / d log snr."""
    root = np.sqrt(snr / 2)
    scaled = erfcx(root) / 2
    error = scaled * np.exp(-np.minimum(snr / 2, 40))
    excess = -np.log1p(-error) / error
    return np.log(scaled * excess), -root / (2 * np.sqrt(np.pi) * scaled * (1 - error) * excess)


@_log_sum
def log_hazard(log_snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log(-log(1 - FER)) for the paper's estimate FER = 1 - Π(1 - Q(sqrt(snr)))."""
    snr = np.exp(log_snr)
    scaled, slope = scaled_log_hazard(snr)
    return scaled - snr / 2, slope


@_log_sum
def log_missing_information(log_snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log Σ(1 - I): least where the unfrozen bits hold the most information."""
    inside = np.minimum(log_snr, LOGIT_REACH)
    logit, slope = logit_curve().with_slope(inside)
    beyond = (np.exp(log_snr) - np.exp(inside) + log_snr - inside) / 2
    slope = np.where(log_snr > LOGIT_REACH, (np.exp(log_snr) + 1) / 2, slope)
    return -np.logaddexp(0, logit + beyond), -expit(logit) * slope


OBJECTIVES = {"polar": log_hazard, "max-information": log_missing_information}


def finite_log(snr: np.ndarray) -> np.ndarray:
    """Log SNRs from a design's reliabilities, which may have underflowed to zero."""
    return np.log(np.clip(snr, 1e-300, 1e300))


def fer_estimate(log_snr: np.ndarray) -> float:
    """The estimated FER under SC decoding when these bits are unfrozen."""
    return float(-np.expm1(-np.exp(log_hazard(log_snr)[0])))


def information(log_snr: np.ndarray) -> np.ndarray:
    return expit(logit_curve()(log_snr))
