"""Polarization-adjusted convolutional (PAC) codes, after Arikan, as parity checks."""

from typing import Any

import numpy as np

from .. import _validate
from .checks import ParityChecks, ones_of, validate_size


def validate_convolution(value: Any) -> list[int]:
    """The taps, that of the current bit first."""
    if np.ndim(value) == 0:
        taps = [int(digit) for digit in f"{_validate.integer('convolution', value, 1):b}"]
    else:
        taps = _validate.vector("convolution", value, "iu").tolist()
    if taps[:1] != [1] or not set(taps) <= {0, 1}:
        raise ValueError(
            f"convolution={value!r} must be a number such as 0o133, or taps of 0 and 1 that "
            "start with 1"
        )
    return taps


def reed_muller_positions(length: int, count: int, excluded: np.ndarray) -> np.ndarray:
    """The ``count`` rows with the most ones, ascending. Of equal rows the later ones are taken."""
    ones = sum(np.arange(length) >> bit & 1 for bit in range(length.bit_length()))
    weights = np.where(np.isin(np.arange(length), excluded), -1, ones)
    return np.sort(np.argsort(weights, kind="stable")[-count:])


def convolution_checks(
    taps: list[int], info_pos: np.ndarray, zero_pos: np.ndarray, length: int
) -> ParityChecks:
    """The checks on u = v * taps, where v is zero outside ``info_pos``.

    At ``zero_pos``, which shortening fixes, u is zero instead of v.
    """
    validate_size(length - len(info_pos), length)
    delays = [delay for delay, tap in enumerate(taps) if tap and delay]
    info, zero = set(info_pos.tolist()), set(zero_pos.tolist())
    # Each v is kept as a number whose ones are the bits of u that it is the XOR of.
    v, checks = [0] * length, {}
    for position in range(length):
        past = 0
        for delay in delays:
            if delay <= position:
                past ^= v[position - delay]
        if position in info:
            v[position] = past ^ (1 << position)
        elif position in zero:
            v[position] = past
        elif past:
            checks[position] = ones_of(past)
    return ParityChecks(checks)
