"""BPSK and square QAM with Sionna's Gray labels, seen as PAM on each real dimension."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from .. import _validate
from . import biawgn
from .curve import Curve

LOG_SNRS = np.concatenate([np.arange(-14, 10, 0.1), np.arange(10, 36, 0.5)])
# Once half the distance of neighbouring points, squared, exceeds this many noise variances,
# each pair of neighbours acts as a BPSK channel of its own, to eight digits.
SEPARATED = 12.0
_OUTPUTS, _DEVIATIONS = 240, 9  # the integration grid, and how far it passes the outer point


@dataclass(frozen=True)
class Modulation:
    name: str
    dimensions: int
    levels: int
    """Bits per real dimension. Bit b of a symbol has level b // dimensions."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Its tables take megabytes, and a worker makes them once."""
        return get_modulation, (self.name,)

    @property
    def bits_per_symbol(self) -> int:
        return self.dimensions * self.levels

    @cached_property
    def labels(self) -> np.ndarray:
        """The bits [point, level] of each point. Level 0 is the highest bit of its index."""
        return np.arange(1 << self.levels)[:, None] >> np.arange(self.levels)[::-1] & 1

    @cached_property
    def odd_points(self) -> np.ndarray:
        """The odd integer that each label is sent as (3GPP TS 38.211, section 5.1)."""
        signs = np.cumprod(1 - 2 * self.labels, axis=1)
        return signs @ ((1 << np.arange(self.levels)[::-1]) * (-1) ** np.arange(self.levels))

    @cached_property
    def log_prior(self) -> np.ndarray:
        """Of each label, over that of uniform ones."""
        return np.zeros(1 << self.levels)

    @cached_property
    def points(self) -> np.ndarray:
        """Amplitudes of unit mean power."""
        return self.odd_points / np.sqrt(np.mean(self.odd_points**2 * np.exp(self.log_prior)))

    @cached_property
    def _unit(self) -> float:
        return float(np.min(self.points**2))

    def _observe(self, snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Probabilities [snr, y] of a grid of outputs, and the posteriors [snr, y, point]."""
        centres = np.sqrt(snr)[:, None, None] * self.points
        reach = centres.max(axis=2) + _DEVIATIONS
        count = _OUTPUTS * max(len(self.points) // 16, 1)
        outputs = reach * (np.arange(count) + 0.5) / count  # y < 0 mirrors y > 0
        exponents = -0.5 * (outputs[..., None] - centres) ** 2 + self.log_prior
        density = np.exp(exponents).sum(axis=2)
        return density / density.sum(axis=1, keepdims=True), softmax(exponents, axis=2)

    @cached_property
    def _grid(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The observations at the close SNRs of the table, and the BPSK SNRs of the others."""
        snr = np.exp(LOG_SNRS)
        close = snr * self._unit < SEPARATED
        return *self._observe(snr[close]), snr[~close] * self._unit

    @cached_property
    def _level_curves(self) -> Curve:
        weights, posterior, apart = self._grid
        ones, zeros = (posterior @ side + 1e-300 for side in (self.labels, 1 - self.labels))
        llr = np.abs(np.log(ones / zeros))
        gained, lost = (
            np.einsum("sy,syl->sl", weights, part(llr))
            for part in (biawgn.posterior_information, biawgn.posterior_entropy)
        )
        # Level l changes between 2^l of the pairs of neighbours.
        share = (np.arange(self.levels) + 1 - self.levels) * biawgn.LN2
        log_lost = share - np.logaddexp(0, biawgn.information_logit(np.log(apart)))[:, None]
        logits = np.concatenate([np.log(gained / lost), np.log1p(-np.exp(log_lost)) - log_lost])
        return Curve(LOG_SNRS, biawgn.log_snr_at_logit(logits))

    def level_log_snrs(self, log_snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Log SNR [..., level] of the BPSK channel as informative as each level, and its slope."""
        if self.levels == 1:
            return log_snr[..., None], np.ones((*log_snr.shape, 1))
        return self._level_curves.with_slope(log_snr)

    @cached_property
    def _mmse_inverse(self) -> Curve:
        weights, posterior, apart = self._grid
        deviation = self.points - (posterior @ self.points)[..., None]
        close = np.log(np.sum(weights * np.sum(posterior * deviation**2, axis=2), axis=1))
        neighbours = 2 - 2 / len(self.points)
        log_mmse = np.concatenate([close, np.log(neighbours * self._unit) + biawgn.log_mmse(apart)])
        return Curve(np.log(-log_mmse), LOG_SNRS)

    def snr_at_mmse(self, depth: np.ndarray) -> np.ndarray:
        """The SNR at which the MMSE of a point is exp(-depth); zero where depth ≤ 0."""
        return np.exp(self._mmse_inverse(np.log(np.maximum(depth, 1e-300)))) * (depth > 0)

    @cached_property
    def _moments(self) -> Curve:
        weights, posterior, apart = self._grid
        density = np.log2(posterior + 1e-300) + self.levels
        mean = np.einsum("sy,syp->s", weights, posterior * density)
        variance = np.einsum("sy,syp->s", weights, posterior * (density - mean[:, None, None]) ** 2)
        neighbours = 2 - 2 / len(self.points)
        log_lost = np.log(neighbours) - np.logaddexp(0, biawgn.information_logit(np.log(apart)))
        logits = np.concatenate(
            [np.log(mean / (self.levels - mean)), np.log(self.levels - np.exp(log_lost)) - log_lost]
        )
        variances = np.concatenate([variance, neighbours * biawgn.dispersion(apart)])
        columns = [np.arcsinh(logits), np.arcsinh(np.log(variances + 1e-300))]
        return Curve(LOG_SNRS, np.stack(columns, axis=1))

    def information_and_dispersion(self, snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance of the information density of one real dimension, in bits."""
        inside = np.clip(snr, np.exp(LOG_SNRS[0]), 1e8)
        logit, log_variance = np.sinh(self._moments(np.log(inside))).T
        linear = np.minimum(snr / inside, 1)  # both are proportional to a tiny SNR
        return self.levels * expit(logit) * linear, np.exp(log_variance) * linear


MODULATIONS = {
    modulation.name: modulation
    for modulation in (
        Modulation("bpsk", 1, 1),
        Modulation("qpsk", 2, 1),
        Modulation("16qam", 2, 2),
        Modulation("64qam", 2, 3),
        Modulation("256qam", 2, 4),
        Modulation("1024qam", 2, 5),
    )
}
QAMS = tuple(name for name, each in MODULATIONS.items() if each.dimensions == 2)


def get_modulation(name: Any) -> Modulation:
    return MODULATIONS[_validate.choice("modulation", name, MODULATIONS)]


def channel_uses(channels: int, n: int, modulation: Modulation) -> np.ndarray:
    """Symbols on each channel in a frame of n bits; symbol t uses channel t mod L."""
    symbols, spare = divmod(n, modulation.bits_per_symbol)
    if spare:
        above = n - spare + modulation.bits_per_symbol
        nearest = f"{n - spare} or {above}" if symbols else str(above)
        raise ValueError(
            f"n={n} is not a multiple of the {modulation.bits_per_symbol} bits per "
            f"{modulation.name} symbol; use n={nearest}"
        )
    if channels > symbols:
        raise ValueError(
            f"{channels} channels exceed the {symbols} {modulation.name} symbols of n={n}; "
            f"raise n to {channels * modulation.bits_per_symbol} or pass fewer gains"
        )
    return np.bincount(np.arange(symbols) % channels)
