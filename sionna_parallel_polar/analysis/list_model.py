"""A rough model of the frames that a list decoder loses, good enough to rank codes.

A free bit with the Bhattacharyya parameter B opens about B wrong paths. A later frozen bit or check
keeps about (1 + sqrt B) / 2 of them: half if it is reliable, and all if it is not. Paths run on
through the stages of a multilevel code, so a check ends those of earlier stages too. Then

- the paths still open at the end, the *survivors*, stand for the errors of ML decoding;
- the pairs of paths open at the same time, the *crowding*, stand for a list that overflows.

Each kind of loss is a power law in its measure, the list size and the length. Each also has its own
powers of B, since only the weakest bits cause ML errors, while many bits crowd the list.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._jit import kernel


class Law(NamedTuple):
    """Of one kind of loss."""

    weights: tuple[float, ...]
    """Of the terms in ``log_losses``."""
    opening: float = 1.0
    """The power of B that a free bit opens."""
    keeping: float = 0.5
    """The power of B in the share that a known bit keeps."""
    later_stages: float = 1.0
    """How many more paths a free bit opens after the first stage."""


class Laws(NamedTuple):
    ml: Law
    overflow: Law
    crc_bits: float = np.inf
    """The most bits of the CRC that help to choose among the paths."""


LAWS = Laws(
    Law((-0.35, 0.57, -0.08, -0.16, -0.02, 0.18, 0.27), 1.9, 0.87, 1.2),
    Law((-2.12, 0.83, -1.23, -0.04, 0.1, 0.4, 0.04), 0.76, 0.66, 0.88),
)
"""``benchmarks/list_model_fit.py`` fits them."""
_SHORT_FRAME = 512  # symbols
_TINY = 1e-300
_MOST_SNR = 400.0  # beyond this at the worst free bit, SNRs are scaled down so that none underflows


class Paths(NamedTuple):
    """What each bit [..., N] does to the wrong paths."""

    opened: np.ndarray
    """If it is free."""
    kept: np.ndarray
    """If it is not."""


def bhattacharyya_of(log_snr: np.ndarray, free_bits: int) -> np.ndarray:
    """The Bhattacharyya parameters [frame, N] of the synthetic channels."""
    snr = np.exp(np.atleast_2d(log_snr))
    worst_free = np.partition(snr.min(axis=0), -free_bits)[-free_bits]
    return np.exp(snr * (-0.5 * _MOST_SNR / max(worst_free, _MOST_SNR)))


def paths_of(law: Law, bhattacharyya: np.ndarray, first_length: int) -> Paths:
    opened = bhattacharyya**law.opening
    opened[..., first_length:] *= law.later_stages
    return Paths(opened, (1 + bhattacharyya**law.keeping) / 2)


def both_paths(laws: Laws, bhattacharyya: np.ndarray, first_length: int) -> tuple[Paths, Paths]:
    ml, overflow = (paths_of(law, bhattacharyya, first_length) for law in laws[:2])
    return ml, overflow


@kernel
def measure(
    free: np.ndarray, ml: Paths, overflow: Paths, survivors: np.ndarray, crowding: np.ndarray
) -> None:
    """Both measures for each row."""
    for row in range(len(ml.opened)):
        surviving = listed = pairs = 0.0
        for bit in range(len(free)):
            if free[bit]:
                surviving += ml.opened[row, bit]
                pairs += listed * overflow.opened[row, bit]
                listed += overflow.opened[row, bit]
            else:
                surviving *= ml.kept[row, bit]
                listed *= overflow.kept[row, bit]
        survivors[row], crowding[row] = surviving, pairs


@kernel
def best_to_check(free: np.ndarray, fixed: np.ndarray, paths: Paths, reach: np.ndarray) -> int:
    """The free bit that removes most survivors by becoming a check, but none that is ``fixed``.

    ``reach`` is scratch.
    """
    share = 1.0  # of the paths open after this bit, those that last to the end
    for bit in range(len(free) - 1, -1, -1):
        reach[bit] = share
        if not free[bit]:
            share = max(share * paths.kept[bit], _TINY)
    best, most, earlier = 0, -1.0, 0.0
    for bit in range(len(free)):
        if free[bit]:
            own = paths.opened[bit] * reach[bit]
            removed = own + earlier * (1 - paths.kept[bit])
            if removed >= most and not fixed[bit]:
                best, most = bit, removed
            earlier += own
    return best


@kernel
def add_harms(
    free: np.ndarray,
    ml: Paths,
    overflow: Paths,
    slopes: np.ndarray,
    before: np.ndarray,
    harms: np.ndarray,
) -> None:
    """What each bit adds to the measures by being free, with all other bits as they are.

    ``slopes`` [measure, row] weigh them. ``before`` [measure, bit] is scratch.
    """
    for row in range(len(ml.opened)):
        surviving = listed = 0.0
        for bit in range(len(free)):
            before[0, bit], before[1, bit] = surviving, listed
            if free[bit]:
                surviving += ml.opened[row, bit]
                listed += overflow.opened[row, bit]
            else:
                surviving *= ml.kept[row, bit]
                listed *= overflow.kept[row, bit]
        lasting, meeting = 1.0, 0.0  # the survivors and the pairs that one more path would add
        for bit in range(len(free) - 1, -1, -1):
            opened, kept, listed = (
                overflow.opened[row, bit],
                overflow.kept[row, bit],
                before[1, bit],
            )
            survivors = lasting * (ml.opened[row, bit] + before[0, bit] * (1 - ml.kept[row, bit]))
            pairs = listed * opened + meeting * (opened + listed * (1 - kept))
            harms[bit] += slopes[0, row] * survivors + slopes[1, row] * pairs
            if free[bit]:
                meeting += opened
            else:
                lasting, meeting = max(lasting * ml.kept[row, bit], _TINY), meeting * kept


def log_losses(
    laws: Laws, survivors: np.ndarray, crowding: np.ndarray, list_size: int, lengths: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The log hazards of an ML error and of an overflow. ``lengths`` are those of the stages."""
    log_survivors, log_crowding = np.log(survivors + _TINY), np.log(crowding + _TINY)
    log_list, log_length = np.log(list_size), np.log(lengths[0])
    log_stages = np.log(sum(lengths) / lengths[0])

    def loss(law: Law, own: np.ndarray, last_term: np.ndarray) -> np.ndarray:
        terms: tuple[Any, ...] = 1, own, log_list, log_length, own * log_list, log_stages, last_term
        return np.asarray(sum(w * term for w, term in zip(law.weights, terms, strict=True)))

    ml = loss(laws.ml, log_survivors, log_crowding)
    return ml, loss(laws.overflow, log_crowding, log_list**2)


def narrowing(num_symbols: int) -> float:
    """Roughly, the share of a short frame's gaps in dB that a longer frame keeps."""
    return min(_SHORT_FRAME / num_symbols, 1) ** (1 / 3)


def list_gain_db(list_size: int, num_symbols: int = 1) -> float:
    """Roughly. With this much more power, SC loses the draws that the list loses."""
    return (0.2 + 0.15 * float(np.log2(list_size))) * narrowing(num_symbols)
