"""CRC polynomials, with their top term. The register starts at zero and is not inverted."""

from typing import Any

import numpy as np

from .. import _validate

POLYNOMIALS = {
    # 3GPP TS 38.212, section 5.1, under Sionna's names
    "CRC6": 0x61,
    "CRC11": 0xE21,
    "CRC16": 0x11021,
    "CRC24A": 0x1864CFB,
    "CRC24B": 0x1800063,
    "CRC24C": 0x1B2B117,
    # x + 1 times a primitive polynomial: Hamming distance 6 for words of up to 299 bits and
    # 4 up to 2^19 - 1. Half its terms are set, so it mixes distant bits soon.
    "CRC20": 0x134647,
}

Crc = str | int | None


def validate_crc(crc: Any, name: str = "crc") -> Crc:
    hint = "a polynomial of degree 1 to 32 with its top term, such as 0x18005"
    if crc is None:
        return None
    if isinstance(crc, str):
        return _validate.choice(name, crc, POLYNOMIALS, f", or {hint}")
    value = _validate.integer(name, crc, 0)
    if not 3 <= value < 1 << 33 or value % 2 == 0:
        raise ValueError(
            f"{name}={value:#x} must be {hint}, and end in the term 1; or a name, such as 'CRC16'"
        )
    return value


def _polynomial(crc: Crc) -> int:
    return POLYNOMIALS[crc] if isinstance(crc, str) else crc or 1


def crc_length(crc: Crc) -> int:
    return _polynomial(crc).bit_length() - 1


def syndromes(crc: Crc, length: int) -> np.ndarray:
    """What each bit of a word (payload, then CRC) adds to the remainder: x^(length-1-i) mod g.

    A word passes when the entries of its ones XOR to zero. The entries of a payload's ones XOR
    to its CRC, with the first CRC bit highest.
    """
    table = np.zeros(length, np.uint32)
    if crc is not None:
        polynomial, degree, remainder = _polynomial(crc), crc_length(crc), 1
        for index in reversed(range(length)):
            table[index] = remainder
            remainder <<= 1
            if remainder >> degree:
                remainder ^= polynomial
    return table


def parity_matrix(crc: Crc, length: int) -> np.ndarray:
    """``syndromes`` as bits [length, CRC length]."""
    return syndromes(crc, length)[:, None] >> np.arange(crc_length(crc))[::-1] & 1
