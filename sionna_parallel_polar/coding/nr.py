"""The 5G polar code (3GPP TS 38.212, sections 5.3.1 and 5.4.1), from Sionna's encoder."""

from typing import Any

import numpy as np

_LEAST_SHORTENED_RATE = 7 / 16


def channel_type(encoder: Any) -> str:
    """Sionna 1.2 keeps it private, but only the downlink has a 24-bit CRC."""
    return "downlink" if encoder.enc_crc.crc_degree == "CRC24C" else "uplink"


def crc_order(encoder: Any) -> np.ndarray | None:
    """What undoes the downlink's interleaver between the CRC and the mother code."""
    if channel_type(encoder) == "uplink":
        return None
    return np.argsort(encoder.input_interleaver(np.arange(encoder.k_polar)))


def sent_positions(encoder: Any) -> tuple[np.ndarray, bool]:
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
    if channel_type(encoder) == "uplink":
        selected = selected[encoder.channel_interleaver(np.arange(n))]
    return selected, shortened
