"""From a file of any supported kind to gains or draws."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _validate
from . import storage
from .columns import Column
from .draws import Found, find_draws, validate_only_gains
from .formats import Content, open_file
from .parts import narrowed
from .table import Hints
from .text import advice_on_mark, parse_number
from .units import to_amplitudes, validate_unit

_BLANKS = ("", "nan", "null", "empty")


class _Answers:
    """The arguments that both readers take."""

    def __init__(self, part: Any, unused: Any, decimal: Any, channels_in: Any, header: Any) -> None:
        if decimal is not None:
            decimal = _validate.choice("decimal", decimal, ("point", "comma"))
        if channels_in is not None:
            channels_in = _validate.choice("channels_in", channels_in, ("rows", "columns"))
        header = None if header is None else _validate.flag("header", header)
        if not isinstance(part, str | None):
            raise ValueError(f"part={part!r} must be a text, such as 'data.h[:, 6:12]'")
        mark = None if unused is None else str(unused).strip()
        is_blank = mark is not None and mark.lower() in _BLANKS
        self._number = None if mark is None or is_blank else parse_number(mark)
        self._word = "null" if is_blank else mark if self._number is None else None
        self.part, self.channels_in = part, channels_in
        self.hints = Hints(decimal, header, is_blank)

    def open(
        self, path: storage.PathLike, column: str | int | None, encoding: str | None
    ) -> Content:
        content = open_file(path, column, encoding, self._word)
        return content if self.part is None else narrowed(content, self.part.strip(), self.hints)

    def draws(self, content: Content, unit: str | None) -> Found:
        matrix, found = find_draws(content, self.hints, self.channels_in)
        if self.part is None and found.name is None:
            validate_only_gains(matrix, unit == "amplitude")
        return matrix, found

    def amplitudes(self, numbers: np.ndarray, found: Column, unit: Any, db: Any) -> np.ndarray:
        """An unused channel has the gain zero."""
        number = np.nan if self._number is None else self._number
        is_unused = np.isnan(numbers) if self._word else numbers == number
        if not is_unused.any():
            return to_amplitudes(numbers, unit, db, found.label, found.remarks)
        used = to_amplitudes(numbers[~is_unused], unit, db, found.label, found.remarks)
        amplitudes = np.zeros(numbers.shape, used.dtype)
        amplitudes[~is_unused] = used
        return amplitudes


def _refusal(what: str, path: storage.PathLike, error: ValueError) -> ValueError:
    advice = advice_on_mark("nan") if " is nan;" in str(error) else ""
    return ValueError(f"cannot read {what} from {path}: {error}{advice}")


def load_gains(
    path: storage.PathLike,
    *,
    column: str | int | None = None,
    row: int | None = None,
    part: str | None = None,
    unused: str | float | None = None,
    unit: str | None = None,
    db: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    channels_in: str | None = None,
    header: bool | None = None,
) -> np.ndarray:
    """Read channel amplitudes, real or complex, from a table, or a NumPy, MATLAB or JSON file.

    The file holds a row, a column, or a column beside an index. Where it could be read in two
    ways, the error says which argument settles it.

    Args:
        path: The file.
        column: The column, variable or key to take: its name, or its number counted from 1.
            "2,3" takes a real and an imaginary part.
        row: Take this draw, counted from 1, of a file that ``load_draws`` reads.
        part: A path to the part of the file that holds the gains. It has keys and NumPy's
            subscripts, which count from 0: "result.captures[0].mer", "h[:, :, 0]", or "[:, 6:12]"
            for a table. The other arguments then apply to that part alone.
        unused: What marks a channel that is not in use, and so has the gain 0: a number, a word,
            or "nan", which also stands for null and for an empty cell.
        unit: What the values are: "amplitude", "power" (linear), "db" or "loss-db". By default
            they are amplitudes, and a file that suggests otherwise is refused.
        db: True for gains in dB, and False for amplitudes; short for ``unit``.
        decimal: "point" or "comma", the decimal mark of a table.
        encoding: The text encoding, for a file that is neither UTF nor Windows-1252.
        channels_in, header: With ``row``, as for ``load_draws``.
    """
    answers, stated = _Answers(part, unused, decimal, channels_in, header), validate_unit(unit, db)
    if row is None and (channels_in is not None or (header is not None and part is None)):
        raise ValueError(
            "--channels-in and --header are for a file of draws; give --row (row=) too"
        )
    try:
        content = answers.open(path, column, encoding)
        if row is None:
            found = content.column(answers.hints)
            numbers = found.numbers()
        else:
            matrix, found = answers.draws(content, stated)
            numbers = matrix[_validate.integer("row", row, 1, len(matrix)) - 1]
        gains = answers.amplitudes(numbers, found, unit, db)
        _validate.gains(gains)
    except ValueError as error:
        raise _refusal("gains", path, error) from None
    return gains


def load_draws(
    path: storage.PathLike,
    *,
    column: str | int | None = None,
    part: str | None = None,
    unused: str | float | None = None,
    unit: str | None = None,
    db: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    channels_in: str | None = None,
    header: bool | None = None,
) -> np.ndarray:
    """Read draws [D, L] of the channel amplitudes: a row for each draw, a column for each channel.

    It takes the files and the arguments of ``load_gains``. ``column`` names the variable or key
    of the matrix, or what the names of a table's columns share, such as "h" for h1, h2, h3.

    Args:
        channels_in: "rows" for a file with a row for each channel, or "columns".
        header: Whether a table's first row of numbers only names its columns.
    """
    answers, stated = _Answers(part, unused, decimal, channels_in, header), validate_unit(unit, db)
    try:
        matrix, found = answers.draws(answers.open(path, column, encoding), stated)
        draws = answers.amplitudes(matrix, found, unit, db)
        _validate.draws(draws if np.iscomplexobj(draws) else np.abs(draws))
    except ValueError as error:
        raise _refusal("draws", path, error) from None
    return draws
