"""Which code bit goes on which channel.

A mapping gives each code bit one of the frame's classes. The bits that are not sent get the
number after the last class.
"""

import numpy as np

from ..coding.rate_matching import mother_length

MAPPINGS = ("sorted", "alternating", "folded")
SCRAMBLED = tuple(f"scrambled {number}" for number in range(6))
"""What "auto" also tries for a user's frozen set, which was likely made for equal channels."""
_BASE = 2**0.25  # of the polarisation weight (He and others, 2017)


def hashed(numbers: np.ndarray) -> np.ndarray:
    """Sort keys that look random and, unlike a generator's, are the same in every NumPy."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)


def _fold(length: int, lead: int) -> np.ndarray:
    """The rank at each position when every level of kernels pairs first with last.

    Swapping the inputs of a kernel changes nothing. That freedom is used to put the ranks
    below ``lead`` on the positions below ``lead``, where they can stand for unsent bits.
    """
    half = length // 2
    if not half:
        return np.zeros(1, np.int64)
    inner = _fold(half, lead) if lead <= half else half - 1 - _fold(half, lead - half)
    return np.concatenate([inner, length - 1 - inner])


def assign(mapping: str, ranking: np.ndarray, sizes: np.ndarray, shorten: bool) -> np.ndarray:
    """The class of each code bit, from a code's classes listed best first and the sizes of all.

    Shortening leaves out the last code bits and puncturing the first.
    """
    no_class, sizes = len(sizes), sizes[ranking]
    ranked = np.repeat(ranking, sizes)
    n, length = len(ranked), mother_length(len(ranked))
    unsent = np.full(length - n, no_class)
    if mapping == "folded":  # a shortened bit ranks as the best channel, a punctured as the worst
        ranks = _fold(length, len(unsent))
        if shorten or n == length:
            return np.concatenate([unsent, ranked])[ranks[::-1] if n < length else ranks]
        return np.concatenate([unsent, ranked[::-1]])[ranks]
    if mapping == "alternating":
        turn = np.arange(n) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        ranked = ranked[np.argsort(turn, kind="stable")]
    if mapping in SCRAMBLED:
        ranked = ranked[
            np.argsort(hashed(np.arange(n, dtype=np.int64) + (SCRAMBLED.index(mapping) << 32)))
        ]
    return np.concatenate([ranked, unsent] if shorten else [unsent, ranked])


def assign_matched(
    mapping: str, ranking: np.ndarray, is_amplitude: np.ndarray, sizes: np.ndarray, shorten: bool
) -> np.ndarray:
    """``assign`` for one code whose amplitudes a matcher chooses.

    They take the code bits with the most and the highest ones in their numbers. Those depend only
    on the bits of u at the same places, which are also the most reliable. Amplitudes and signs each
    keep the order that the mapping gives them.
    """
    classes = assign(mapping, ranking, sizes, shorten)
    sent = np.flatnonzero(classes < len(sizes))
    digits = np.arange(len(classes).bit_length())
    weights = (sent[:, None] >> digits & 1) @ np.rint(1000 * _BASE**digits).astype(np.int64)
    own = classes[sent]
    places = sent[np.argsort(-weights, kind="stable")]
    count = np.count_nonzero(is_amplitude[own])
    classes[np.sort(places[:count])] = own[is_amplitude[own]]
    classes[np.sort(places[count:])] = own[~is_amplitude[own]]
    return classes


def to_permutation(classes: np.ndarray, transmitted: np.ndarray, levels: int) -> np.ndarray:
    """The code bit for each transmitted bit.

    Level 0 takes its code bits in order, and the higher levels in a fixed scrambled one. Bits
    of one QAM symbol share their noise, and in order they would meet in the first kernel,
    where both the decoder and the estimate take them for independent.
    """
    index, level = np.arange(len(transmitted), dtype=np.uint64), transmitted % levels
    order = np.where(level > 0, hashed(index + (level.astype(np.uint64) << np.uint64(32))), index)
    slots = np.lexsort((order, transmitted))
    permutation = np.empty(len(transmitted), np.int64)
    permutation[slots] = np.argsort(classes, kind="stable")[: len(transmitted)]
    return permutation
