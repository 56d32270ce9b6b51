"""A rough model of the frames that a list decoder loses, good enough to rank codes.

A free bit with the Bhattacharyya parameter B opens about B wrong paths. A later frozen bit or check
keeps about (1 + sqrt B) / 2 of them: half if it is reliable, and all if it is not. Paths run on
through the stages of a multilevel code, so a check ends those of earlier stages too. Then

- the paths still open at the end, the *survivors*, stand for the errors of ML decoding;
- the pairs of paths open at the same time, the *crowding*, stand for a list that overflows.

Each kind of loss is a power law in its measure, the list size and the length.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel


class Laws(NamedTuple):
    ml: tuple[float, ...]
    overflow: tuple[float, ...]
    opening: float = 1.0
    """The power of B that a free bit opens."""
    keeping: float = 0.5
    """The power of B in the share that a known bit keeps."""
    later_stages: float = 1.0
    """How many more paths a free bit opens after the first stage."""
    caution: float = 1.0
    """How many more again while the bits are chosen. A search finds the codes that the model
    flatters, and those leave the light rows of the later stages without checks."""


LINK_LAWS = Laws((-1.18, 0.66, 0.13, -0.02), (-1.97, 0.38, -0.64, 0.3, 0.07), 1.82, 0.57, 1.31, 2.0)
"""For ``design_link``. ``benchmarks/list_model_fit.py`` fits them."""
RELEASED_LAWS = Laws((-4.29, 0.78, 0.32, 0.14), (-0.43, 0.73, -1.37, 0.09, 0.27))
"""For ``design_code`` and ``design_fading``. They stay as they are, because a checkpoint of
version 2 resumes only with the very designs that it began with."""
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


def paths_of(laws: Laws, bhattacharyya: np.ndarray, first_length: int) -> Paths:
    opened = bhattacharyya**laws.opening
    opened[..., first_length:] *= laws.later_stages
    return Paths(opened, (1 + bhattacharyya**laws.keeping) / 2)


@kernel
def measure(free: np.ndarray, paths: Paths, survivors: np.ndarray, crowding: np.ndarray) -> None:
    """Both measures for each row."""
    for row in range(len(paths.opened)):
        open_paths = pairs = 0.0
        for bit in range(len(free)):
            if free[bit]:
                pairs += open_paths * paths.opened[row, bit]
                open_paths += paths.opened[row, bit]
            else:
                open_paths *= paths.kept[row, bit]
        survivors[row], crowding[row] = open_paths, pairs


@kernel
def best_to_check(free: np.ndarray, paths: Paths, reach: np.ndarray) -> int:
    """The free bit that removes most survivors by becoming a check. ``reach`` is scratch."""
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
            if removed >= most:
                best, most = bit, removed
            earlier += own
    return best


def log_losses(
    laws: Laws, survivors: np.ndarray, crowding: np.ndarray, list_size: int, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """The log hazards of an ML error and of an overflow. ``length`` is the first stage's."""
    log_survivors, log_crowding = np.log(survivors + _TINY), np.log(crowding + _TINY)
    log_list, log_length = np.log(list_size), np.log(length)
    ml = 1, log_survivors, log_list, log_length
    overflow = 1, log_crowding, log_list, log_length, log_crowding * log_list
    return (
        np.asarray(sum(c * term for c, term in zip(laws.ml, ml, strict=True))),
        np.asarray(sum(c * term for c, term in zip(laws.overflow, overflow, strict=True))),
    )


def list_gain_db(list_size: int) -> float:
    """Roughly. With this much more power, SC loses the draws that the list loses."""
    return 0.2 + 0.15 * float(np.log2(list_size))
