"""The rate matching of the 5G polar code (3GPP TS 38.212, section 5.4.1)."""

from typing import Any

import numpy as np

_LEAST_SHORTENED_RATE = 7 / 16


def sent_positions(encoder: Any, uplink: bool) -> tuple[np.ndarray, bool]:
    """The mother code's bit behind each output of Sionna's ``Polar5GEncoder``.

    Also whether the bits that are not sent are shortened, and not punctured.
    """
    n, length = encoder.n_target, encoder.n_polar
    circular_buffer = encoder.subblock_interleaving(np.arange(length))
    shortened = n < length and encoder.k_polar / n > _LEAST_SHORTENED_RATE
    if n < length and not shortened:
        selected = circular_buffer[length - n :]
    else:
        selected = np.resize(circular_buffer, n)
    if uplink:
        selected = selected[encoder.channel_interleaver(np.arange(n))]
    return selected, shortened
