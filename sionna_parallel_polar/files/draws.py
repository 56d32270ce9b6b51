"""Finding the matrix of draws in a file."""

import math
import re
from contextlib import suppress

import numpy as np

from .arrays import advice_on_axes
from .columns import (
    CHANNEL_NAMES,
    Column,
    by_number,
    choose,
    is_frequency,
    is_index,
    is_phase,
    join_parts,
    names_an_index,
    stem,
)
from .formats import Content
from .stored import validate_size
from .table import Hints, read_all_columns

_TIME_NAMES = re.compile(r"(t|time(stamp)?|frame|draw|snapshot|sample|packet)(\W.*|_.*)?", re.I)
_SUBCARRIERS_FIRST = re.compile(r"(?i)(?<![a-z])(h_?est|freq_?resp|(chan(nel)?_?est|est_?chan))")
_LEAST_RISE = 6  # whole numbers that rise by no coincidence
_LEAST_AXIS = 3  # values in even steps that are no coincidence
_LEAST_UNSIGNED = 12  # signed gains that are all positive by no coincidence
_AXIS_OVER_GAIN = 100  # values this much larger than the others are times or frequencies

Found = tuple[np.ndarray, Column]
"""The matrix [draw, channel], and a column whose words describe it."""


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


def _ask_for_header(reason: str) -> ValueError:
    return ValueError(
        f"the first row looks like {reason}; to skip it pass --header (header=True) or start its "
        "line with #, and if it is a draw pass --no-header (header=False)"
    )


def _without_numeric_header(matrix: np.ndarray) -> np.ndarray:
    top, rest = matrix[0], matrix[1:]
    if not len(rest) or len(top) == 1:
        return matrix
    starts, are_whole = (0, 1, -(len(top) // 2)), np.array_equal(rest, np.round(rest))
    counts = any(np.array_equal(top, start + np.arange(len(top))) for start in starts)
    if counts and not are_whole:  # the channels' numbers
        return rest
    if _in_even_steps(top) and top[-1] > _AXIS_OVER_GAIN * np.abs(rest).max():
        raise _ask_for_header("frequencies, not gains")
    rises = np.all(np.diff(matrix.real, axis=1) > 0, axis=1)
    stands_out = rises[0] and np.array_equal(top, np.round(top.real)) and not rises[1:].all()
    if stands_out and len(top) >= (_LEAST_AXIS if counts or not are_whole else _LEAST_RISE):
        raise _ask_for_header("the numbers of the channels")
    return matrix


def _by_antenna(columns: list[Column]) -> dict[str, list[Column]]:
    """Groups whose names differ in one number alone, if the first number repeats among them."""
    numbers = [re.findall(r"\d+", column.name or "") for column in columns]
    if len(set(map(len, numbers))) > 1 or len(numbers[0]) < 2:
        return {}
    counts = [len(set(slot)) for slot in zip(*numbers, strict=True)]
    if max(counts) == len(columns):
        return {}
    groups: dict[str, list[Column]] = {}
    for column in columns:
        pieces = re.split(r"(\d+)", column.name or "")
        pieces[2 * int(np.argmax(counts)) + 1] = "#"
        groups.setdefault("".join(pieces), []).append(column)
    return groups if len(groups) > 1 else {}


def _stack(columns: list[Column]) -> np.ndarray:
    values = [column.numbers() for column in columns]
    if len(set(map(len, values))) > 1:
        raise ValueError("its columns differ in length; every draw needs a gain for each channel")
    return np.stack(values, axis=1)


def _lists_channels(first: Column, second: Column) -> bool:
    """Whether the first column says that each row is a channel."""
    counts = re.fullmatch(CHANNEL_NAMES, (first.name or "").lower()) and is_index(first, True)
    return bool(counts) or (is_frequency(first) and not is_frequency(second))


def _from_table(
    columns: list[Column],
    wanted: str | int | None,
    channels_in: str | None,
    header: bool | None = None,
) -> Found:
    """Channels are the columns whose names differ by a number alone."""
    transposed = len(columns) > 1 and _lists_channels(*columns[:2])
    if transposed or (len(columns) > 1 and _counts_rows(*columns[:2])):
        columns = columns[1:]
    if any(re.fullmatch(CHANNEL_NAMES, (column.name or "").lower()) for column in columns):
        raise ValueError("it has a row for each gain; pivot it to a row for each draw")
    groups: dict[str, list[Column]] = {}
    for column in join_parts(columns):
        groups.setdefault(stem(column.name), []).append(column)
    antennas = {name: _by_antenna(group) for name, group in groups.items()}
    for each in antennas.values():
        groups |= each if str(wanted).casefold() in map(str.casefold, each) else {}
    names = [first._replace(name=name) for name, (first, *_) in groups.items()]
    if wanted is None:
        names = [name for name in names if not is_phase(name)] or names
    if wanted is None and len(names) > 1:
        raise ValueError(
            f"its columns are named {', '.join(repr(c.name) for c in names[:12])}; the channels "
            "are those that differ by a number, so pick their name with --column (column=)"
        )
    name = (names[0] if wanted is None else choose(names, wanted)).name or ""
    if wanted is None and antennas[name]:
        first, second, *_ = antennas[name]
        raise ValueError(
            f"its columns seem to be for several antennas; pass --column {first!r} or {second!r} "
            f"(column=) for one of them, or --column {name!r} if all are parallel channels"
        )
    order = by_number([each.name or "" for each in groups[name]], from_any_order=True)
    columns = [groups[name][at] for at in order]
    matrix = _stack(columns)
    if columns[0].name is None and header is None:
        matrix = _without_numeric_header(matrix)
    if channels_in is not None:
        transposed = channels_in == "rows"
    return matrix.T if transposed else matrix, columns[0]


def _matrix(column: Column) -> np.ndarray:
    array = column.numbers() if column.whole is None else column.whole()
    matrix = array if array.ndim == 2 else array.squeeze()
    # Amplitudes of two antennas would not be negative.
    if matrix.ndim == 3 and matrix.shape[2] == 2 and np.isrealobj(matrix) and matrix.min() < 0:
        return matrix[..., 0] + 1j * matrix[..., 1]
    if matrix.ndim != 2:
        advice = "save a matrix with a row for each draw, such as resource_grid_gains returns"
        if matrix.ndim > 2:
            advice = f"{advice_on_axes(array.shape, column.name, 2)}, or {advice}"
        raise ValueError(f"it holds an array of shape {array.shape}; {advice}")
    return matrix


def _is_matrix(column: Column) -> bool:
    if column.stored is not None:
        sizes = [size for size in column.stored.shape if size != 1]
        return 0 not in sizes and (len(sizes) == 2 or sizes[2:] == [2])
    with suppress(ValueError):
        return min(_matrix(column).shape) > 1
    return False


def _may_list_channels(column: Column) -> bool:
    """MATLAB's toolboxes and QuaDRiGa put the subcarriers before the time."""
    if _SUBCARRIERS_FIRST.search(column.name or column.unit):
        return True
    if column.stored is None or not column.stored.by_columns:
        return False
    first, *others = column.stored.shape
    return (first == 1 and len(others) > 1) or (first % 12 == 0 and others[:1] == [14])


def _from_arrays(columns: list[Column], wanted: str | int | None, channels_in: str | None) -> Found:
    if not columns:
        raise ValueError("it holds no numbers")
    if columns[0].name is None:
        if wanted not in (None, columns[0].unit):
            raise ValueError("it holds just one array; leave out --column (column=)")
        found = columns[0]
    elif (matrices := list(filter(_is_matrix, columns))) or len(columns) == 1:
        found = choose(matrices or columns, wanted)
    else:
        _validate_total(columns)
        return _from_table(columns, wanted, channels_in)
    matrix = _matrix(found)
    if channels_in is None and _may_list_channels(found):
        rows, across = matrix.shape
        raise ValueError(
            f"it may hold {across} draws of {rows} channels, as MATLAB's toolboxes write them, or "
            f"{rows} draws of {across}; pass --channels-in rows (channels_in='rows') for the "
            "first, or --channels-in columns (channels_in='columns')"
        )
    return matrix.T if channels_in == "rows" else matrix, found


def _validate_total(columns: list[Column]) -> None:
    """Vectors that make a table are all read."""
    if stored := [column.stored for column in columns if column.stored is not None]:
        validate_size((sum(math.prod(each.shape) for each in stored),), stored[0].file_size)


def find_draws(content: Content, hints: Hints, channels_in: str | None) -> Found:
    if isinstance(content.found, str):
        columns = read_all_columns(content.found, hints)
        return _from_table(columns, content.wanted, channels_in, hints.header)
    return _from_arrays(content.found, content.wanted, channels_in)


def validate_only_gains(matrix: np.ndarray, are_amplitudes: bool) -> None:
    """Refuse blocks of indices or phases beside the gains."""
    real, width = matrix.real, matrix.shape[1]
    is_index = (real == real[0]).all(axis=0) & (real[0] == np.round(real[0]))
    is_index[1:] &= real[0, 1:] > real[0, :-1]
    indices, unsigned = int(np.argmin(is_index)), int(np.argmax((real < 0).any(axis=0)))
    has_phases = 2 * unsigned >= width and len(real) * unsigned >= _LEAST_UNSIGNED
    if len(real) > 1 and _LEAST_AXIS <= indices <= width // 2:
        reason, span = f"its first {indices} columns look like indices", f"{indices}:{2 * indices}"
    elif has_phases and are_amplitudes and np.isrealobj(matrix):
        reason, span = "only its last columns are signed, as phases are", f":{width // 2}"
    else:
        return
    raise ValueError(
        f"{reason}; give the range of the gains with --part (part=), such as '[:, {span}]', "
        "or '[:, :]' if all are gains"
    )
