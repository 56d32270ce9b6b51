"""Columns from arrays, and from NumPy's and JSON files."""

import io
import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._checks import MAX_LENGTH
from .columns import Column
from .text import parse_number


def check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > 4 * MAX_LENGTH:
        raise ValueError(f"an array of shape {shape} exceeds the limit of {4 * MAX_LENGTH} values")


def _array(value: Any) -> np.ndarray:
    if value is None:
        raise ValueError("the variable is no plain array; save the gains as a vector of their own")
    if isinstance(value, list):
        cells = np.array(value, object)
        if cells.size and all(isinstance(cell, bool) for cell in cells.ravel()):  # a mask
            return cells.astype(float)
        parsed = [parse_number(str(cell)) for cell in cells.ravel()]
        if None in parsed:
            raise ValueError(f"{cells.ravel()[parsed.index(None)]!r:.60} is not a number")
        value = np.reshape(np.array(parsed), cells.shape)
        value = value if value.imag.any() else value.real
    array = np.asarray(value)
    if array.dtype.kind not in "biufc" or not array.size:
        raise ValueError("it holds no numbers")
    return array.astype(complex if array.dtype.kind == "c" else float)


def _vector(value: Any) -> np.ndarray:
    array = _array(value)
    if array.squeeze().ndim > 2:
        raise ValueError(f"it holds an array of shape {array.shape}; save a vector or a matrix")
    if array.squeeze().ndim == 2:
        raise ValueError(
            f"it holds an array of shape {array.shape}; if its rows are draws, pick one with "
            "--row (row=), or read them all with --draws-file (load_draws)"
        )
    return array.ravel()


def _named(values: Mapping[Any, Any]) -> list[Column]:
    return [
        Column(name, number, partial(_vector, value), whole=partial(_array, value))
        for number, (name, value) in enumerate(values.items(), 1)
    ]


def _unnamed(value: Any) -> list[Column]:
    array = np.array(value, object) if isinstance(value, list) else value
    if array.dtype.names:
        return _named({name: array[name] for name in array.dtype.names})
    if array.squeeze().ndim != 2:
        return _named({None: value})
    columns = array.squeeze().T.tolist() if isinstance(value, list) else array.squeeze().T
    whole = partial(_array, value)
    return [
        Column(None, number, partial(_vector, cells), whole=whole)
        for number, cells in enumerate(columns, 1)
    ]


def from_variables(variables: Mapping[str, Any]) -> list[Column]:
    """None stands for a variable that is no array. The columns of a lone matrix are on offer."""
    if len(variables) == 1:
        ((name, only),) = variables.items()
        if only is not None and (only.dtype.names or only.squeeze().ndim == 2):
            return [column._replace(unit=name) for column in _unnamed(only)]
    return _named(variables)


def _load_npy(content: bytes) -> np.ndarray:
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise ValueError("it is not a .npy file, or it is damaged") from error
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which could run code; save a numeric array")
    check_size(shape)
    if math.prod(shape) * dtype.itemsize > len(content) - stream.tell():
        raise ValueError("it is cut off")
    return np.load(io.BytesIO(content), allow_pickle=False)


def read_npy(content: bytes) -> list[Column]:
    return _unnamed(_load_npy(content))


def read_npz(archive: zipfile.ZipFile) -> list[Column]:
    arrays = {
        name.removesuffix(".npy"): _load_npy(archive.read(name)) for name in archive.namelist()
    }
    remarks = " ".join(str(array) for array in arrays.values() if array.dtype.kind == "U")
    columns = from_variables({name: a for name, a in arrays.items() if a.dtype.kind != "U"})
    return [column._replace(remarks=remarks) for column in columns]


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("a JSON object repeats a key")
    return record


def _is_series(record: dict[str, Any]) -> bool:
    """A column as pandas writes it: values under the numbers of their rows."""
    plain = not any(isinstance(value, list | dict) for value in record.values())
    return plain and all(parse_number(key) is not None for key in record)


def _leaves(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if not isinstance(value, dict):
            yield prefix + name, value
        elif _is_series(value):
            yield prefix + name, list(value.values())
        else:
            yield from _leaves(value, f"{prefix}{name}.")


def read_json(text: str) -> list[Column]:
    """A list, an object of lists, or a list of objects."""
    try:
        record = json.loads(text, object_pairs_hook=_unique_keys)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it is cut off or not JSON ({error})") from None
    if isinstance(record, dict) and _is_series(record):
        record = list(record.values())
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
