"""Variables from the files of MATLAB and Octave, and from HDF5."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import matfile_version

from .arrays import check_size, from_variables
from .columns import Column
from .text import parse_number

Variables = Iterator[tuple[str, np.ndarray | None]]
"""Names with their arrays. None marks what may hide the gains, such as a cell array."""
_HEADER_BYTES = 128
OCTAVE_NAME = re.compile(r"(?m)^# name: *(\S+)\s*\n(?=# type:)")
_OCTAVE_NUMBERS = re.compile(
    r"(global )?(float |u?int\d+ )?(complex )?(scalar|matrix|bool( matrix)?)"
)


def _fields(name: str, value: Any) -> Variables:
    """The arrays in a variable. Those of a struct are named like link.h."""
    if not isinstance(value, np.ndarray):
        yield name, None
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    elif value.dtype.kind != "U":
        yield name, value if value.dtype.kind in "biufc" else None


def _one_file_for_each(content: bytes) -> Iterator[io.BytesIO]:
    """Split the variables, so that one which SciPy cannot list does not hide the others."""
    if matfile_version(io.BytesIO(content))[0] == 0:  # version 4 has plain arrays only
        yield io.BytesIO(content)
        return
    header, start = content[:_HEADER_BYTES], _HEADER_BYTES
    while start < len(content):
        size = int.from_bytes(
            content[start + 4 : start + 8], "little" if header.endswith(b"IM") else "big"
        )
        if (stop := start + 8 + size) > len(content):
            raise ValueError("it is cut off")
        yield io.BytesIO(header + content[start:stop])
        start = stop


def _mat_variables(content: bytes) -> tuple[dict[str, Any], bool]:
    """Also whether there are objects, such as a string or a table, which SciPy cannot read."""
    variables: dict[str, Any] = {}
    objects = False
    for part in _one_file_for_each(content):
        try:
            listed = whosmat(part)
        except TypeError:  # an object has no shape
            objects = True
            continue
        for name, shape, _ in listed:
            check_size(shape)
            if not name.startswith("__"):
                variables.update(_fields(name, loadmat(part, variable_names=[name])[name]))
    return variables, objects


def read_mat(content: bytes) -> list[Column]:
    """Versions 4 to 7."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables, objects = _mat_variables(content)
    except Exception as error:  # SciPy raises many kinds
        raise ValueError(f"it is not a readable MAT-file ({error})") from error
    if objects and not any(np.size(value) > 1 for value in variables.values()):
        raise ValueError("it holds objects, such as a table, but no vector; save the gains as one")
    return from_variables(variables)


def _hdf5_variables(file: Any, h5py: Any) -> Variables:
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
        check_size(item.shape)
        array = np.asarray(item[()])
        if parts:
            array = array[item.dtype.names[0]] + 1j * array[item.dtype.names[1]]
        yield label, array.T if kind or by_octave else array  # both store by columns


def _hdf5_units(file: Any) -> str:
    items = [file]
    file.visit(lambda name: items.append(file[name]))
    stated = (item.attrs.get(key, b"") for item in items for key in ("unit", "units"))
    return " ".join(unit.decode() if isinstance(unit, bytes) else str(unit) for unit in stated)


def read_hdf5(content: bytes) -> list[Column]:
    """Which includes MAT-files of version 7.3."""
    import h5py

    try:
        with h5py.File(io.BytesIO(content)) as file:
            variables = dict(_hdf5_variables(file, h5py))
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
        variables[unique] = _octave_array(name, body) if _OCTAVE_NUMBERS.fullmatch(kind) else None
    return from_variables(variables)
