"""Random bits and Gaussian noise, with one xoshiro128++ generator (Blackman and Vigna) per lane."""

from math import factorial, pi

import numpy as np

from ..._jit import inline
from ...simd.elementary import log, polynomial
from ...simd.memory import load, store
from ...simd.shuffles import pick
from ...simd.vectors import (
    LANES,
    MOST_LANES,
    Vec,
    as_floats,
    fma,
    lane_numbers,
    maximum,
    select,
    signed_to_floats,
    sqrt,
    unsigned_to_floats,
)

STATE_WORDS = 5 * MOST_LANES
"""Four vectors, and a spare one for the channel."""
Generators = tuple[Vec, Vec, Vec, Vec]
"""The state as vectors, which a loop can keep in registers."""
_SINE = tuple((-1) ** i / factorial(2 * i + 1) for i in (3, 2, 1, 0))
_COSINE = tuple((-1) ** i / factorial(2 * i) for i in (4, 3, 2, 1, 0))


@inline
def _splitmix(key: np.uint64, counter: int) -> np.uint64:
    mixed = key + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inline
def seed_group(state: np.ndarray, key: np.ndarray, group: int) -> None:
    """Start the generators of frames LANES·group onwards, from two uint64 and the frame number."""
    for lane in range(LANES):
        for half in range(2):
            mixed = _splitmix(key[half], group * LANES + lane)
            state[2 * half * LANES + lane] = mixed
            state[(2 * half + 1) * LANES + lane] = mixed >> np.uint64(32)


def round_key(key: np.ndarray, round_number: int) -> np.ndarray:
    """Each round has noise of its own. The first keeps the key."""
    return key ^ np.uint64(round_number << 56)


@inline
def _rotate(words: Vec, by: int) -> Vec:
    return (words << by) | (words >> (32 - by))


@inline
def _read(state: np.ndarray) -> Generators:
    return load(state, 0), load(state, LANES), load(state, 2 * LANES), load(state, 3 * LANES)


@inline
def _write(state: np.ndarray, generators: Generators) -> None:
    for index in range(len(generators)):
        store(state, index * LANES, generators[index])


@inline
def _draw(generators: Generators) -> tuple[Vec, Generators]:
    a, b, c, d = generators
    result = _rotate(a + d, 7) + a
    c ^= a
    d ^= b
    return result, (a ^ d, b ^ c, c ^ (b << 9), _rotate(d, 11))


@inline
def random_words(state: np.ndarray) -> Vec:
    words, generators = _draw(_read(state))
    _write(state, generators)
    return words


@inline
def fill_random(state: np.ndarray, masks: np.ndarray, count: int) -> None:
    """Random masks, in a multiple of 32.

    The words of 16 frames make 32 masks for those frames. A warp holds two such groups, so it joins
    their halves, and a frame has the same bits on every target.
    """
    for index in range(0, count, MOST_LANES):
        words = random_words(state)
        if LANES == MOST_LANES:
            source, shift = lane_numbers() >> 1, (lane_numbers() & 1) << 4
            low, high = pick(words, words, source), pick(words, words, source + 16)
            words = low >> shift & 0xFFFF | high >> shift << 16
        store(masks, index, words)


@inline
def fill_normal(state: np.ndarray, noise: np.ndarray, vectors: int) -> None:
    """Standard normal samples by the Box-Muller method, in an even number of vectors.

    The radius comes from 32 bits, so the tails reach 6.76 standard deviations. The angle is
    drawn within ±π/4, where short series suffice; two more bits choose the quadrant.
    """
    generators = _read(state)
    # Two loops, because either chain of dependent operations is too long to overlap the other.
    for index in range(0, vectors * LANES, 2 * LANES):
        words, generators = _draw(generators)
        uniform = fma(unsigned_to_floats(words), 2.0**-32, 2.0**-33)
        store(noise, index, sqrt(maximum(log(uniform) * -2.0, 0.0)))
    for index in range(0, vectors * LANES, 2 * LANES):
        words, generators = _draw(generators)
        radius = load(noise, index) ^ as_floats(words << 31)
        angle = signed_to_floats(words & 0xFFFFFFFC) * (pi / 4 / 2**31)
        cosine = radius * polynomial(angle * angle, _COSINE)
        sine = radius * angle * polynomial(angle * angle, _SINE)
        swap = (words & 2) != 0
        store(noise, index, select(swap, sine, cosine))
        store(noise, index + LANES, select(swap, cosine, sine))
    _write(state, generators)
