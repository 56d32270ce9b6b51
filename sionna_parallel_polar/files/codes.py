"""A user's frozen set and parity checks from files."""

import re
from typing import Any

import numpy as np

from . import storage
from .columns import OnlyAnIndexError
from .formats import open_file
from .table import Hints

_AFF3CT_HEADER = re.compile(r"\A\s*\d+\s*\n\s*(awgn|bec|bsc)\s*\n\s*[\d.e+-]+\s*\n", re.I)


def _whole_numbers(path: storage.PathLike) -> tuple[np.ndarray, str]:
    """And the words that were taken for their heading."""
    content = open_file(path, None, None)
    if isinstance(content.found, str):
        text = _AFF3CT_HEADER.sub("", content.found)
        text = re.sub(r"(?i)\bfalse\b", "0", re.sub(r"(?i)\btrue\b", "1", text))
        content = content._replace(found=text)
    try:
        found = content.column(Hints("point", is_counted=True))
    except OnlyAnIndexError as error:  # which is what a list of positions looks like
        found = error.column
    values = found.numbers()
    if np.iscomplexobj(values) or not (abs(values) < 2**31).all() or (values % 1).any():
        raise ValueError("positions must be whole numbers")
    return values.astype(np.int64), found.name or ""


def _validate_none_lost(found: int, heading: str, length: int, count: int) -> None:
    """A first value with a word before it looks like a heading such as "N = 16"."""
    is_power_of_two = found + 1 >= length and not found & (found + 1)
    if found != count and (found + 1 == count or is_power_of_two) and re.search(r"\d", heading):
        raise ValueError(
            f"one value is missing, and {heading[:40]!r} may hold it; put words on a line of "
            "their own"
        )


def _worst_first(order: np.ndarray) -> np.ndarray:
    """Whatever the channels, the first bit is the least reliable and the last one the most."""
    first, last = order.argmin(), order.argmax()
    return order if first < last else order[::-1]


def load_frozen(path: storage.PathLike, length: int, count: int) -> np.ndarray:
    """Read positions, a mask, or an order of reliability from which ``count`` bits are frozen.

    ``length`` is that of the mother code. A longer order, such as the 5G sequence, is cut to it.
    """
    try:
        values, heading = _whole_numbers(path)
        _validate_none_lost(len(values), heading, length, count)
    except ValueError as error:
        reason = re.split(r"; (pick|if|name) |\. If ", str(error))[0]
        raise ValueError(f"cannot read a frozen set from {path}: {reason}") from None
    if len(values) > 2 and values.max() <= 1:
        return values.astype(bool) if values.min() >= 0 else values
    order = values - values.min()
    is_order = values.min() in (0, 1) and np.array_equal(np.sort(order), np.arange(len(order)))
    if is_order and len(order) >= length:
        order = _worst_first(order)
        return np.sort(order[order < length][: max(count, 0)])
    return values


def load_checks(path: storage.PathLike) -> dict[int, list[int]]:
    """Read a JSON object from each check's position to the list of its sources."""

    def build(pairs: Any) -> dict[int, list[int]]:
        if not isinstance(pairs, dict) or not all(key.isdigit() for key in pairs):
            raise ValueError('it must be an object of lists, such as {"6": [3, 5]}')
        return {int(position): sources for position, sources in pairs.items()}

    return storage.read_json(path, build)
