"""Lengths that are no power of two: which bits of the mother code are sent."""

from typing import Any

import numpy as np

from .. import _validate

RATE_MATCHINGS = ("none", "punctured", "shortened")


def mother_length(n: int) -> int:
    return 1 << (n - 1).bit_length()


def validate_permutation(name: str, value: Any, n: int) -> np.ndarray:
    permutation = _validate.positions(name, value, mother_length(n))
    if len(permutation) != n:
        raise ValueError(f"{name} lists {len(permutation)} code bits; it needs n={n}")
    return permutation


def unsent_positions(permutation: np.ndarray, length: int) -> np.ndarray:
    return np.flatnonzero(np.bincount(permutation, minlength=length) == 0)


def can_shorten(unsent: np.ndarray, length: int) -> bool:
    """Whether freezing u at these positions makes the code bits there zero.

    Code bit j is the XOR of the u_i whose index has all the ones of j.
    """
    member = np.zeros(length, bool)
    member[unsent] = True
    return all(member[unsent | 1 << bit].all() for bit in range(length.bit_length() - 1))
