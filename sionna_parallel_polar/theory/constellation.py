"""Square QAM for multilevel codes and for shaping.

With *natural* labels, level 0 alternates from point to point, and each further level is decoded
with the earlier ones known, among points twice as far apart.

One bit of a *shaped* constellation chooses between a cheap point and a dear one: the last of a
natural label, or the Gray bit that tells inner points from outer ones. Given the other bits, its
prior LLR is ``bias`` times the difference in energy over the squared number of points.

A *matched* constellation gets its amplitudes from a distribution matcher, and a point x has the
prior exp(-bias·x² / number of points²). Level 0 is then the uniform *sign*, and the other levels
name the amplitude. Gray labels are so already, and natural ones are mirrored where level 0 is one.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.special import log_expit, log_softmax

from . import biawgn
from .curve import Curve
from .modulation import LOG_SNRS, MODULATIONS, SEPARATED, Modulation

_PLAIN = {(each.dimensions, each.levels): each for each in MODULATIONS.values()}
MOST_LEVELS = max(levels for _, levels in _PLAIN)


@dataclass(frozen=True)
class Constellation(Modulation):
    natural: bool = False
    bias: float = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return constellation, (self.dimensions, self.levels, self.natural, self.bias)

    @cached_property
    def odd_points(self) -> np.ndarray:
        if not self.natural:
            return _PLAIN[2, self.levels].odd_points
        return (1 << self.levels) - 1 - 2 * (self.labels @ (1 << np.arange(self.levels)))

    @property
    def shaped_level(self) -> int:
        return self.levels - 1 if self.natural else 1

    @cached_property
    def savings(self) -> np.ndarray:
        """What the shaped bit saves as a zero, for each value of the bits known before it."""
        if not self.natural:
            return np.array([0.5])  # on average over the other bits
        energies = self.odd_points.reshape(-1, 2) ** 2
        return (energies[:, 1] - energies[:, 0]) / 4**self.levels

    @cached_property
    def label_savings(self) -> np.ndarray:
        """What each label saves against the one with the other shaped bit."""
        signs = 1 - 2 * self.labels[:, self.shaped_level]
        return self.savings.repeat(len(signs) // len(self.savings)) * signs

    @cached_property
    def log_prior(self) -> np.ndarray:
        return log_expit(self.bias * self.label_savings) + biawgn.LN2

    @property
    def entropy_lost(self) -> float:
        """In bits, against uniform points."""
        return float(np.mean(biawgn.posterior_information(np.abs(self.bias * self.savings))))

    def _close_level(self, level: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """The information that a level gains and loses, at the first SNRs of the table."""
        weights, posterior = (part[:rows] for part in self._grid[:2])
        sides = posterior.reshape(*weights.shape, 1 << level, 2, -1).sum(axis=-1) + 1e-300
        if not self.natural:
            sides = sides.sum(axis=2, keepdims=True)
        llr, chances = np.abs(np.log(sides[..., 0] / sides[..., 1])), sides.sum(axis=-1)
        gained, lost = (
            np.einsum("sy,syp->s", weights, chances * part(llr))
            for part in (biawgn.posterior_information, biawgn.posterior_entropy)
        )
        return gained + 1e-300, lost

    def _level_logits(self, level: int) -> np.ndarray:
        """Once the points that a level tells apart are separated, it loses as BPSK does."""
        log_snr = LOG_SNRS + np.log(self._unit * 4 ** (level * self.natural))
        rows = int(np.count_nonzero(log_snr < np.log(SEPARATED)))
        gained, lost = self._close_level(level, rows)
        like_bpsk = -np.logaddexp(0, biawgn.information_logit(log_snr[rows - 1 :]))
        log_lost = like_bpsk[1:] - like_bpsk[0] + np.log(lost[-1])
        return np.concatenate([np.log(gained / lost), np.log1p(-np.exp(log_lost)) - log_lost])

    @cached_property
    def _level_curves(self) -> Curve:
        logits = np.stack([self._level_logits(level) for level in range(self.levels)], axis=1)
        return Curve(LOG_SNRS, biawgn.log_snr_at_logit(logits))

    def level_log_snrs(self, log_snr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A prior informs without any signal, so the curves stay flat below the table."""
        values, slopes = self._level_curves.with_slope(np.maximum(log_snr, LOG_SNRS[0]))
        return values, slopes * (log_snr > LOG_SNRS[0])[..., None]


@dataclass(frozen=True)
class MatchedConstellation(Constellation):
    def __reduce__(self) -> tuple[Any, ...]:
        return constellation, (self.dimensions, self.levels, self.natural, self.bias, True)

    @cached_property
    def odd_points(self) -> np.ndarray:
        own = constellation(2, self.levels, self.natural, 0.0).odd_points
        half = own[: len(own) // 2]
        return np.append(half, -half)

    @cached_property
    def log_prior(self) -> np.ndarray:
        costs = self.bias * self.odd_points**2 / 4**self.levels
        return log_softmax(-costs) + self.levels * biawgn.LN2

    @property
    def entropy_lost(self) -> float:
        return float(np.mean(np.exp(self.log_prior) * self.log_prior) / biawgn.LN2)


@cache
def constellation(
    dimensions: int, levels: int, natural: bool, bias: float, matched: bool = False
) -> Modulation:
    plain = _PLAIN[dimensions, levels]
    if matched and levels > 1:
        return MatchedConstellation(plain.name, dimensions, levels, natural, bias)
    if levels == 1 or not (natural or bias):
        return plain
    return Constellation(plain.name, dimensions, levels, natural, bias)


def point_indices(depth: int, natural: bool, matched: bool = False) -> np.ndarray:
    """[levels, label]: the place of each label's point, counted from the most negative one."""
    indices = np.zeros((depth + 1, 1 << depth), np.int32)
    for levels in range(1, depth + 1):
        odd_points = constellation(2, levels, natural, 0.0, matched).odd_points
        indices[levels, : 1 << levels] = (odd_points + odd_points.max()) // 2
    return indices
