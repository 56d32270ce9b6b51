"""The polar code that encoders and decoders work on."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .. import _validate
from .checks import NO_CHECKS, ParityChecks, feed_bits, validate_checks
from .crc import Crc, crc_length, syndromes
from .rate_matching import mother_length, unsent_positions


@dataclass(frozen=True, eq=False)
class PolarCode:
    """A mother code. Each bit of u is frozen to zero, a parity check, or free.

    The free bits, at ``info_pos``, hold the payload and then the CRC. If an interleaver has mixed
    them, as on the 5G downlink, ``crc_order`` lists them in that first order. The bits at
    ``shaping_pos`` are free too, but follow from the others: a polar shaper chooses them, or they
    are a matcher's copies. A multilevel code lists its stages' mother codes one after the other.
    """

    length: int
    frozen_pos: np.ndarray
    crc: Crc = None
    checks: ParityChecks = field(default_factory=lambda: NO_CHECKS)
    crc_order: np.ndarray | None = None
    shaping_pos: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    tested_words: int = _validate.MAX_LIST_SIZE
    """A list tests the CRC on so many of its likeliest words. Each test may pass by chance."""

    @cached_property
    def free_pos(self) -> np.ndarray:
        return unsent_positions(np.append(self.frozen_pos, self.checks.positions), self.length)

    @cached_property
    def info_pos(self) -> np.ndarray:
        return self.free_pos[~np.isin(self.free_pos, self.shaping_pos)]

    @cached_property
    def frozen(self) -> np.ndarray:
        """Whether each bit of u is frozen."""
        mask = np.zeros(self.length, bool)
        mask[self.frozen_pos] = True
        return mask

    @cached_property
    def feeds(self) -> np.ndarray:
        return self.checks.feeds(self.length)

    @cached_property
    def check_pos(self) -> np.ndarray:
        return self.checks.positions

    @cached_property
    def check_matrix(self) -> np.ndarray:
        """The checks [free bit, check] as zeros and ones."""
        return feed_bits(self.feeds[:, self.info_pos], len(self.checks))

    @property
    def crc_length(self) -> int:
        return crc_length(self.crc)

    @cached_property
    def syndromes(self) -> np.ndarray:
        """What each free bit adds to the CRC's remainder."""
        table = syndromes(self.crc, len(self.info_pos))
        return table if self.crc_order is None else table[np.argsort(self.crc_order)]


def code_with(info_pos: np.ndarray, length: int, crc: Crc, checks: ParityChecks) -> PolarCode:
    """The code that freezes all other bits."""
    frozen_pos = unsent_positions(np.append(info_pos, checks.positions), length)
    return PolarCode(length, frozen_pos, crc, checks)


def validate_code(frozen_pos: Any, n: Any, crc: Crc = None, checks: Any = None) -> PolarCode:
    """The code that a user gives as Sionna's polar blocks take it."""
    length = _validate.length(n)
    if length != mother_length(length):
        raise ValueError(f"n={n} must be a power of two; pass a design's mother_length")
    frozen = _validate.frozen_positions(frozen_pos, length)
    code = PolarCode(length, frozen, crc, validate_checks(checks, frozen, length))
    unfrozen = len(code.info_pos)
    if not unfrozen:
        raise ValueError(f"frozen_pos holds all n={n} positions; leave at least one free")
    if unfrozen <= code.crc_length:
        raise ValueError(
            f"{unfrozen} unfrozen bits leave no payload beside {code.crc_length} CRC bits; "
            "freeze fewer bits or use a shorter CRC"
        )
    return code


def validate_dimensions(n: Any, k: Any, crc: Crc) -> tuple[int, int]:
    n, k = _validate.length(n), _validate.integer("k", k, 1)
    if k + crc_length(crc) > n:
        extra = f" plus {crc_length(crc)} CRC bits" if crc else ""
        raise ValueError(f"k={k}{extra} exceeds n={n}; lower k or raise n")
    return n, k


def validate_frozen(frozen_pos: Any, n: int, k: int, crc: Crc, checks: Any = None) -> PolarCode:
    """The mother code of a design with n bits, whose frozen set must leave room for k."""
    length, free = mother_length(n), k + crc_length(crc)
    frozen = np.sort(_validate.frozen_positions(frozen_pos, length))
    code = PolarCode(length, frozen, crc, validate_checks(checks, frozen, length))
    if len(code.info_pos) != free:
        extra = f" and {len(code.checks)} checks" if code.checks else ""
        swapped = len(frozen) == free + len(code.checks)
        advice = "; these may be the unfrozen ones, so pass the others" if swapped else ""
        raise ValueError(
            f"frozen_pos has {len(frozen)} positions; a mother code of length {length} with "
            f"{free} payload and CRC bits{extra} needs {length - free - len(code.checks)}{advice}"
        )
    return code


def wrong_mask_count(length: int, unfrozen: int) -> str:
    return (
        f"each frozen mask must freeze {length - unfrozen} of the {length} bits, and leave "
        f"{unfrozen} for payload and CRC; True means frozen"
    )
