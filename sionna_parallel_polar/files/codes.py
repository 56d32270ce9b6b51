"""A user's frozen set and parity checks from files."""

import re
from typing import Any

import numpy as np

from . import storage
from .columns import OnlyAnIndexError
from .formats import open_file

_AFF3CT_HEADER = re.compile(r"\A\s*\d+\s*\n\s*(awgn|bec|bsc)\s*\n\s*[\d.e+-]+\s*\n", re.I)


def _whole_numbers(path: storage.PathLike) -> np.ndarray:
    content = open_file(path, None, None)
    if isinstance(content.found, str):
        text = _AFF3CT_HEADER.sub("", content.found)
        text = re.sub(r"(?i)\bfalse\b", "0", re.sub(r"(?i)\btrue\b", "1", text))
        content = content._replace(found=text)
    try:
        values = content.column("point").numbers()
    except OnlyAnIndexError as error:  # which is what a list of positions looks like
        values = error.column.numbers()
    if np.iscomplexobj(values) or not (abs(values) < 2**31).all() or (values % 1).any():
        raise ValueError("positions must be whole numbers")
    return values.astype(np.int64)


def _worst_first(order: np.ndarray) -> np.ndarray:
    """Whatever the channels, the first bit is the least reliable and the last one the most."""
    first, last = order.argmin(), order.argmax()
    return order if first < last else order[::-1]


def load_frozen(path: storage.PathLike, length: int, count: int) -> np.ndarray:
    """Read positions, a mask, or an order of reliability from which ``count`` bits are frozen.

    ``length`` is that of the mother code. A longer order, such as the 5G sequence, is cut to it.
    """
    try:
        values = _whole_numbers(path)
    except ValueError as error:
        reason = re.split(r"; (pick|if) |\. If ", str(error))[0]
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
