"""Systematic encoding of a code with a CRC and parity checks, by two plain encoders in a row.

Take a set S of positions that holds the unfrozen bits, and with any two of its members every index
that has all the ones of the first and only ones of the second. On such a set the polar transform is
its own inverse (Sarkis et al., "Flexible and low-complexity encoding and decoding of systematic
polar codes", 2016). So the code bits on S, with zeros elsewhere, transform to u on S. The CRC, the
checks and the frozen bits in S are a few equations for those code bits. Solved for their last
bits, they are the checks of a *precoder*, whose free bits are the payload.
"""

from collections.abc import Iterator

import numpy as np

from .checks import ParityChecks, feed_bits, ones_of
from .code import PolarCode, code_with
from .crc import parity_matrix


def _upwards(values: np.ndarray, combine: np.ufunc) -> np.ndarray:
    """Combine each row with all rows whose index has only some of the ones of its own."""
    values = values.copy()
    for level in range(len(values).bit_length() - 1):
        pairs = values.reshape(len(values) >> level + 1, 2, -1)
        combine(pairs[:, 0], pairs[:, 1], out=pairs[:, 1])
    return values


def _equations_of_u(code: PolarCode, span: np.ndarray) -> np.ndarray:
    """Bits [position, equation]: each equation's bits of u have an even sum."""
    checks, holes = len(code.checks), np.flatnonzero(span & code.frozen)
    equations = np.zeros((code.length, checks + len(holes) + code.crc_length), np.uint8)
    equations[:, :checks] = feed_bits(code.feeds, checks)
    equations[np.append(code.checks.positions, holes), np.arange(checks + len(holes))] = 1
    equations[code.info_pos, checks + len(holes) :] = parity_matrix(code.crc, len(code.info_pos))
    return equations


def _solved(equations: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Gaussian elimination, to pairs of a position and the earlier ones that it is the XOR of."""
    by_last: dict[int, int] = {}
    for column in np.packbits(equations, axis=0, bitorder="little").T:
        number = int.from_bytes(column.tobytes(), "little")
        while number.bit_length() in by_last:
            number ^= by_last[number.bit_length()]
        by_last[number.bit_length()] = number
        ones = ones_of(number)
        yield int(ones[-1]), ones[:-1]


def precoder_for(code: PolarCode) -> PolarCode:
    """Its codeword holds the code's free bits, at the code's ``info_pos``.

    The payload then stands in the code's own codeword, at the precoder's ``info_pos``. Stored
    layers rely on those positions.
    """
    above = _upwards(~code.frozen, np.logical_or)
    span = above & _upwards(~code.frozen[::-1], np.logical_or)[::-1]
    equations = _upwards(_equations_of_u(code, span), np.bitwise_xor) * span[:, None]
    sources = dict(_solved(equations))
    span[list(sources)] = False
    checks = ParityChecks({at: earlier for at, earlier in sources.items() if len(earlier)})
    return code_with(np.flatnonzero(span), code.length, None, checks)
