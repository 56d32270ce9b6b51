"""Encoder and CRC on bit-sliced words.

A mask holds one bit position of a frame in each lane, so one XOR serves them all.
"""

import numpy as np

from ..._jit import inline
from ...simd.memory import load, store
from ...simd.shuffles import butterflies
from ...simd.vectors import Vec, select, splat

_MASKS = 32  # per vector


@inline
def has_bit(mask: int, place: int) -> bool:
    return mask >> place & 1 != 0


@inline
def with_bit(mask: int, place: int, value: bool) -> int:
    return mask & ~(1 << place) | value << place


@inline
def without_first(mask: int) -> int:
    """The mask without its lowest one."""
    return mask & (mask - 1)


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
def polar_transform(bits: np.ndarray, n: int) -> None:
    """Turn u into c = u·G in place, or back: the transform is its own inverse."""
    half = 1
    if n >= _MASKS:
        for index in range(0, n, _MASKS):
            store(bits, index, butterflies(load(bits, index)))
        half = _MASKS
    while half < n:
        for start in range(0, n, 2 * half):
            xor_halves(bits, start, half)
        half *= 2


@inline
def remainders(bits: np.ndarray, info_pos: np.ndarray, table: np.ndarray, count: int) -> Vec:
    """The CRC remainder of each lane over the first ``count`` information bits."""
    total = splat(0)
    for index in range(count):
        total ^= select(bits[np.uintp(info_pos[index])], splat(table[index]), 0)
    return total
