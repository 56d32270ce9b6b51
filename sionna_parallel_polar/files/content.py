"""What every file becomes: named arrays that are read on request, and the words around them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import nan, prod
from typing import Any, NamedTuple

import numpy as np

MISSING = re.compile(r"(?i)#?n/?a|null|none|missing|[-?]+")
_SWAP_MARKS = str.maketrans(",.", ".,")


class Request(NamedTuple):
    purpose: str  # "gains", "draws" or "a frozen set"
    column: Any = None
    part: Any = None
    unused: Any = None
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    channels_in: str | None = None
    header: bool | None = None
    marks: tuple[str, ...] = ()  # the words for an unused channel, in lower case
    edit: Callable[[str], str] = str  # what prepares the text of a text file
    file_size: int = 0

    def validate_size(self, *shape: int) -> None:
        """A file may unpack to 16 values for each of its bytes. Real gains pack far worse."""
        if prod(shape) > (most := min(max(1 << 25, 16 * self.file_size), 1 << 28)):
            raise ValueError(f"an array of shape {shape} exceeds the limit of {most} values")


class Array(NamedTuple):
    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]
    unit: str = ""
    is_spare: bool = False  # labels or remarks, which are no candidate for the gains

    @property
    def rank(self) -> int:
        return sum(size != 1 for size in self.shape)


class Content(NamedTuple):
    arrays: list[Array]
    remarks: str = ""  # titles and comments, which may state a unit
    kind: str = ""  # "table" or "matlab", where that matters


def held(name: str, value: Any) -> Array:
    shape = np.shape(np.array(value, object) if isinstance(value, list) else value)
    return Array(name, shape, lambda: value)


def read(array: Array, request: Request) -> np.ndarray:
    request.validate_size(*array.shape)
    values = array.load()
    if isinstance(values, list | dict):  # from JSON
        cells = np.array(values, object).ravel()
        if keys := next((list(cell) for cell in cells if isinstance(cell, dict)), None):
            path = f"{array.name}{'[0]' * len(array.shape)}.KEY"
            raise ValueError(f"it holds objects with the keys {keys[:12]}; pass --part {path!r}")
        texts = ["null" if cell is None else str(cell) for cell in cells]
        values = to_numbers(texts, request).reshape(array.shape)
    values = np.asarray(values)
    if values.dtype.kind not in "biufc" or not values.size:
        raise ValueError("it holds no numbers there; save the gains as a vector of their own")
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def to_number(cell: str, decimal: str | None = None) -> complex | None:
    """A real number, or a complex one with i, j or im."""
    text = cell.translate(_SWAP_MARKS) if decimal == "comma" else cell
    with suppress(ValueError):
        return float(text)
    text, count = re.subn(r"(?i)(?<=[\d.])(im?|j)\b", "j", text.replace("+-", "-"))
    with suppress(ValueError):
        return complex(text) if count else None
    return None


def to_numbers(cells: Sequence[str], request: Request, lines: Sequence[int] = ()) -> np.ndarray:
    if request.decimal != "comma":
        with suppress(ValueError):
            return np.array(cells, float)
    values = [nan if c.lower() in request.marks else to_number(c, request.decimal) for c in cells]
    if None not in values:
        return np.array(values)
    cell = cells[place := values.index(None)]
    problem = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
    if not cell or MISSING.fullmatch(cell):
        problem += f"; if that marks an unused channel, pass --unused {cell or 'empty'!r}"
    elif lines:
        problem += "; mend its value, or if the line is only a title, start it with '# '"
    raise ValueError(f"line {lines[place]}: {problem}" if lines else problem)


def stem(name: str) -> str:
    return re.sub(r"[-+]?\d[\d.]*", "", name).strip(" _[]()")


def by_number(names: Sequence[str]) -> list[int]:
    """The places of names such as h1, h10, h2 in the order of their numbers."""
    places, patterns = range(len(names)), {re.sub(r"\d+", "#", name) for name in names}
    numbers = [[float(each) for each in re.findall(r"\d+\.?\d*", name)] for name in names]
    is_plain = len(numbers[0]) == 1 and "-#" not in min(patterns)
    is_unique = len(patterns) == 1 and len(set(names)) == len(names)
    is_sortable = is_unique and (is_plain or list(names) == sorted(names))
    return sorted(places, key=numbers.__getitem__) if is_sortable else list(places)
