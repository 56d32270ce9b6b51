"""Columns from arrays, and from NumPy's and JSON files."""

import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from .columns import Column, by_number
from .stored import Source, Stored, validate_size
from .text import advice_on_mark, parse_number

_MOST_COLUMNS = 1 << 16  # of a matrix, that can be picked one by one
_MOST_REMARK_BYTES = 1 << 16


def _path_to_numbers(value: Any, path: str) -> str | None:
    """An example for a message: to the first list of numbers within objects and lists."""
    if isinstance(value, list) and not any(isinstance(each, dict) for each in value):
        return path
    if isinstance(value, list):
        keys = list(value[0]) if isinstance(value[0], dict) else []
        return _path_to_numbers(value[0], f"{path}[0]") or (f"{path}.{keys[-1]}" if keys else None)
    items = value.items() if isinstance(value, dict) else ()
    return next(filter(None, (_path_to_numbers(v, f"{path}.{key}") for key, v in items)), None)


def as_array(value: Any, name: str | None = None) -> np.ndarray:
    if value is None:
        raise ValueError("the variable is no plain array; save the gains as a vector of their own")
    if isinstance(value, dict) or (isinstance(value, list) and dict in map(type, value)):
        example = _path_to_numbers(value, name or "") or f"{name or ''}.KEY"
        raise ValueError(f"it holds objects; name a path with --part (part=), such as {example!r}")
    if isinstance(value, Stored):
        value = value.read()
    if isinstance(value, list):
        cells = np.array(value, object)
        if cells.size and all(isinstance(cell, bool) for cell in cells.ravel()):  # a mask
            return cells.astype(float)
        parsed = [parse_number(str(cell)) for cell in cells.ravel()]
        if None in parsed:
            cell = cells.ravel()[parsed.index(None)]
            shown = "null" if cell is None else cell
            raise ValueError(f"{cell!r:.60} is not a number{advice_on_mark(shown)}")
        value = np.reshape(np.array(parsed), cells.shape)
        value = value if value.imag.any() else value.real
    array = np.asarray(value)
    if array.dtype.kind not in "biufc" or not array.size:
        raise ValueError("it holds no numbers")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _long_axes(shape: tuple[int, ...]) -> int:
    return sum(size != 1 for size in shape)


def advice_on_axes(shape: tuple[int, ...], name: str | None, wanted: int) -> str:
    """How to take the first index of all but so many of the leading axes."""
    kept = [axis for axis, size in enumerate(shape) if size != 1][:wanted]
    example = ", ".join(":" if axis in kept else "0" for axis in range(len(shape)))
    return f"pick from its axes with --part (part=), such as '{name or ''}[{example}]'"


def _vector(value: Any, name: str | None = None) -> np.ndarray:
    value = value if isinstance(value, Stored) else as_array(value, name)
    found = f"it holds an array of shape {value.shape}"
    if _long_axes(value.shape) > 2:
        raise ValueError(f"{found}; {advice_on_axes(value.shape, name, 1)}, or save a vector")
    if _long_axes(value.shape) == 2:
        pairs = (
            f"if each row is a real and an imaginary part, pass --part {name or '[:]'!r} (part=) "
            "and --column 1,2 (column='1,2'); "
        )
        raise ValueError(
            f"{found}; {pairs * (value.shape[-1] == 2)}if its rows are draws, pick one with "
            "--row (row=), or read them all with --draws-file (load_draws)"
        )
    return as_array(value).ravel()


def _named(values: Mapping[Any, Any]) -> list[Column]:
    return [
        Column(
            name,
            number,
            partial(_vector, value, name),
            whole=partial(as_array, value, name),
            stored=value if isinstance(value, Stored) else None,
            nested=value if isinstance(value, list) else None,
        )
        for number, (name, value) in enumerate(values.items(), 1)
    ]


def _unnamed(value: Any) -> list[Column]:
    array = np.array(value, object) if isinstance(value, list) else value
    if array.dtype.names:
        return _named({name: array[name] for name in array.dtype.names})
    if array.squeeze().ndim != 2:
        return _named({None: value})
    columns = array.squeeze().T[:_MOST_COLUMNS]
    whole = partial(as_array, value)
    return [
        Column(None, number, partial(_vector, cells), whole=whole)
        for number, cells in enumerate(columns.tolist() if isinstance(value, list) else columns, 1)
    ]


def from_variables(variables: Mapping[str, Stored | None]) -> list[Column]:
    """None stands for a variable that is no array. The columns of a lone matrix are on offer."""
    if len(variables) == 1:
        ((name, only),) = variables.items()
        if only is not None and ((array := only.read()).dtype.names or array.squeeze().ndim == 2):
            stored = None if array.dtype.names else only
            return [column._replace(unit=name, stored=stored) for column in _unnamed(array)]
    return _named(variables)


def _npy_header(stream: BinaryIO, size: int) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise ValueError("it is not a .npy file, or it is damaged") from error
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which could run code; save a numeric array")
    if math.prod(shape) * dtype.itemsize > size - stream.tell():
        raise ValueError("it is cut off")
    return shape, dtype


def read_npy(source: Source) -> list[Column]:
    with source.open() as file:
        validate_size(_npy_header(file, source.size)[0], source.size)
        file.seek(0)
        return _unnamed(np.lib.format.read_array(file, allow_pickle=False))


def _load_member(source: Source, name: str, values: int) -> np.ndarray:
    validate_size((values,), source.size)
    with source.open() as file, zipfile.ZipFile(file) as archive, archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def read_npz(source: Source, archive: zipfile.ZipFile) -> list[Column]:
    variables, remarks = {}, []
    for member in archive.infolist():
        with archive.open(member) as stream:
            shape, dtype = _npy_header(stream, member.file_size)  # type: ignore[arg-type]
        load = partial(_load_member, source, member.filename, member.file_size // 16)
        if dtype.kind != "U":
            variables[member.filename.removesuffix(".npy")] = Stored(shape, load, source.size)
        elif member.file_size < _MOST_REMARK_BYTES:
            remarks.append(str(load()))
    return [column._replace(remarks=" ".join(remarks)) for column in from_variables(variables)]


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("a JSON object repeats a key")
    return record


def _is_series(record: dict[str, Any]) -> bool:
    """A column as pandas writes it: values under the numbers of their rows."""
    plain = not any(isinstance(value, list | dict) for value in record.values())
    return plain and all(parse_number(key) is not None for key in record)


def _series(record: dict[str, Any]) -> list[Any]:
    values = list(record.values())
    return [values[at] for at in by_number(list(record))]


def _leaves(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if not isinstance(value, dict):
            yield prefix + name, value
        elif _is_series(value):
            yield prefix + name, _series(value)
        else:
            yield from _leaves(value, f"{prefix}{name}.")


def read_json(text: str) -> list[Column]:
    """A list, an object of lists, or a list of objects."""
    try:
        record = json.loads(text, object_pairs_hook=_unique_keys)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is cut off or not JSON ({error})") from None
    if isinstance(record, dict) and _is_series(record):
        record = _series(record)
    if isinstance(record, dict):
        leaves = dict(_leaves(record))
        remarks = " ".join(value for value in leaves.values() if isinstance(value, str))
        lists = _named({name: value for name, value in leaves.items() if isinstance(value, list)})
        return [column._replace(remarks=remarks) for column in lists]
    if not isinstance(record, list):
        return []
    if record and all(isinstance(row, dict) for row in record):
        return _named({name: [row.get(name) for row in record] for name in record[0]})
    return _unnamed(record)
