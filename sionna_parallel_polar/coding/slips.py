"""Frozen sets that were likely meant differently."""

from collections.abc import Callable

import numpy as np

_BETA = 2**0.25
"""The base of the polarisation weight (He et al., 2017), which ranks the bits on equal channels."""
_CLEARLY_FEWER = 4


def _mask(positions: np.ndarray, length: int) -> np.ndarray:
    return np.isin(np.arange(length), positions)


def _inversions(frozen: np.ndarray) -> int:
    """Free bits that are, on any channels, worse than a frozen one whose index has one more 1."""
    count = 0
    for level in range(len(frozen).bit_length() - 1):
        pairs = frozen.reshape(-1, 2, 1 << level)
        count += int(np.sum(pairs[:, 1] & ~pairs[:, 0]))
    return count


def _index_bits(positions: np.ndarray, length: int) -> np.ndarray:
    return positions[:, None] >> np.arange(length.bit_length() - 1) & 1


def _weight(positions: np.ndarray, length: int) -> float:
    bits = _index_bits(positions, length)
    return float(np.sum(bits @ _BETA ** np.arange(bits.shape[1])))


def bit_reversed(positions: np.ndarray, length: int) -> np.ndarray:
    bits = _index_bits(positions, length)
    return np.sort(bits @ (1 << np.arange(bits.shape[1]))[::-1])


def likely_slip(
    frozen_pos: np.ndarray, length: int, does_far_better: Callable[[np.ndarray], bool]
) -> str | None:
    """The cause and its cure. Reversed bits suit some mappings, so those are put to the test."""
    frozen = _mask(frozen_pos, length)
    if not frozen[0] and frozen.any():  # on any channels, this is the worst bit
        inversions = _inversions(frozen)
        if _CLEARLY_FEWER * _inversions(np.roll(frozen, -1)) < inversions:
            return "seems to count from 1; subtract 1 from each position"
        if _CLEARLY_FEWER * _inversions(~frozen) < inversions:
            return "seems to hold the unfrozen positions; pass the others"
        return "leaves bit 0 free, the least reliable of all; positions count from 0"
    mirrored = bit_reversed(frozen_pos, length)
    if _weight(mirrored, length) < _weight(frozen_pos, length) and does_far_better(mirrored):
        return "seems to be in bit-reversed order; reverse the binary digits of each position"
    return None
