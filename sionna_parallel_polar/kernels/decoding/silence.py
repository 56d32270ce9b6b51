"""When a CRC that holds means nothing.

A decoder resolves every tie to zero, and the CRC of zeros is zero. So silence would pass, and so
would LLRs that are nearly all zero. A frame passes only if the channel has told something of as
many code bits as the payload and its CRC have. That count does not depend on the scale of the LLRs.
"""

import numpy as np

from .decoder import Decoder


def varying_bits(decoder: Decoder) -> np.ndarray:
    """Whether each code bit depends on the payload. A shortened one is known without a channel."""
    varies = np.zeros(len(decoder.kinds) // 2, bool)
    varies[decoder.info_pos] = varies[decoder.checks.positions] = True
    for level in range(len(varies).bit_length() - 1):
        halves = varies.reshape(-1, 2, 1 << level)
        halves[:, 0] |= halves[:, 1]
    return varies


def is_heard(decoder: Decoder, told: np.ndarray, bits: np.ndarray | None = None) -> np.ndarray:
    """For each frame, from whether the channel has told something of each column [frame, column].

    ``bits`` has the code bits of each column, if that is not one.
    """
    counted = told.view(np.uint8) if bits is None else told * bits.astype(np.uint8)
    return counted.sum(axis=1, dtype=np.uint32) >= len(decoder.info_pos)
