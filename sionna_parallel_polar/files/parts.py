"""Picking a part of a file by a path, such as ``result.captures[0].mer`` or ``[:, 6:12]``.

The part is one array, which the readers then take for the whole file.
"""

import re
from typing import Any

import numpy as np

from .arrays import as_array, from_variables
from .columns import Column, listing
from .formats import Content
from .stored import Stored
from .table import Hints, read_all_columns

Subscript = tuple[Any, ...]
_STEP = re.compile(r"\.([^.\[]+)|\[([^\[\]]*)\]")
_INDEX, _RANGE = re.compile(r"-?\d{1,12}"), re.compile(r"(-?\d{1,12})?(:(-?\d{1,12})?){1,2}")
_FORM = "a path with keys and NumPy's subscripts, such as 'data.h[:, 6:12, 0]'"


def _axis(text: str) -> Any:
    if _INDEX.fullmatch(text):
        return int(text)
    if _RANGE.fullmatch(text):
        return slice(*(int(end) if end else None for end in text.split(":")))
    if text == "...":
        return Ellipsis
    raise ValueError(f"{text!r} is no index or range; --part (part=) takes {_FORM}")


def _steps(path: str) -> list[str | Subscript]:
    if _STEP.sub("", path):
        raise ValueError(f"{path!r} is not understood; --part (part=) takes {_FORM}")
    return [
        key or tuple(map(_axis, "".join(axes.split()).split(",")))
        for key, axes in _STEP.findall(path)
    ]


def _under_key(value: Any, key: str) -> Any:
    """Of an object, or of each object in a list."""
    if isinstance(value, list):
        return [_under_key(each, key) for each in value]
    if not isinstance(value, dict) or key not in value:
        keys = ", ".join(map(repr, list(value)[:12])) if isinstance(value, dict) else "none"
        raise ValueError(f"--part (part=) finds no key {key!r} at that place; it has {keys}")
    return value[key]


def _indexed(value: Any, subscript: Subscript) -> Any:
    try:
        if isinstance(value, list) and len(subscript) == 1 and subscript[0] is not Ellipsis:
            return value[subscript[0]]  # its items may differ in shape
        return as_array(value)[subscript]
    except IndexError as error:
        raise ValueError(f"--part (part=) does not fit: {error}; it counts from 0") from None


def _of_arrays(columns: list[Column], part: str) -> tuple[Any, Column]:
    def name_of(column: Column) -> str:
        return column.name or column.unit

    named = [c for c in columns if re.match(re.escape(name_of(c)) + r"($|[.\[])", part)]
    if part.startswith("[") and len(set(map(name_of, columns))) == 1:
        named, part = columns, name_of(columns[0]) + part
    if not named:
        names = listing([each._replace(name=name_of(each)) for each in columns if name_of(each)])
        raise ValueError(f"--part (part=) must begin with {names or 'a subscript, such as [:, 0]'}")
    found = max(named, key=lambda column: len(name_of(column)))
    value = found.nested or (found.whole or found.numbers)()
    for step in _steps(part[len(name_of(found)) :]):
        value = _under_key(value, step) if isinstance(step, str) else _indexed(value, step)
    return value, found._replace(name=part)


def _of_table(columns: list[Column], part: str) -> tuple[Any, Column]:
    steps = _steps(part) if part.startswith("[") else []
    if len(steps) != 1 or len(steps[0]) > 2 or Ellipsis in steps[0]:
        raise ValueError("for a table, --part (part=) takes rows and columns, such as '[:, 6:12]'")
    rows, across = (*steps[0], slice(None))[:2]
    chosen = [columns[int(at)] for at in np.ravel(_indexed(np.arange(len(columns)), (across,)))]
    array = as_array(np.transpose([column.numbers() for column in chosen]))
    words = " ".join(column.label for column in chosen)
    return _indexed(array, (rows,)), chosen[0]._replace(name=words, unit="")


def narrowed(content: Content, part: str, hints: Hints) -> Content:
    if isinstance(content.found, str):
        value, about = _of_table(read_all_columns(content.found, hints, with_text=True), part)
    else:
        value, about = _of_arrays(content.found, part)
    stored = Stored.of(np.atleast_1d(as_array(value, about.name)))
    if about.stored is not None:
        stored = stored._replace(by_columns=about.stored.by_columns)
    columns = from_variables({about.label: stored})
    return Content([each._replace(remarks=about.remarks) for each in columns], content.wanted)
