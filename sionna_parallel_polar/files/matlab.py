"""Variables from the files of MATLAB and Octave, and from HDF5."""

import io
import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from .arrays import from_variables
from .columns import Column
from .mat5 import Mat5
from .stored import Source, Stored, validate_size
from .text import parse_number

Variables = Iterator[tuple[str, Stored | None]]
"""Names with their arrays. None marks what may hide the gains, such as a cell array."""
OCTAVE_NAME = re.compile(r"(?m)^# name: *(\S+)\s*\n(?=# type:)")
_OCTAVE_NUMBERS = re.compile(
    r"(global )?(float |u?int\d+ )?(complex )?(scalar|matrix|bool( matrix)?)"
)


def _version_4(content: bytes) -> Variables:
    """It packs nothing, so the file's size bounds its arrays."""
    for name, shape, kind in whosmat(io.BytesIO(content)):
        if kind == "sparse":
            yield name, None
        elif kind != "char":
            validate_size(shape, len(content))
            yield name, Stored.of(loadmat(io.BytesIO(content), variable_names=[name])[name], True)


def read_mat(source: Source, is_version_4: bool) -> list[Column]:
    """Versions 4 to 7."""
    file = Mat5(source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = dict(_version_4(source.whole()) if is_version_4 else file.variables())
    except Exception as error:  # SciPy and zlib raise many kinds
        raise ValueError(f"it is not a readable MAT-file ({error})") from error
    if file.has_objects and not any(
        each and np.prod(each.shape) > 1 for each in variables.values()
    ):
        raise ValueError("it holds objects, such as a table, but no vector; save the gains as one")
    return from_variables(variables)


def _load_dataset(source: Source, name: str, by_columns: bool) -> np.ndarray:
    import h5py

    with source.open() as stream, h5py.File(stream) as file:
        item = file[name]
        validate_size(item.chunks or (), source.size)
        array = np.asarray(item[()])
    if array.dtype.names:
        array = array[array.dtype.names[0]] + 1j * array[array.dtype.names[1]]
    return array.T if by_columns else array


def _hdf5_variables(file: Any, h5py: Any, source: Source) -> Variables:
    names: list[str] = []
    file.visit(names.append)
    for name in names:
        item = file[name]
        by_octave = "OCTAVE_NEW_FORMAT" in item.parent.attrs
        if by_octave and not name.endswith("/value"):
            continue
        label = (name.replace("/value", "") if by_octave else name).replace("/", ".")
        kind = item.attrs.get("MATLAB_class", b"")
        is_text = kind in (b"char", b"string", "char", "string")
        if name.startswith("#") or is_text or not isinstance(item, h5py.Dataset):
            continue
        parts = item.dtype.names in (("real", "imag"), ("r", "i"))
        plain = (parts or item.dtype.kind in "biufc") and item.shape is not None
        special = {"MATLAB_object_decode", "MATLAB_empty"} & set(item.attrs)
        if not plain or special or item.external or item.is_virtual:  # those read other files
            yield label, None
            continue
        by_columns = bool(kind or by_octave)
        load = partial(_load_dataset, source, name, by_columns)
        yield label, Stored(item.shape[:: -1 if by_columns else 1], load, source.size, by_columns)


def _hdf5_units(file: Any) -> str:
    items = [file]
    file.visit(lambda name: items.append(file[name]))
    stated = (item.attrs.get(key, b"") for item in items for key in ("unit", "units"))
    return " ".join(unit.decode() if isinstance(unit, bytes) else str(unit) for unit in stated)


def read_hdf5(source: Source) -> list[Column]:
    """Which includes MAT-files of version 7.3."""
    import h5py

    try:
        with source.open() as stream, h5py.File(stream) as file:
            variables = dict(_hdf5_variables(file, h5py, source))
            units = _hdf5_units(file)
    except Exception as error:  # h5py raises many kinds
        raise ValueError(
            f"it is not a readable HDF5 file ({error}); from MATLAB, save it again with '-v7'"
        ) from error
    return [column._replace(remarks=units) for column in from_variables(variables)]


def _octave_array(name: str, body: str) -> np.ndarray:
    header = dict(re.findall(r"(?m)^# (\w+): *(.*?)\s*$", body))
    cells = re.sub(r"(?m)^#.*", "", body).split()
    # A complex number is written as (re,im).
    numbers = [parse_number(re.sub(r"\((.*),(.*)\)", r"\1+\2j", cell)) for cell in cells]
    if None in numbers:
        raise ValueError(f"in {name}, {cells[numbers.index(None)][:40]!r} is not a number")
    array, order = np.array(numbers, complex), "C"
    shape = [int(header.get(axis, 1)) for axis in ("rows", "columns")]
    if "ndims" in header:  # the sizes come first, and then the values by columns
        sizes, array = np.split(array, [int(header["ndims"])])
        shape, order = [int(size) for size in sizes.real], "F"
    if array.size != np.prod(shape):
        raise ValueError(f"{name} has {array.size} values for the shape {tuple(shape)}")
    return (array if array.imag.any() else array.real).reshape(shape, order=order)  # type: ignore[call-overload]


def read_octave(text: str) -> list[Column]:
    """Octave's default format. The fields of a struct count as variables of their own."""
    _, *pieces = OCTAVE_NAME.split(text)
    variables: dict[str, Any] = {}
    for name, body in zip(pieces[::2], pieces[1::2], strict=True):
        kind = body.splitlines()[0].removeprefix("# type:").strip()
        if "string" in kind or kind == "scalar struct":
            continue
        unique = f"{name}_{len(variables) + 1}" if name in variables else name
        is_array = _OCTAVE_NUMBERS.fullmatch(kind)
        variables[unique] = Stored.of(_octave_array(name, body), True) if is_array else None
    return from_variables(variables)
