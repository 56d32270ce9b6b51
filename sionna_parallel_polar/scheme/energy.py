"""The mean energy of an unshaped mode with few codewords.

They are too few to use all points of a QAM equally often, so the mean need not be that of the QAM.
"""

from dataclasses import replace

import numpy as np

from ..coding.crc import parity_matrix
from .frame_format import ABSENT
from .mode import Mode

_MOST_BITS = 16
"""Of the payload. With more, only short frames deviate, by a percent or two."""
_LEAST_DEVIATION, _NOTABLE_DB = 2e-3, 0.1


def _payload_bits_in(mode: Mode) -> np.ndarray:
    """Bit i of each code bit's number tells whether payload bit i is among its terms."""
    code, own = mode.code, 1 << np.arange(mode.k)
    crc = parity_matrix(code.crc, mode.info_bits)[: mode.k]
    words = np.zeros(code.length, np.int32)
    words[code.info_pos] = np.append(own, own @ crc)
    for position, sources in code.checks.items():
        words[position] = np.bitwise_xor.reduce(words[sources])
    for part, length in zip(mode.frame.parts, mode.frame.lengths, strict=True):
        for level in range(length.bit_length() - 1):
            halves = words[part].reshape(-1, 2, 1 << level)
            halves[:, 0] ^= halves[:, 1]
    return words


def codeword_energies(mode: Mode) -> np.ndarray:
    """Each channel's mean over all payloads, over the mean of its constellation."""
    frame, energies = mode.frame, np.ones(mode.num_symbols)
    if mode.k > _MOST_BITS or frame.loading.bias or frame.loading.depth == 1:
        return np.ones(len(frame.uses))
    labels = frame.labels(mode.permutation)
    terms = np.where(labels == ABSENT, 0, _payload_bits_in(mode)[labels]).swapaxes(1, 2)
    for constellation, channels in frame.loading.groups:
        symbols, levels = np.isin(frame.symbols, channels), constellation.levels
        own, values = terms[symbols, :, :levels], np.arange(1 << levels)
        is_sent = np.broadcast_to(values == 0, (*own.shape[:2], len(values)))
        for bit in range(mode.k):  # a label is a sum of those of the single payload bits
            label = (own >> bit & 1) @ (1 << np.arange(levels)[::-1])
            is_sent = is_sent | np.take_along_axis(is_sent, label[..., None] ^ values, axis=-1)
        squares = constellation.odd_points**2 / np.mean(constellation.odd_points**2)
        energies[symbols] = np.mean(is_sent @ squares / is_sent.sum(axis=-1), axis=1)
    return np.bincount(frame.symbols, energies) / frame.uses


class TooFewCodewordsError(ValueError):
    def __init__(self, message: str, k: int = 0) -> None:
        super().__init__(message)
        self.k = k


def validate_energy(mode: Mode) -> None:
    """A design with a given modulation keeps its points, so that Sionna's mapper can send it."""
    energy = np.average(codeword_energies(mode), weights=mode.powers * mode.frame.uses)
    if abs(excess_db := 10 * np.log10(energy)) > _NOTABLE_DB:
        raise TooFewCodewordsError(
            f"k={mode.k} has too few codewords to use all points of {mode.frame.modulation.name} "
            f"equally, so the real mean power would differ from power_db by {excess_db:+.1f} dB; "
            "use modulation='qpsk', or design_link, which scales its points",
            mode.k,
        )


def with_unit_energy(mode: Mode) -> Mode:
    energies, frame = codeword_energies(mode), mode.frame
    if np.abs(energies - 1).max() < _LEAST_DEVIATION:
        return mode
    return replace(mode, frame=replace(frame, loading=replace(frame.loading, energies=energies)))
