"""The tables of a distribution matcher, which turns payload bits into amplitudes and back.

The matcher is an arithmetic decoder that reads the payload, and chooses each bit of an amplitude
with its probability under the prior. That alone would use up a varying number of bits. So the prior
has a *tilt*: it grows flatter while the matcher lags behind the bits that it should have read by
now, and steeper while it is ahead. This costs about ten bits a frame, whatever the constellations.

All tables hold integers, so that every device and both ends choose alike.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..theory.biawgn import LN2
from ..theory.constellation import MOST_LEVELS, constellation
from .frame_format import ABSENT
from .mode import Mode

TILTS, USUAL_TILT = 32, 16
"""Tilt t has t / 16 of the prior's bias, so the first is uniform."""
NODES = 1 << (MOST_LEVELS - 1)
"""The bits of an amplitude walk down a binary tree, from node 1 to 2·node + bit."""
CHANCE_BITS, GAIN_BITS, MOST_LAG = 15, 16, 1 << 13
_LEAST_CHANCE, _FRACTION = 4, 1 << 12


class Matcher(NamedTuple):
    bits: int
    """Those of the payload that it takes."""
    positions: np.ndarray
    """The code bit of each bit of the amplitudes, in the order in which they are chosen."""
    levels: np.ndarray
    """Of each amplitude's constellation."""
    chances: np.ndarray
    """[levels, node, tilt]: twice the chance of the rarer bit, in units of 2^-15, plus that bit."""
    due: np.ndarray
    """The payload bits that should have been read before each amplitude."""
    gains: np.ndarray
    """What each bit of lag takes off that amplitude's tilt, in units of 2^-16."""


def _amplitude_prior(levels: int, natural: bool, bias: float) -> np.ndarray:
    weights = np.exp(constellation(2, levels, natural, bias, True).log_prior[: 1 << (levels - 1)])
    return weights / weights.sum()


@cache
def _chances(natural: bool, bias: float) -> np.ndarray:
    table = np.zeros((MOST_LEVELS + 1, NODES, TILTS), np.uint32)
    for levels in range(2, MOST_LEVELS + 1):
        tilted = _amplitude_prior(levels, natural, bias)[:, None] ** (np.arange(TILTS) / USUAL_TILT)
        for known in range(levels - 1):
            zero, one = tilted.reshape(1 << known, 2, -1, TILTS).sum(axis=2).swapaxes(0, 1)
            chance = np.rint(np.minimum(zero, one) / (zero + one) * (1 << CHANCE_BITS))
            rarer = one < 0.999 * zero
            table[levels, 1 << known : 2 << known] = 2 * np.maximum(chance, _LEAST_CHANCE) + rarer
    return table


def _moments(natural: bool, bias: float) -> np.ndarray:
    """[2, levels]: mean and variance of the bits that an amplitude reads, as whole fractions."""
    table = np.zeros((2, MOST_LEVELS + 1))
    for levels in range(2, MOST_LEVELS + 1):
        prior = _amplitude_prior(levels, natural, bias)
        bits = -np.log2(prior)
        table[:, levels] = prior @ bits, prior @ (bits - prior @ bits) ** 2
    return np.ceil(table * _FRACTION).astype(np.int64)


def matcher_of(mode: Mode) -> Matcher:
    """Its order follows from the code bits, so that it does not depend on that of the symbols."""
    loading = mode.frame.loading
    labels = mode.frame.labels(mode.permutation).swapaxes(1, 2).reshape(-1, loading.depth)[:, 1:]
    labels = labels[labels[:, 0] != ABSENT]
    labels = labels[np.argsort(labels[:, 0])]
    levels = 1 + np.count_nonzero(labels != ABSENT, axis=1)
    means, variances = _moments(loading.natural, loading.bias)[:, levels]
    variance_left = np.cumsum(variances[::-1])[::-1] / _FRACTION
    # The mean falls by ln 2 times the variance, for each unit by which the bias is scaled up.
    gains = np.minimum(USUAL_TILT / (LN2 * variance_left), 2) * (1 << GAIN_BITS)
    return Matcher(
        bits=mode.matched_bits,
        positions=labels[labels != ABSENT].astype(np.int32),
        levels=levels.astype(np.int32),
        chances=_chances(loading.natural, loading.bias).ravel(),
        due=((np.cumsum(means) - means) * mode.matched_bits // means.sum()).astype(np.int32),
        gains=np.ceil(gains).astype(np.int32),
    )
