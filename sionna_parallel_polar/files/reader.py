"""From a file of any supported kind to gains or draws."""

from __future__ import annotations

import numpy as np

from .. import _validate
from . import storage
from .draws import Arrangement, find_draws
from .formats import open_file
from .units import to_amplitudes, validate_unit


def _validate_decimal(decimal: str | None) -> str | None:
    return None if decimal is None else _validate.choice("decimal", decimal, ("point", "comma"))


def _validate_layout(channels_in: str | None, header: bool | None) -> Arrangement:
    if channels_in is not None:
        channels_in = _validate.choice("channels_in", channels_in, ("rows", "columns"))
    return Arrangement(channels_in, None if header is None else _validate.flag("header", header))


def load_gains(
    path: storage.PathLike,
    *,
    column: str | int | None = None,
    row: int | None = None,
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
        unit: What the values are: "amplitude", "power" (linear), "db" or "loss-db". By default
            they are amplitudes, and a file that suggests otherwise is refused.
        db: True for gains in dB, and False for amplitudes; short for ``unit``.
        decimal: "point" or "comma", the decimal mark of a table.
        encoding: The text encoding, for a file that is neither UTF nor Windows-1252.
        channels_in, header: With ``row``, as for ``load_draws``.
    """
    decimal, arrangement = _validate_decimal(decimal), _validate_layout(channels_in, header)
    validate_unit(unit, db)
    if row is None and any(answer is not None for answer in arrangement):
        raise ValueError(
            "--channels-in and --header are for a file of draws; give --row (row=) too"
        )
    try:
        content = open_file(path, column, encoding)
        if row is None:
            found = content.column(decimal)
            numbers = found.numbers()
        else:
            matrix, found = find_draws(content, decimal, arrangement)
            numbers = matrix[_validate.integer("row", row, 1, len(matrix)) - 1]
        gains = to_amplitudes(numbers, unit, db, found.label, found.remarks)
        _validate.gains(gains)
    except ValueError as error:
        raise ValueError(f"cannot read gains from {path}: {error}") from None
    return gains


def load_draws(
    path: storage.PathLike,
    *,
    column: str | int | None = None,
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
    decimal, arrangement = _validate_decimal(decimal), _validate_layout(channels_in, header)
    validate_unit(unit, db)
    try:
        matrix, found = find_draws(open_file(path, column, encoding), decimal, arrangement)
        draws = to_amplitudes(matrix, unit, db, found.label, found.remarks)
        _validate.draws(draws if np.iscomplexobj(draws) else np.abs(draws))
    except ValueError as error:
        raise ValueError(f"cannot read draws from {path}: {error}") from None
    return draws
