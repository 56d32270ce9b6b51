"""From a file of any supported kind to gains, draws or positions."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from . import storage
from .arrays import read_json, read_mat, read_npy
from .columns import Column, choose
from .draws import from_arrays, from_table
from .table import read_all_columns, read_table
from .text import decode

_NOT_AMPLITUDES = re.compile(r"dB|(?<![A-Za-z])(?i:dbm?|^power|^snr)(?![A-Za-z])|\^2|²")
_UNREADABLE = {
    b"PK\x03\x04": "it is a zip archive, such as .xlsx or .npz; save it as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "it is an Office document; save it as CSV",
    b"\x89HDF": "it is an HDF5 file; save it as .npy",
    **{
        bytes([0x80, protocol]): "it is a pickle, which could run code; save it with numpy.save"
        for protocol in range(2, 6)
    },
}


def _check_decimal(decimal: str | None) -> None:
    if decimal is not None:
        _checks.choice("decimal", decimal, ("point", "comma"))


def _open(path: storage.PathLike, encoding: str | None) -> list[Column] | str:
    """The candidates in a file of arrays, or the text of a table."""
    content, suffix = storage.read_bytes(path), Path(path).suffix.lower()
    for start, reason in _UNREADABLE.items():
        if content.startswith(start):
            raise ValueError(reason)
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        return read_npy(content)
    if content.startswith(b"MATLAB 5.0 MAT") or suffix == ".mat":
        return read_mat(content)
    text = decode(content, encoding)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return read_json(text)
    return text


def _read(
    path: storage.PathLike, column: str | int | None, decimal: str | None, encoding: str | None
) -> Column:
    content = _open(path, encoding)
    if isinstance(content, str):
        return read_table(content, column, decimal)
    return choose(content, column)


def to_amplitudes(numbers: ArrayLike, db: bool | None, description: str = "") -> np.ndarray:
    """Convert from dB if told to. If not told, refuse what does not look like amplitudes."""
    values = np.asarray(numbers)
    real = not np.imag(values).any()
    if db and not real:
        raise ValueError("gains in dB must be real; leave out --gains-db (db=True) for amplitudes")
    if db:
        return 10 ** (np.minimum(values.real, 6000) / 20)
    if db is None and real:
        word = _NOT_AMPLITUDES.search(description)
        if word or (values.real < 0).any():
            raise ValueError(
                f"{f'the file says {word[0]!r}' if word else 'a value is negative'}; "
                "pass --gains-db (db=True) if the values are in dB, or --no-gains-db (db=False) "
                "if they are amplitudes; of linear powers, take the square roots first"
            )
    return values


def load_gains(
    path: storage.PathLike,
    *,
    column: str | int | None = None,
    db: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> np.ndarray:
    """Read channel amplitudes, real or complex, from .npy, .mat, JSON or a text table.

    The file holds a row, a column, or a column beside an index. Where it could be read in two
    ways, the error says which argument settles it.

    Args:
        path: The file.
        column: The column, variable or key to take: its name, or its number counted from 1.
        db: Whether the values are 20·log10 of the amplitudes. By default they are amplitudes,
            and a file that mentions dB or holds a negative value is refused.
        decimal: "point" or "comma", the decimal mark of a table.
        encoding: The text encoding, for a file that is neither UTF nor Windows-1252.
    """
    _check_decimal(decimal)
    try:
        found = _read(path, column, decimal, encoding)
        gains = to_amplitudes(found.numbers(), db, f"{found.name or ''} {found.remarks}")
        _checks.gains(gains)
    except ValueError as error:
        raise ValueError(f"cannot read gains from {path}: {error}") from None
    return gains


def load_draws(
    path: storage.PathLike,
    *,
    column: str | int | None = None,
    db: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> np.ndarray:
    """Read draws [D, L] of the channel amplitudes: a row for each draw, a column for each channel.

    It takes the files and the arguments of ``load_gains``. ``column`` names the variable or key
    of the matrix, or what the names of a table's columns share, such as "h" for h1, h2, h3.
    """
    _check_decimal(decimal)
    try:
        content = _open(path, encoding)
        if isinstance(content, str):
            numbers, description = from_table(read_all_columns(content, decimal), column)
        else:
            numbers, description = from_arrays(content, column)
        draws = to_amplitudes(numbers, db, description)
        _checks.draws(np.abs(draws))
    except ValueError as error:
        raise ValueError(f"cannot read draws from {path}: {error}") from None
    return draws


def load_positions(path: storage.PathLike) -> np.ndarray:
    """Read one row or column of whole numbers."""
    try:
        values = _read(path, None, "point", None).numbers()
        if np.iscomplexobj(values) or not (abs(values) < 2**31).all() or (values % 1).any():
            raise ValueError("positions must be whole numbers")
    except ValueError as error:
        reason = str(error).split("; pick")[0]
        raise ValueError(f"cannot read a list of positions from {path}: {reason}") from None
    return values.astype(np.int64)


def load_checks(path: storage.PathLike) -> dict[int, list[int]]:
    """Read a JSON object from each check's position to the list of its sources."""

    def build(pairs: Any) -> dict[int, list[int]]:
        if not isinstance(pairs, dict) or not all(key.isdigit() for key in pairs):
            raise ValueError('it must be an object of lists, such as {"6": [3, 5]}')
        return {int(position): sources for position, sources in pairs.items()}

    return storage.read_json(path, build)
