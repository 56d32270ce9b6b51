"""A rough model of the frames that a list decoder loses, good enough to rank codes.

A free bit with the Bhattacharyya parameter B opens B wrong paths. A later frozen bit or check
keeps the share (1 + sqrt B) / 2 of them: half if it is reliable, and all if it is not. Then

- the paths still open at the end, the *survivors*, stand for the errors of ML decoding;
- the pairs of paths open at the same time, the *crowding*, stand for a list that overflows.

Each kind of loss is a power law in its measure, the list size and the length. The constants are
fitted to simulations of 51 random codes and channels; ``benchmarks/list_study.py`` tests them on
others, and refits them.
"""

import math

import numpy as np

from .._jit import inline, kernel

ML_LAW = (-4.29, 0.78, 0.32, 0.14)
OVERFLOW_LAW = (-0.43, 0.73, -1.37, 0.09, 0.27)
_TINY = 1e-300


@inline
def _kept(doubt: float) -> float:
    return (1 + math.sqrt(doubt)) / 2


@kernel
def measure(
    free: np.ndarray, doubts: np.ndarray, survivors: np.ndarray, crowding: np.ndarray
) -> None:
    """Both measures for each row of Bhattacharyya parameters [row, N]."""
    for row in range(len(doubts)):
        open_paths = pairs = 0.0
        for bit in range(len(free)):
            if free[bit]:
                pairs += open_paths * doubts[row, bit]
                open_paths += doubts[row, bit]
            else:
                open_paths *= _kept(doubts[row, bit])
        survivors[row], crowding[row] = open_paths, pairs


@kernel
def best_to_check(free: np.ndarray, doubts: np.ndarray, reach: np.ndarray) -> int:
    """The free bit that removes most survivors by becoming a check. ``reach`` is scratch."""
    share = 1.0  # of the paths open after this bit, those that last to the end
    for bit in range(len(free) - 1, -1, -1):
        reach[bit] = share
        if not free[bit]:
            share = max(share * _kept(doubts[bit]), _TINY)
    best, most, earlier = 0, -1.0, 0.0
    for bit in range(len(free)):
        if free[bit]:
            own = doubts[bit] * reach[bit]
            removed = own + earlier * (1 - _kept(doubts[bit]))
            if removed >= most:
                best, most = bit, removed
            earlier += own
    return best


def terms(
    survivors: np.ndarray, crowding: np.ndarray, list_size: int, length: int
) -> tuple[list, list]:
    """What the constants of the two laws multiply, to give the logarithm of a FER."""
    log_survivors, log_crowding = np.log(survivors + _TINY), np.log(crowding + _TINY)
    log_list, log_length = np.log(list_size), np.log(length)
    return (
        [1, log_survivors, log_list, log_length],
        [1, log_crowding, log_list, log_length, log_crowding * log_list],
    )


def log_list_hazard(
    survivors: np.ndarray, crowding: np.ndarray, list_size: int, length: int
) -> np.ndarray:
    """log(-log(1 - FER))."""
    laws = zip((ML_LAW, OVERFLOW_LAW), terms(survivors, crowding, list_size, length), strict=True)
    ml, overflow = (sum(c * term for c, term in zip(*law, strict=True)) for law in laws)
    return np.logaddexp(ml, overflow)
