"""Parity checks: bits of u that are XORs of earlier ones, also called dynamic frozen bits."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import _validate

WORD_BITS = 32
MAX_CHECK_CELLS = 1 << 28
"""Limit on mother length × checks."""


class ParityChecks(Mapping[int, np.ndarray]):
    """A read-only dict from each check's position to the earlier bits that it is the XOR of."""

    def __init__(self, sources: Mapping[int, np.ndarray]) -> None:
        self._sources = {int(at): np.sort(sources[at]).astype(np.int32) for at in sorted(sources)}
        for array in self._sources.values():
            array.flags.writeable = False

    def __getitem__(self, position: int) -> np.ndarray:
        return self._sources[position]

    def __iter__(self) -> Iterator[int]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping) or self.keys() != other.keys():
            return False
        return all(np.array_equal(self[at], np.sort(other[at])) for at in self)

    def __repr__(self) -> str:
        return f"<{len(self)} parity checks at {list(self)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._sources,)

    @property
    def positions(self) -> np.ndarray:
        return np.array(list(self), np.int64)

    def to_record(self) -> list[list[Any]]:
        """Pairs of a position and a hexadecimal number, in which bit i stands for u_i."""
        return [[at, f"{_as_number(sources):x}"] for at, sources in self.items()]

    def feeds(self, length: int) -> np.ndarray:
        """Words [word, position]: bit j of a position tells whether it counts in check j.

        A check among the sources of another is replaced by its own sources.
        """
        feeds = np.zeros((length, -(-len(self) // WORD_BITS)), np.uint32)
        for check, (at, sources) in reversed(list(enumerate(self.items()))):
            feeds[at, check // WORD_BITS] ^= 1 << check % WORD_BITS
            feeds[sources] ^= feeds[at]
            feeds[at] = 0
        return np.ascontiguousarray(feeds.T)


NO_CHECKS = ParityChecks({})


def feed_bits(feeds: np.ndarray, count: int) -> np.ndarray:
    """From words [word, position] to bits [position, check]."""
    words = np.ascontiguousarray(feeds.T, "<u4")
    return np.unpackbits(words.view(np.uint8), axis=1, count=count, bitorder="little")


def _as_number(positions: np.ndarray) -> int:
    bits = np.bincount(positions).astype(bool)
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def ones_of(number: int) -> np.ndarray:
    content = np.frombuffer(number.to_bytes(-(-number.bit_length() // 8), "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(content, bitorder="little"))


def checks_from_record(record: Any) -> dict[int, np.ndarray]:
    sources = {position: ones_of(abs(int(number, 16))) for position, number in record}
    if len(sources) < len(record):
        raise ValueError("checks lists a position twice")
    return sources


def validate_size(count: int, length: int) -> None:
    if count * length > MAX_CHECK_CELLS:
        raise ValueError(
            f"{count} parity checks are too many at length {length}; "
            f"use {MAX_CHECK_CELLS // length} or fewer"
        )


def _validate_sources(position: int, value: Any, frozen: np.ndarray) -> np.ndarray:
    name = f"checks[{position}]"
    sources = _validate.positions(
        name, sorted(value) if isinstance(value, set) else value, len(frozen)
    )
    if frozen[position]:
        raise ValueError(f"bit {position} is both a check and frozen; take it out of frozen_pos")
    if not len(sources):
        raise ValueError(f"{name} is empty, so the bit is always zero; move it to frozen_pos")
    if sources.max() >= position:
        raise ValueError(f"{name} refers to bit {sources.max()}; a check takes only earlier bits")
    if frozen[sources].any():
        raise ValueError(
            f"{name} refers to the frozen bit {sources[frozen[sources]][0]}, which is always "
            "zero; leave it out"
        )
    return sources


def _fits(checks: ParityChecks, frozen: np.ndarray) -> bool:
    """A quick test for checks that this package made, whose sources are distinct and sorted."""
    if not all(len(s) and s[0] >= 0 and s[-1] < at < len(frozen) for at, s in checks.items()):
        return False
    return not frozen[np.concatenate([checks.positions, *checks.values()])].any()


def validate_checks(value: Any, frozen_pos: np.ndarray, length: int) -> ParityChecks:
    if value is None:
        return NO_CHECKS
    if not isinstance(value, Mapping):
        raise ValueError(
            "checks must be a dict from a bit's position to the earlier bits that it is the XOR "
            f"of, such as {{6: [3, 5]}}, not {type(value).__name__}"
        )
    validate_size(len(value), length)
    frozen = np.zeros(length, bool)
    frozen[frozen_pos] = True
    if isinstance(value, ParityChecks) and _fits(value, frozen):
        return value
    positions = [_validate.integer("the position of a check", at, 0, length - 1) for at in value]
    pairs = zip(positions, value.values(), strict=True)
    return ParityChecks({at: _validate_sources(at, sources, frozen) for at, sources in pairs})
