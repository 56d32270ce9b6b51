"""Picking the one column that holds the gains."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_INDEX_NAMES = r"|#|i|k|n|id|no\.?|nr\.?|idx|index|(sub)?carrier|(sub)?channel|tone|bin|unnamed: 0"


class Column(NamedTuple):
    """A candidate for the gains. Its cells are parsed on request, so others may hold anything."""

    name: str | None
    number: int
    numbers: Callable[[], np.ndarray]
    remarks: str = ""
    """The file's titles and comments, which may state a unit."""
    whole: Callable[[], np.ndarray] | None = None
    """The array, of any shape, that a named variable is or that an unnamed column is cut from."""


def names_an_index(name: str | None) -> bool:
    return name is not None and bool(re.fullmatch(_INDEX_NAMES, name.lower()))


def is_index(column: Column, leading: bool) -> bool:
    """Whether it holds rising integers under an index's name, or leads and counts from 0 or 1."""
    try:
        values = column.numbers()
    except ValueError:
        return False
    if np.iscomplexobj(values) or not np.isfinite(values).all():
        return False
    if names_an_index(column.name):
        return not (values % 1).any() and bool((np.diff(values) > 0).all())
    counts = np.array_equal(values, values[0] + np.arange(len(values)))
    return leading and len(values) > 1 and counts and values[0] in (0, 1)


def choose(columns: list[Column], wanted: str | int | None) -> Column:
    if not columns:
        raise ValueError("it holds no numbers")
    listing = ", ".join(repr(c.name) if c.name else str(c.number) for c in columns[:12])
    if wanted is None:
        rest = [c for c in columns if not is_index(c, len(columns) > 1 and c is columns[0])]
        if not rest:
            raise ValueError("it holds an index but no gains; --column (column=) overrides this")
        if [(c.name or "").lower() for c in rest] in (["re", "im"], ["real", "imag"]):
            return rest[0]._replace(numbers=lambda: rest[0].numbers() + 1j * rest[1].numbers())
        if len(rest) > 1:
            raise ValueError(
                f"it has {len(columns)} columns ({listing}); pick the gains with --column (column=)"
            )
        return rest[0]
    text = " ".join(str(wanted).split())
    for matches in (
        [c for c in columns if c.name == text],
        [c for c in columns if c.name and c.name.casefold() == text.casefold()],
        [c for c in columns if str(c.number) == text],
    ):
        if len(matches) > 1:
            raise ValueError(
                f"several columns are named {text!r}; give --column (column=) a number"
            )
        if matches:
            return matches[0]
    hint = "" if listing.isascii() else "; if the names look garbled, set --encoding (encoding=)"
    raise ValueError(f"it has no column {text!r}; --column (column=) takes {listing}{hint}")
