"""Finding the matrix of draws in a file. Each function returns it with the words around it."""

import re
from contextlib import suppress

import numpy as np

from .columns import Column, choose, is_index, names_an_index

_TIME_NAMES = re.compile(r"(t|time(stamp)?|frame|draw|snapshot|sample|packet)(\W.*|_.*)?", re.I)
_LEAST_AXIS = 3  # values in even steps that are no coincidence
_AXIS_OVER_GAIN = 100  # values this much larger than the others are times or frequencies


def _stem(name: str | None) -> str:
    """A column's name without its number."""
    return re.sub(r"[-+]?\d[\d.]*", "", name or "").strip(" _[]()")


def _in_even_steps(values: np.ndarray) -> bool:
    if len(values) < _LEAST_AXIS or np.iscomplexobj(values) or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def _counts_rows(first: Column, second: Column) -> bool:
    if first.name is not None:
        named_so = names_an_index(first.name) or bool(_TIME_NAMES.fullmatch(first.name))
        return named_so and not (_stem(first.name) and _stem(first.name) == _stem(second.name))
    values = first.numbers()
    if is_index(first, leading=True) or _in_even_steps(values):
        return True
    if np.abs(values).min() > _AXIS_OVER_GAIN * np.abs(second.numbers()).max() > 0:
        rises = not np.iscomplexobj(values) and len(values) > 1 and (np.diff(values) > 0).all()
        if rises:
            raise ValueError(
                "the first column looks like times, not gains; add a header: time,h1,h2"
            )
    return False


def _without_numeric_header(matrix: np.ndarray) -> np.ndarray:
    top, rest = matrix[0], matrix[1:]
    if not len(rest) or len(top) == 1:
        return matrix
    counts = any(np.array_equal(top, start + np.arange(len(top))) for start in (0, 1))
    if counts and not np.array_equal(rest, np.round(rest)):  # the channels' numbers
        return rest
    if _in_even_steps(top) and top[-1] > _AXIS_OVER_GAIN * np.abs(rest).max():
        raise ValueError("the first row looks like frequencies, not gains; start its line with #")
    return matrix


def _stack(columns: list[Column]) -> np.ndarray:
    values = [column.numbers() for column in columns]
    if len(set(map(len, values))) > 1:
        raise ValueError("its columns differ in length; every draw needs a gain for each channel")
    return np.stack(values, axis=1)


def _parts(groups: dict[str, list[Column]]) -> tuple[list[Column], list[Column]] | None:
    """The real and the imaginary columns, if those are all there is."""
    by_name = {name.lower(): columns for name, columns in groups.items()}
    for real, imaginary in (("real", "imag"), ("re", "im")):
        for name, columns in by_name.items():
            others = by_name.get(name.replace(real, imaginary), []) if real in name else []
            if len(groups) == 2 and len(others) == len(columns):
                return columns, others
    return None


def from_table(columns: list[Column], wanted: str | int | None) -> tuple[np.ndarray, str]:
    """Channels are the columns whose names differ by a number alone."""
    if len(columns) > 1 and _counts_rows(*columns[:2]):
        columns = columns[1:]
    groups: dict[str, list[Column]] = {}
    for column in columns:
        groups.setdefault(_stem(column.name), []).append(column)
    if wanted is not None:
        names = [first._replace(name=name) for name, (first, *_) in groups.items()]
        columns = groups[choose(names, wanted).name or ""]
    elif parts := _parts(groups):
        return _stack(parts[0]) + 1j * _stack(parts[1]), ""
    elif len(groups) > 1:
        raise ValueError(
            f"its columns are named {', '.join(map(repr, list(groups)[:12]))}; "
            "number the channels alike, such as h1, h2, and pick them with --column (column=) h"
        )
    matrix = _stack(columns)
    if columns[0].name is None:
        matrix = _without_numeric_header(matrix)
    return matrix, f"{columns[0].name or ''} {columns[0].remarks}"


def _matrix(column: Column) -> np.ndarray:
    array = column.numbers() if column.whole is None else column.whole()
    matrix = array if array.ndim == 2 else array.squeeze()
    if matrix.ndim != 2:
        raise ValueError(
            f"it holds an array of shape {array.shape}; save a matrix with a row for each draw, "
            "such as resource_grid_gains returns"
        )
    return matrix


def from_arrays(columns: list[Column], wanted: str | int | None) -> tuple[np.ndarray, str]:
    if not columns:
        raise ValueError("it holds no numbers")
    if columns[0].name is None:
        if wanted is not None:
            raise ValueError("it holds one array without a name; leave out --column (column=)")
        return _matrix(columns[0]), ""
    matrices = []
    for column in columns:
        with suppress(ValueError):
            if min(_matrix(column).shape) > 1:
                matrices.append(column)
    if not matrices and len(columns) > 1:
        return from_table(columns, wanted)
    found = choose(matrices or columns, wanted)
    return _matrix(found), f"{found.name} {found.remarks}"
