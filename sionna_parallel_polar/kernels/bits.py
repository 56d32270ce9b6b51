"""Encoder and CRC on bit-sliced words.

A uint16 mask holds one bit position of 16 frames or paths, so one XOR serves them all.
With more than 16 paths a position is a row of ``width`` masks.
"""

import numpy as np

from .._jit import inline
from .shuffles import butterflies
from .simd import Vec, load, select, splat, store

_MASKS = 32  # per vector


@inline
def xor_halves(bits: np.ndarray, start: int, half: int) -> None:
    """XOR the ``half`` masks from ``start`` on with the next ``half``, a power of two."""
    if half >= _MASKS:
        for index in range(start, start + half, _MASKS):
            store(bits, index, load(bits, index) ^ load(bits, index + half))
    else:
        for offset in range(half):
            bits[np.uintp(start + offset)] ^= bits[np.uintp(start + half + offset)]


@inline
def polar_transform(bits: np.ndarray, n: int, width: int) -> None:
    """Turn u into c = u·G in place, or back: the transform is its own inverse."""
    total = n * width
    if total < _MASKS:
        half = width
    else:
        for index in range(0, total, _MASKS):
            store(bits, index, butterflies(load(bits, index), width))
        half = max(width, _MASKS)
    while half < total:
        for start in range(0, total, 2 * half):
            xor_halves(bits, start, half)
        half *= 2


@inline
def remainders(
    bits: np.ndarray, width: int, column: int, info_pos: np.ndarray, table: np.ndarray, count: int
) -> Vec:
    """The CRC remainder of each lane over the first ``count`` information bits."""
    total = splat(0)
    for index in range(count):
        mask = bits[np.uintp(info_pos[index] * width + column)]
        total ^= select(mask, splat(table[index]), 0)
    return total
