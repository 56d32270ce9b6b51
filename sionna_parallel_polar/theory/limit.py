"""The FER of the best link on some draws: the normal approximation for Gaussian inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr

from .. import _validate
from ..simd.threads import on_all_cores
from .waterfilling import fill

_GAINS_AT_ONCE, _MOST_KEPT_GAINS = 1 << 17, 1 << 21
_LEAST_RATIO = 1e-60  # a gain counts as at least this share of its draw's best
_SLOPE_SPAN = 4.0  # the slope is that between a FER and this many times its odds
_LEAST_BITS, _BISECTION = 1e-6, 16 * 0.5 ** np.arange(12)  # the steps are in nats of power


def _fers(information: np.ndarray, dispersion: np.ndarray, symbols: int, k: int) -> np.ndarray:
    """From the sums over each frame's symbols, in nats."""
    # The third-order term must not carry a payload of a few bits by itself.
    surplus = information + (min(np.log2(2 * symbols), k) / 2 - k) * np.log(2)
    return ndtr(surplus / -np.sqrt(np.maximum(dispersion, 1e-300)))


class _Waterfilled:
    """Draws whose transmitter knows them. One sort serves all powers.

    With the noise 1 / gain² and the water level μ, a channel in use has 1 + SNR = μ / noise. So
    the level, the information and the dispersion follow from running sums over the best channels.
    """

    def __init__(self, draws: np.ndarray, uses: np.ndarray) -> None:
        best = np.maximum(draws.max(axis=1), 1e-150)
        self._best_power, self._symbols = best**2, int(uses.sum())
        noise = np.maximum(draws / best[:, None], _LEAST_RATIO) ** -2
        if uses[0] == uses[-1]:
            noise.sort(axis=1)
            uses = uses[None]
        else:
            order = np.argsort(noise, axis=1)
            noise, uses = np.take_along_axis(noise, order, axis=1), uses[order]
        self._used = np.broadcast_to(np.cumsum(uses, axis=1), noise.shape)
        self._sums = [np.cumsum(uses * term, axis=1) for term in (noise, np.log(noise), noise**2)]
        self._thresholds = self._used * noise - self._sums[0]
        """The budget from which each channel is in use."""

    def terms(self, power: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        budget = self._best_power * (power * self._symbols)
        last = np.count_nonzero(self._thresholds <= budget[:, None], axis=1) - 1
        rows = np.arange(len(last))
        used, noise, log_noise, squares = (sums[rows, last] for sums in (self._used, *self._sums))
        level = (budget + noise) / used
        return used * np.log(level) - log_noise, used - squares / level**2


def capacities(draws: np.ndarray, symbols: int) -> Callable[[float | np.ndarray], np.ndarray]:
    """From a power, or one for each draw [D, L], to the bits of a frame under waterfilling."""
    filled = _Waterfilled(draws, np.bincount(np.arange(symbols) % draws.shape[1]).astype(float))
    return lambda power: np.maximum(filled.terms(power)[0] / np.log(2), _LEAST_BITS)


def capacity_shares(gains: np.ndarray, symbols: int, bits: float) -> np.ndarray:
    """What each round [frame, round, L] carries, at the power at which all just hold the bits."""
    frames, rounds, channels = gains.shape
    scaled = gains / np.maximum(gains.max(axis=(1, 2), keepdims=True), 1e-150)
    bits_at, log_power = capacities(scaled.reshape(-1, channels), symbols), np.zeros(frames)
    for step in _BISECTION:
        carried = bits_at(np.exp(log_power).repeat(rounds)).reshape(frames, rounds)
        log_power += np.where(carried.sum(axis=1) < bits, step, -step)
    return carried / carried.sum(axis=1, keepdims=True)


class _SentAlike:
    """Draws whose transmitter does not know them. It waterfills on their mean power gains."""

    def __init__(self, draws: np.ndarray, uses: np.ndarray, mean_gains: np.ndarray) -> None:
        self._draws, self._uses, self._mean_gains = draws, uses, mean_gains

    def terms(self, power: float) -> tuple[np.ndarray, np.ndarray]:
        nats = np.log1p(self._draws**2 * fill(self._mean_gains, self._uses, power, None))
        return nats @ self._uses, -np.expm1(-2 * nats) @ self._uses


class Limit:
    """For k bits on so many complex symbols. ``csit`` is whether each frame follows its gains."""

    def __init__(self, draws: np.ndarray, symbols: int, k: int, csit: bool = True) -> None:
        self._draws, self._symbols, self._k = draws, symbols, k
        self._uses = np.bincount(np.arange(symbols) % draws.shape[1]).astype(float)
        self._mean_gains = None if csit else np.sqrt(np.mean(draws**2, axis=0))

    def _rows(self, draws: np.ndarray) -> list[np.ndarray]:
        step = max(_GAINS_AT_ONCE // draws.shape[1], 1) if self._mean_gains is None else len(draws)
        return [draws[first : first + step] for first in range(0, len(draws), step)]

    def _prepared(self, draws: np.ndarray) -> _Waterfilled | _SentAlike:
        if self._mean_gains is None:
            return _Waterfilled(draws, self._uses)
        return _SentAlike(draws, self._uses, self._mean_gains)

    def _total(self, part: _Waterfilled | _SentAlike, power_db: float) -> float:
        return float(_fers(*part.terms(10 ** (power_db / 10)), self._symbols, self._k).sum())

    def fers(self, powers_db: Iterable[float]) -> np.ndarray:
        powers_db = list(powers_db)

        def totals(draws: np.ndarray) -> list[float]:
            part = self._prepared(draws)
            return [self._total(part, power_db) for power_db in powers_db]

        return np.sum(on_all_cores(totals, self._rows(self._draws)), axis=0) / len(self._draws)

    def power_db_at(self, fer: float) -> float:
        """On an even sample, if the draws are many. It is clipped to the range of powers."""
        sample = self._draws[:: -(-self._draws.size // _MOST_KEPT_GAINS)]
        parts, reach = list(map(self._prepared, self._rows(sample))), _validate.MAX_POWER_DB

        def excess(power_db: float) -> float:
            return sum(self._total(part, power_db) for part in parts) / len(sample) - fer

        if excess(reach) >= 0 or excess(-reach) <= 0:
            return float(np.copysign(reach, excess(reach)))
        return float(brentq(excess, -reach, reach, xtol=1e-3))

    def crossing(self, fer: float) -> tuple[float, float]:
        """The power for this FER, and by how much the log FER falls there for each decibel."""
        higher = _SLOPE_SPAN * fer / (1 + (_SLOPE_SPAN - 1) * fer)
        power_db = self.power_db_at(fer)
        span_db = np.clip(power_db - self.power_db_at(higher), 0.02, 10)
        return power_db, float(np.log(_SLOPE_SPAN) / span_db)


def normal_approximation_fer(
    gains: ArrayLike, num_symbols: int, k: int, power_db: ArrayLike
) -> np.ndarray:
    """The FER of the best link, with Gaussian inputs and waterfilling, averaged over the draws.

    The arguments are those of ``design_link``, but ``gains`` cannot be a function, and
    ``power_db`` may be a list. The result has its shape. It is an approximation, which a code for
    just a few bits can beat.

    >>> normal_approximation_fer([1.0], 256, 1024, [12.0, 12.37]).round(2)
    array([0.15, 0.01])
    """
    draws = np.atleast_2d(_validate.gains_or_draws(gains))
    symbols = _validate.integer("num_symbols", num_symbols, draws.shape[1], _validate.MAX_LENGTH)
    limit = Limit(draws, symbols, _validate.integer("k", k, 1))
    powers_db = _validate.to_numpy(power_db)
    return limit.fers(map(_validate.power_db, powers_db.ravel())).reshape(powers_db.shape)
