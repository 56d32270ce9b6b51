"""When a CRC that holds means nothing.

A decoder resolves every tie to zero, and the CRC of zeros is zero. So silence would pass, and so
would LLRs that are nearly all zero. A frame passes only if the channel has told something of as
many code bits as the payload and its CRC have. That count does not depend on the scale of the LLRs.
"""

import numpy as np

from ..._jit import inline
from ...simd.vectors import Vec
from .decoder import Decoder


def varying_bits(decoder: Decoder) -> np.ndarray:
    """Whether each code bit depends on the payload. A shortened one is known without a channel."""
    varies = np.zeros(len(decoder.kinds) // 2, bool)
    varies[decoder.info_pos] = varies[decoder.checks.positions] = True
    for level in range(len(varies).bit_length() - 1):
        halves = varies.reshape(-1, 2, 1 << level)
        halves[:, 0] |= halves[:, 1]
    return varies


def is_heard(decoder: Decoder, told: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """For each frame, from whether the channel has told something of each column [frame, column].

    ``bits`` has the code bits of each column.
    """
    return (told * bits.astype(np.uint8)).sum(axis=1, dtype=np.uint32) >= len(decoder.info_pos)


@inline
def heard_lanes(decoder: Decoder, told: Vec) -> int:
    """From the number of code bits that the channel has told something of."""
    return len(decoder.info_pos) <= told
