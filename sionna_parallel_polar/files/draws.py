"""Finding the matrix of draws in a file."""

import re
from contextlib import suppress

import numpy as np

from .columns import (
    CHANNEL_NAMES,
    Column,
    choose,
    is_frequency,
    is_index,
    is_phase,
    join_parts,
    names_an_index,
    stem,
)
from .formats import Content
from .table import read_all_columns

_TIME_NAMES = re.compile(r"(t|time(stamp)?|frame|draw|snapshot|sample|packet)(\W.*|_.*)?", re.I)
_LEAST_AXIS = 3  # values in even steps that are no coincidence
_AXIS_OVER_GAIN = 100  # values this much larger than the others are times or frequencies


def _in_even_steps(values: np.ndarray) -> bool:
    if len(values) < _LEAST_AXIS or np.iscomplexobj(values) or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def _counts_rows(first: Column, second: Column) -> bool:
    if first.name is not None:
        named_so = names_an_index(first.name) or bool(_TIME_NAMES.fullmatch(first.name))
        if stem(first.name) and stem(first.name) == stem(second.name):  # as Var1 and Var2 are
            return len(first.numbers()) >= _LEAST_AXIS and is_index(first, leading=True)
        return named_so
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
    starts = (0, 1, -(len(top) // 2))
    counts = any(np.array_equal(top, start + np.arange(len(top))) for start in starts)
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


def _lists_channels(first: Column, second: Column) -> bool:
    """Whether the first column says that each row is a channel."""
    counts = re.fullmatch(CHANNEL_NAMES, (first.name or "").lower()) and is_index(first, True)
    return bool(counts) or (is_frequency(first) and not is_frequency(second))


def _from_table(columns: list[Column], wanted: str | int | None) -> tuple[np.ndarray, Column]:
    """Channels are the columns whose names differ by a number alone."""
    transposed = len(columns) > 1 and _lists_channels(*columns[:2])
    if transposed or (len(columns) > 1 and _counts_rows(*columns[:2])):
        columns = columns[1:]
    if any(re.fullmatch(CHANNEL_NAMES, (column.name or "").lower()) for column in columns):
        raise ValueError("it has a row for each gain; pivot it to a row for each draw")
    groups: dict[str, list[Column]] = {}
    for column in join_parts(columns):
        groups.setdefault(stem(column.name), []).append(column)
    names = [first._replace(name=name) for name, (first, *_) in groups.items()]
    if wanted is None:
        names = [name for name in names if not is_phase(name)] or names
    if wanted is None and len(names) > 1:
        raise ValueError(
            f"its columns are named {', '.join(repr(c.name) for c in names[:12])}; the channels "
            "are those that differ by a number, so pick their name with --column (column=)"
        )
    columns = groups[(names[0] if wanted is None else choose(names, wanted)).name or ""]
    matrix = _stack(columns)
    if columns[0].name is None:
        matrix = _without_numeric_header(matrix)
    return matrix.T if transposed else matrix, columns[0]


def _matrix(column: Column) -> np.ndarray:
    array = column.numbers() if column.whole is None else column.whole()
    matrix = array if array.ndim == 2 else array.squeeze()
    if matrix.ndim != 2:
        raise ValueError(
            f"it holds an array of shape {array.shape}; save a matrix with a row for each draw, "
            "such as resource_grid_gains returns"
        )
    return matrix


def _from_arrays(columns: list[Column], wanted: str | int | None) -> tuple[np.ndarray, Column]:
    if not columns:
        raise ValueError("it holds no numbers")
    if columns[0].name is None:
        if wanted not in (None, columns[0].unit):
            raise ValueError("it holds just one array; leave out --column (column=)")
        return _matrix(columns[0]), columns[0]
    matrices = []
    for column in columns:
        with suppress(ValueError):
            if min(_matrix(column).shape) > 1:
                matrices.append(column)
    if not matrices and len(columns) > 1:
        return _from_table(columns, wanted)
    found = choose(matrices or columns, wanted)
    return _matrix(found), found


def find_draws(content: Content, decimal: str | None) -> tuple[np.ndarray, Column]:
    """The matrix [draw, channel], and a column whose words describe it."""
    if isinstance(content.found, str):
        return _from_table(read_all_columns(content.found, decimal), content.wanted)
    return _from_arrays(content.found, content.wanted)
