"""The tables of a distribution matcher, which turns payload bits into amplitudes and back.

The matcher is an arithmetic decoder that reads the payload, and chooses each bit of an amplitude
with its probability under the prior. That alone would use up a varying number of bits. So the prior
has a *tilt*: it grows flatter while the matcher lags behind the bits that it should have read by
now, and steeper while it is ahead. This costs about ten bits a frame, whatever the constellations.

All tables hold integers, so that every device and both ends choose alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..theory.biawgn import LN2
from ..theory.constellation import MOST_LEVELS
from .frame_format import ABSENT
from .mode import Mode

TILTS, USUAL_TILT = 32, 16
"""Tilt t has t / 16 of the prior's bias, so the first is uniform."""
NODES = 1 << (MOST_LEVELS - 1)
"""The bits of an amplitude walk down a binary tree, from node 1 to 2·node + bit."""
CHANCE_BITS, GAIN_BITS, MOST_LAG = 15, 16, 1 << 13
_LEAST_CHANCE, _FRACTION = 4, 1 << 12
_CLEARLY_RARER = 0.999  # so that rounding never decides which of two equal bits is the rarer


class Matcher(NamedTuple):
    bits: int
    """Those of the payload that it takes."""
    positions: np.ndarray
    """The code bit of each bit of the amplitudes, in the order in which they are chosen."""
    kinds: np.ndarray
    """The prior of each amplitude."""
    depths: np.ndarray
    """The bits of an amplitude of each kind."""
    chances: np.ndarray
    """[kind, node, tilt]: twice the chance of the rarer bit, in units of 2^-15, plus that bit."""
    due: np.ndarray
    """The payload bits that should have been read before each amplitude."""
    gains: np.ndarray
    """What each bit of lag takes off that amplitude's tilt, in units of 2^-16."""


def _chances(prior: np.ndarray) -> np.ndarray:
    table = np.zeros((NODES, TILTS), np.uint32)
    tilted = prior[:, None] ** (np.arange(TILTS) / USUAL_TILT)
    for known in range(len(prior).bit_length() - 1):
        zero, one = tilted.reshape(1 << known, 2, -1, TILTS).sum(axis=2).swapaxes(0, 1)
        chance = np.rint(np.minimum(zero, one) / (zero + one) * (1 << CHANCE_BITS))
        is_one = one < _CLEARLY_RARER * zero
        table[1 << known : 2 << known] = 2 * np.maximum(chance, _LEAST_CHANCE) + is_one
    return table


def _moments(prior: np.ndarray) -> np.ndarray:
    """Mean and variance of the bits that an amplitude reads, in whole fractions."""
    bits = -np.log2(prior)
    mean = prior @ bits
    return (np.array([mean, prior @ (bits - mean) ** 2]) * _FRACTION).astype(np.int64) + 1


def make_matcher(
    priors: Sequence[np.ndarray], kinds: np.ndarray, positions: np.ndarray, bits: int
) -> Matcher:
    """``priors`` are those of each kind's labels. ``bits`` is about the entropy of the frame."""
    means, variances = np.array([_moments(prior) for prior in priors])[kinds].T
    variance_left = np.cumsum(variances[::-1])[::-1] / _FRACTION
    # The mean falls by ln 2 times the variance, for each unit by which the bias is scaled up.
    gains = np.minimum(USUAL_TILT / (LN2 * variance_left), 2) * (1 << GAIN_BITS)
    return Matcher(
        bits=bits,
        positions=positions.astype(np.int32),
        kinds=kinds.astype(np.int32),
        depths=np.array([len(prior).bit_length() - 1 for prior in priors], np.int32),
        chances=np.ravel([_chances(prior) for prior in priors]),
        due=((np.cumsum(means) - means) * bits // means.sum()).astype(np.int32),
        gains=np.ceil(gains).astype(np.int32),
    )


def matcher_of(mode: Mode) -> Matcher:
    """Its order follows from the code bits, so that it does not depend on that of the symbols."""
    loading = mode.frame.loading
    labels = mode.frame.labels(mode.permutation).swapaxes(1, 2).reshape(-1, loading.depth)[:, 1:]
    labels = labels[labels[:, 0] != ABSENT]
    labels = labels[np.argsort(labels[:, 0])]
    kinds = np.unique(np.count_nonzero(labels != ABSENT, axis=1), return_inverse=True)[1]
    priors = [softmax(np.split(each.log_prior, 2)[0]) for each, _ in loading.shaped_groups]
    return make_matcher(priors, kinds, labels[labels != ABSENT], mode.matched_bits)
