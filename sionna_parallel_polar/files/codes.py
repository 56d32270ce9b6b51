"""A user's frozen set and parity checks from files."""

import re
from typing import Any

import numpy as np

from . import storage
from .choice import find
from .content import Request
from .formats import opened


def _as_numbers(text: str) -> str:
    """Without the header of AFF3CT's files, and with 0 and 1 for booleans."""
    text = re.sub(r"(?i)\A\s*\d+\s*\n\s*(awgn|bec|bsc)\s*\n\s*[\d.e+-]+\s*\n", "", text)
    return re.sub(r"(?i)\bfalse\b", "0", re.sub(r"(?i)\btrue\b", "1", text))


def load_frozen(path: storage.PathLike, length: int, count: int) -> np.ndarray:
    """Read positions, a mask, or an order of reliability from which ``count`` bits are frozen.

    ``length`` is that of the mother code. A longer order, such as the 5G sequence, is cut to it.
    """
    with opened(path, Request("a frozen set", decimal="point", edit=_as_numbers)) as found:
        values = find(*found)[0]
        if np.iscomplexobj(values) or not (abs(values) < 2**31).all() or (values % 1).any():
            raise ValueError("positions must be whole numbers")
    values = values.astype(np.int64)
    if len(values) > 2 and values.max() <= 1:
        return values.astype(bool) if values.min() >= 0 else values
    order = values - values.min()
    is_order = values.min() in (0, 1) and np.array_equal(np.sort(order), np.arange(len(order)))
    if is_order and len(order) >= length:
        # Whatever the channels, the first bit is the least reliable and the last one the most.
        order = order if order.argmin() < order.argmax() else order[::-1]
        return np.sort(order[order < length][: max(count, 0)])
    return values


def load_checks(path: storage.PathLike) -> dict[int, list[int]]:
    """Read a JSON object from each check's position to the list of its sources."""

    def build(pairs: Any) -> dict[int, list[int]]:
        if not isinstance(pairs, dict) or not all(key.isdigit() for key in pairs):
            raise ValueError('it must be an object of lists, such as {"6": [3, 5]}')
        return {int(position): sources for position, sources in pairs.items()}

    return storage.read_json(path, build)
