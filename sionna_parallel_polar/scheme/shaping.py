"""What the shaper of a mode chooses among, and what it weighs."""

import numpy as np

from ..coding.checks import NO_CHECKS
from ..coding.code import PolarCode, code_with
from ..theory import biawgn
from ..theory.duality import DEAD, KNOWN
from .frame_format import FrameFormat
from .mappings import hashed
from .mode import Mode

SURE = 1e6
"""The LLR of a shortened bit."""
_DITHER = 0.05


def prior_log_snrs(
    frame: FrameFormat, permutation: np.ndarray, shortened_pos: np.ndarray
) -> np.ndarray:
    """Of the BPSK channel that tells as much of each code bit of the last stage as its prior."""
    loading = frame.loading
    by_class = np.full(loading.stages.shape, DEAD)
    for each, channels in loading.shaped_groups:
        sigma = biawgn.j_inverse(each.entropy_lost)
        by_class[channels, each.shaped_level] = np.log(sigma**2 / 4)
    log_snr = np.full(frame.length, DEAD)
    log_snr[permutation] = by_class.ravel()[frame.classes]
    log_snr[shortened_pos] = KNOWN
    return log_snr[frame.parts[-1]]


def shaping_code(mode: Mode) -> PolarCode:
    """The words that the shaping bits can add to the last stage."""
    frame = mode.frame
    free = mode.code.shaping_pos - frame.parts[-1].start
    return code_with(free, frame.lengths[-1], None, NO_CHECKS)


def shaping_weights(mode: Mode) -> np.ndarray:
    """For each code bit of the last stage: a factor for its saving if it is shaped, else its LLR.

    The factors differ a little from 1, so that no two words cost the same and all engines agree.
    """
    log_snr = prior_log_snrs(mode.frame, mode.permutation, mode.shortened_pos)
    noise = (hashed(np.arange(1, len(log_snr) + 1)) >> np.uint64(44)) / 2**19 - 1
    return np.select([log_snr == KNOWN, log_snr > DEAD], [SURE, 1 + _DITHER * noise], 0)
