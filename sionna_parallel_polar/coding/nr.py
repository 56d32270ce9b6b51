"""The 5G polar codes of 3GPP TS 38.212. Section numbers are those of the standard."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _validate
from .checks import ParityChecks
from .code import PolarCode, code_with, validate_code
from .crc import crc_length, parity_matrix

CHANNELS = ("uci", "dci", "pbch")
RNTI_BITS = 16
_PAYLOADS = {"uci": (12, 1706), "dci": (12, 140), "pbch": (32, 32)}
_TOO_SHORT = {
    "uci": "; shorter ones take the block codes of 5.3.3",
    "dci": "; append zeros to a shorter one, as in 7.3.1",
}
_MOST_SENT, _PBCH_SENT = 8192, 864
_LEADING_ONES, _CHECKS, _REGISTER = 24, 3, 5
# fmt: off
_SUB_BLOCKS = np.array([  # table 5.4.1.1-1
    0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19,
    12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31,
])
# fmt: on
_INTERLEAVED_PAYLOAD = 140

Ranking = Callable[[int], np.ndarray]
"""From a mother length to its positions, least reliable first (table 5.3.1.2-1)."""


@dataclass(frozen=True, eq=False)
class NRCode:
    """A payload is padded in front, and split into segments. Each is a word of ``mother``."""

    k: int
    n: int
    mother: PolarCode
    positions: np.ndarray
    """The mother code's bit behind each sent bit of a segment."""
    shortened: bool
    """Whether the others are shortened, and not punctured."""
    segments: int = 1
    has_rnti: bool = False

    @property
    def padding(self) -> int:
        return -self.k % self.segments

    @property
    def payload(self) -> np.ndarray:
        """Where a segment's payload lies among the mother code's free bits."""
        order, count = self.mother.crc_order, (self.k + self.padding) // self.segments
        return np.arange(count) if order is None else order[:count]

    @cached_property
    def masks(self) -> np.ndarray:
        """What the leading ones, and then each bit of the RNTI, add to payload and CRC (7.3.2)."""
        crc, total = self.mother.crc, len(self.mother.info_pos)
        masks = np.zeros((1 + RNTI_BITS, total), np.uint8)
        leading = parity_matrix(crc, _LEADING_ONES + total)[:_LEADING_ONES]
        masks[0, self.k :] = leading.sum(axis=0) % 2
        masks[1:, -RNTI_BITS:] = np.eye(RNTI_BITS)
        return masks

    def sent_bits(self, words: np.ndarray) -> np.ndarray:
        """From some words of payload and CRC to a segment's sent bits, without parity checks."""
        mother = self.mother
        free = mother.info_pos if mother.crc_order is None else mother.info_pos[mother.crc_order]
        generator = free[:, None] & self.positions == self.positions
        return words.astype(int) @ generator % 2


def _mother_length(free: int, sent: int, longest: int) -> int:
    """5.3.1"""
    length = 1 << (sent - 1).bit_length()
    if 16 * sent <= 9 * length and 16 * free < 9 * sent:
        length //= 2
    return max(min(length, 1 << (8 * free - 1).bit_length(), longest), 32)


def _circular_buffer(length: int) -> np.ndarray:
    """5.4.1.1"""
    return np.arange(length).reshape(len(_SUB_BLOCKS), -1)[_SUB_BLOCKS].ravel()


def _is_shortened(free: int, sent: int, length: int) -> bool:
    return sent < length and 16 * free > 7 * sent


def _selected(sent: int, length: int, shortened: bool) -> np.ndarray:
    """5.4.1.2"""
    buffer = _circular_buffer(length)
    return buffer[length - sent :] if sent < length and not shortened else np.resize(buffer, sent)


def _triangle(sent: int) -> np.ndarray:
    """5.4.1.3: written by rows into a triangle, and read by columns."""
    side = next(side for side in range(sent + 1) if side * (side + 1) >= 2 * sent)
    columns = np.concatenate([np.arange(side - row) for row in range(side)])
    return np.argsort(columns[:sent], kind="stable")


def _input_order(free: int) -> np.ndarray:
    """Table 5.3.1.1-1: each of the first CRC bits follows the payload bits that it depends on."""
    total = _INTERLEAVED_PAYLOAD + crc_length("CRC24C")
    feeds = parity_matrix("CRC24C", total)
    first_fed = np.argmax(feeds, axis=1)
    order = np.argsort(first_fed, kind="stable")
    return order[order >= total - free] - (total - free)


def _unusable(selected: np.ndarray, length: int, shortened: bool) -> np.ndarray:
    """5.4.1.1: the bits of u that rate matching freezes."""
    sent, unsent = len(selected), np.setdiff1d(np.arange(length), selected)
    if shortened or not len(unsent):
        return unsent
    lowest = 3 * length / 4 - sent / 2 if 4 * sent >= 3 * length else 9 * length / 16 - sent / 4
    return np.union1d(unsent, np.arange(int(np.ceil(lowest))))


def _with_checks(chosen: np.ndarray, one_is_light: bool) -> tuple[np.ndarray, ParityChecks]:
    """5.3.1.2: the free bits and the parity checks, among bits listed least reliable first."""
    positions = chosen[: _CHECKS - one_is_light].tolist()
    if one_is_light:
        best_first = chosen[_CHECKS:][::-1].tolist()
        positions.append(min(best_first, key=int.bit_count))
    free = np.setdiff1d(chosen, positions)
    sources = {at: free[(free < at) & (free % _REGISTER == at % _REGISTER)] for at in positions}
    return free, ParityChecks({at: own for at, own in sources.items() if len(own)})


def _validate_sizes(k: Any, n: Any, channel: str) -> tuple[int, int]:
    k, n = _validate.integer("k", k, 0), _validate.integer("n", n, 0)
    least, most = _PAYLOADS[channel]
    if not least <= k <= most:
        allowed = f"{least} to {most}" if least < most else str(most)
        advice = _TOO_SHORT.get(channel, "") if k < least else ""
        raise ValueError(f"k={k}: a payload of {channel!r} has {allowed} bits{advice}")
    if channel == "pbch" and n != _PBCH_SENT:
        raise ValueError(f"n={n}: 'pbch' sends {_PBCH_SENT} bits")
    return k, n


def nr_code(k: Any, n: Any, channel: str, ranking: Ranking) -> NRCode:
    """6.3.1.2 to 6.3.1.5 for "uci", 7.1.3 to 7.1.5 for "pbch", 7.3.2 to 7.3.4 for "dci"."""
    k, n = _validate_sizes(k, n, channel)
    is_uplink = channel == "uci"
    segments = 2 if is_uplink and (k >= 1013 or (k >= 360 and n >= 1088)) else 1
    crc = "CRC24C" if not is_uplink else "CRC11" if k >= 20 else "CRC6"
    free, sent = -(-k // segments) + crc_length(crc), n // segments
    unfrozen = free + _CHECKS * (crc == "CRC6")
    if not unfrozen <= sent <= _MOST_SENT:
        raise ValueError(
            f"n={n}: for k={k}, {channel!r} has {segments} code block(s) with {unfrozen} unfrozen "
            f"bits, and needs n from {segments * unfrozen} to {segments * (_MOST_SENT + 1) - 1}"
        )

    length = _mother_length(free, sent, 1024 if is_uplink else 512)
    shortened = _is_shortened(free, sent, length)
    selected, ranked = _selected(sent, length, shortened), ranking(length)
    chosen = ranked[~np.isin(ranked, _unusable(selected, length, shortened))][-unfrozen:]
    checks = ParityChecks({})
    if unfrozen > free:
        chosen, checks = _with_checks(chosen, one_is_light=sent - free + 3 > 192)
    mother = code_with(np.sort(chosen), length, crc, checks)
    if is_uplink:
        return NRCode(k, n, mother, selected[_triangle(sent)], shortened, segments)
    mother = replace(mother, crc_order=np.argsort(_input_order(free)))
    return NRCode(k, n, mother, selected, shortened, has_rnti=channel == "dci")


def sionnas_channel(encoder: Any) -> str:
    """Sionna 1.2 keeps it private, but only the downlink has a 24-bit CRC."""
    return "downlink" if encoder.enc_crc.crc_degree == "CRC24C" else "uplink"


def sionnas_code(encoder: Any) -> NRCode:
    """That of Sionna's ``Polar5GEncoder``, with its departures from the standard."""
    k, n, length = encoder.k_target, encoder.n_target, encoder.n_polar
    mother = validate_code(encoder.frozen_pos, length, encoder.enc_crc.crc_degree)
    shortened = _is_shortened(encoder.k_polar, n, length)
    selected = _selected(n, length, shortened)
    if sionnas_channel(encoder) == "uplink":
        return NRCode(k, n, mother, selected[_triangle(n)], shortened)
    mother = replace(mother, crc_order=np.argsort(_input_order(encoder.k_polar)))
    return NRCode(k, n, mother, selected, shortened)
