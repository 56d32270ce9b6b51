"""The estimate of the SC FER, averaged over draws.

A frame with the *hazard* H is lost with the probability 1 - exp(-H). Everything here works on
log H, as ``objectives`` does, so that nothing saturates or underflows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .objectives import NEGLIGIBLE, Objective, scaled_log_hazard

_SMALL_LOG_HAZARD = -30.0  # below this the FER equals the hazard
_ROUGH_REACH = 20.0  # as NEGLIGIBLE, to a part in a thousand
_FREEZING_STEPS = 3
_SAMPLING_POWER = 0.8


def _terms(log_snr: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
    """log H of each row, from the bits whose SNR is within ``reach`` of its least.

    Then the rows and the positions of those bits, and the gradient at them.
    """
    least = log_snr.min(axis=1, keepdims=True)
    rows, bits = np.nonzero(log_snr <= np.logaddexp(least, np.log(reach)))
    snr, least_snr = np.exp(log_snr[rows, bits]), np.exp(least[:, 0])
    scaled, slopes = scaled_log_hazard(snr)
    terms = np.exp(scaled - (snr - least_snr[rows]) / 2)
    totals = np.bincount(rows, terms)
    return np.log(totals) - least_snr / 2, rows, bits, terms * slopes / totals[rows]


def _with_gradient(log_snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``sc_log_hazards`` and their gradient."""
    logs, rows, bits, slopes = _terms(log_snr, NEGLIGIBLE)
    gradient = np.zeros(log_snr.shape)
    gradient[rows, bits] = slopes
    return logs, gradient


def sc_log_hazards(log_snr: np.ndarray, roughly: bool) -> np.ndarray:
    """log H of each row of unfrozen bits."""
    return _terms(log_snr, _ROUGH_REACH if roughly else NEGLIGIBLE)[0]


def log_mean_hazard(log_hazard: np.ndarray, weights: np.ndarray | None = None) -> float:
    """log(-log(1 - mean FER)). The weights sum to 1."""
    if weights is None:
        weights = np.full(len(log_hazard), 1 / len(log_hazard))
    hazard = np.exp(np.maximum(log_hazard, _SMALL_LOG_HAZARD))
    log_fer = logsumexp(log_hazard + np.log(-np.expm1(-hazard) / hazard), b=weights)
    if log_fer < _SMALL_LOG_HAZARD:
        return float(log_fer)
    if log_fer < np.log(0.5):
        return float(np.log(-np.log1p(-np.exp(log_fer))))
    return float(np.log(-logsumexp(-hazard, b=weights)))


def mean_fer(log_hazard: np.ndarray) -> float:
    return float(np.mean(-np.expm1(-np.exp(log_hazard))))


def log_influence(log_hazard: np.ndarray) -> np.ndarray:
    """log(d FER / d log H), less its maximum. Draws that are safe or hopeless have little."""
    values = log_hazard - np.exp(log_hazard)
    return values - values.max()


class Sample(NamedTuple):
    """A few draws that stand for all, and what each weighs in an average."""

    rows: np.ndarray
    weights: np.ndarray
    influence: np.ndarray
    """The weights times the influence that each draw had when it was picked."""

    @property
    def objective(self) -> Objective:
        """From the log SNRs [draw, unfrozen bit] to ``log_mean_hazard`` and its gradient."""

        def averaged(log_snr: np.ndarray) -> tuple[float, np.ndarray]:
            logs, gradient = _with_gradient(log_snr)
            value = log_mean_hazard(logs, self.weights)
            chain = np.exp((logs - value) - (np.exp(logs) - np.exp(value)))
            return value, gradient * (self.weights * chain)[:, None]

        return averaged

    def best_bits(self, log_snr: np.ndarray, count: int) -> np.ndarray:
        """The ``count`` bits, of the synthetic channels [draw, N], with the least mean FER.

        The FER is concave in H, so it lies below its tangent, and the tangent is a sum over the
        bits. Each step takes the bits with the least terms.
        """
        snr = np.exp(log_snr)
        weakest = snr.min(axis=0)
        scale = np.partition(weakest, -count)[-count]
        # H of one bit within 20 %, which is enough to rank them, over exp(-scale / 2).
        terms = np.exp(np.clip((scale - snr) / 2, -600, 600)) / np.sqrt(2 + 2 * np.pi * snr)
        fixed = np.isneginf(log_snr[0])  # by shortening
        slopes = self.influence
        for _ in range(_FREEZING_STEPS):
            scores = np.where(fixed, np.inf, slopes @ terms)
            best = np.lexsort((weakest, -scores))[-count:]
            hazards = terms[:, best].sum(axis=1) * np.exp(-scale / 2)
            slopes = self.weights * np.exp(hazards.min() - hazards)
        return best


def pick_sample(log_hazard: np.ndarray, size: int) -> Sample:
    """Importance sampling without randomness: the influential draws, and a few of the others.

    The chances fall more slowly than the influence, so that the sample still holds the draws
    that matter once the design has moved.
    """
    influence = np.exp(np.maximum(log_influence(log_hazard), -200))
    order = np.argsort(-influence, kind="stable")
    keys = influence[order] ** _SAMPLING_POWER
    if len(order) <= size:
        chances = np.ones(len(order))
    else:
        # The first draws are taken for certain, as long as their chance would exceed 1.
        remaining = np.cumsum(keys[::-1])[::-1][:size]
        factors = (size - np.arange(size)) / remaining
        chances = np.minimum(keys * factors[np.argmax(factors * keys[:size] <= 1 + 1e-9)], 1)
    taken = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    weights = 1 / chances[taken]
    weights /= weights.sum()
    return Sample(order[taken], weights, weights * influence[order[taken]])
