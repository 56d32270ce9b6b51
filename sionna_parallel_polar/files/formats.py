"""Handing a file to the library for its kind. Nothing here loads a pickle or another file."""

import io
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from . import storage
from .content import Array, Content, Request, by_number, held
from .table import read_table

_NUMBER = re.compile(r"-?[\d.]+")
_FLAG = re.compile(r"--(column|row|part|unused|decimal|encoding|channels-in|header)\b")


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The fields of structs and objects, named like link.h. Values under numbers are a list."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        is_struct = value.dtype.hasobject and value.size == 1
        value = {key: value[key].item() if is_struct else value[key] for key in value.dtype.names}
    if not isinstance(value, dict) or not value:
        yield name, value
    elif all(map(_NUMBER.fullmatch, value)) and not {list, dict} & set(map(type, value.values())):
        yield name, [value[key] for key in np.array(list(value))[by_number(list(value))]]
    else:
        for key, each in value.items():
            yield from _leaves(f"{name}.{key}" if name else key, each)


def _read_numpy(streams: dict[str, IO[bytes]], request: Request) -> Content:
    def load(stream: IO[bytes]) -> np.ndarray:
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)

    npy, arrays, remarks = np.lib.format, [], []
    for name, stream in streams.items():
        is_old = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            raise ValueError("it holds pickled objects, which could run code; save a numeric array")
        if dtype.kind in "biufc":
            arrays.append(Array(name, shape, partial(load, stream)))
            continue
        request.validate_size(*shape, dtype.itemsize)
        arrays += [held(*field) for field in _leaves(name, load(stream))] if dtype.names else []
        remarks += [] if dtype.names else [str(load(stream))]
    return Content(arrays, " ".join(remarks))


def _read_mat(file: IO[bytes], request: Request) -> Content:
    """Versions 4 to 7. What is no array is still a candidate, since it may hide the gains."""
    from scipy.io import matlab

    def load(variable: IO[bytes], name: str) -> np.ndarray:
        return matlab.loadmat(variable, variable_names=[name])[name]

    arrays, is_version_4 = [], matlab.matfile_version(file)[0] == 0
    home = matlab if hasattr(matlab, "varmats_from_mat") else vars(matlab)["_mio5"]  # before 1.15
    variables: Any = [("all", file)] if is_version_4 else home.varmats_from_mat(file)
    for title, variable in variables:
        if title == "None":  # a table or a string
            arrays.append(held("an object", None))
        for name, shape, kind in matlab.whosmat(variable) if title not in ("None", "") else ():
            if kind == "struct":  # which SciPy reads only whole, so its packed data are measured
                packed, unpacker, size = variable.getvalue()[136:], zlib.decompressobj(), 0
                for start in range(0, len(packed), 4096) if packed.startswith(b"x") else ():
                    size += len(unpacker.decompress(packed[start : start + 4096]))
                    request.validate_size(size // 8)
                fields = _leaves(name, load(variable, name))
                arrays += [held(*leaf) for leaf in fields if np.asarray(leaf[1]).dtype.kind != "U"]
            elif kind in ("cell", "sparse", "object", "function"):
                arrays.append(held(name, None))
            elif kind != "char":
                arrays.append(Array(name, shape, partial(load, variable, name)))
    return Content(arrays, kind="matlab")


def _read_hdf5(file: IO[bytes], request: Request) -> Content:
    """Which includes MAT-files of version 7.3. h5py's visit follows no link."""
    import h5py

    def load(item: Any, by_columns: bool) -> np.ndarray | None:
        is_plain = item.dtype.kind in "biufc" or item.dtype.names in (("real", "imag"), ("r", "i"))
        is_special = {"MATLAB_object_decode", "MATLAB_empty"} & set(item.attrs)
        if not is_plain or is_special or item.external or item.is_virtual:  # those read other files
            return None
        request.validate_size(*item.chunks or ())
        values, parts = np.asarray(item[()]), item.dtype.names
        values = values[parts[0]] + 1j * values[parts[1]] if parts else values
        return values.T if by_columns else values

    items, arrays, writer = {"": h5py.File(file)}, [], ""
    items[""].visititems(items.__setitem__)
    for path, item in items.items():
        kind = np.asarray(item.attrs.get("MATLAB_class", ""), str).item()
        by_octave = "OCTAVE_NEW_FORMAT" in item.parent.attrs
        is_internal = path.startswith("#") or (by_octave and not path.endswith("/value"))
        if isinstance(item, h5py.Dataset) and not is_internal and kind not in ("char", "string"):
            name = (path.replace("/value", "") if by_octave else path).replace("/", ".")
            writer = "matlab" if kind or by_octave else ""
            shape = (item.shape or ())[:: -1 if writer else 1]
            arrays.append(Array(name, shape, partial(load, item, bool(writer))))
    units = [item.attrs.get(key, "") for item in items.values() for key in ("unit", "units")]
    return Content(arrays, " ".join(map(str, units)), writer)


def _sheet_text(sheet: Any, formulas: Any) -> str:
    """A formula stands in for its value until a spreadsheet program has computed it."""
    lines, count = [], 0
    for each in (sheet, formulas):
        each.reset_dimensions()  # some programs state a wrong size
    for values, written in zip(sheet.values, formulas.values, strict=True):
        if (count := count + len(values) + 1) > 1 << 24:
            raise ValueError("a sheet exceeds the limit of 16 million cells")
        cells = (b if a is None else a for a, b in zip(values, written, strict=True))
        texts = ("" if cell is None else str(cell)[:300] for cell in cells)
        lines.append("".join(re.sub(r'[\s";]', " ", text) + "\t" for text in texts))
    return "\n".join(lines)


def _read_zip(file: IO[bytes], request: Request) -> tuple[Content, Request]:
    archive = zipfile.ZipFile(file)
    sizes = {each.filename: each.file_size for each in archive.infolist()}
    if all(name.endswith(".npy") for name in sizes):
        return _read_numpy({name[:-4]: archive.open(name) for name in sizes}, request), request
    if "xl/workbook.xml" not in sizes:
        raise ValueError("it is a zip archive, but neither .xlsx nor .npz; save it as CSV or .npy")
    in_sheets = sum(size for name, size in sizes.items() if "worksheets/" in name)
    in_styles = sum(size for name, size in sizes.items() if "/media/" not in name) - in_sheets
    if in_styles > 8 << 20 or in_sheets > min(max(32 << 20, 50 * request.file_size), 256 << 20):
        raise ValueError("the unpacked workbook exceeds the limit; save it as CSV or .npy")
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        values, formulas = (load_workbook(file, True, data_only=each) for each in (True, False))
    title, _, column = str(request.column).partition("!")
    if title in values.sheetnames and (column or len(values.sheetnames) > 1):
        values, request = [values[title]], request._replace(column=column or None)
    texts = {sheet.title: _sheet_text(sheet, formulas[sheet.title]) for sheet in values}
    titles = [title for title, text in texts.items() if re.search(r"(?m)(^|\t)-?\d", text)]
    if len(titles) > 1:
        raise ValueError(f"it has the sheets {titles}; pass --column SHEET or SHEET!COLUMN")
    return read_table(texts[titles[0]] if titles else "", request, is_sheet=True), request


def _read_json(text: str) -> Content:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a JSON object repeats a key")
        return dict(pairs)

    record = json.loads(text, object_pairs_hook=unique)
    if isinstance(record, list) and record and all(isinstance(row, dict) for row in record):
        record = {key: [row.get(key) for row in record] for key in record[0]}
    leaves = dict(_leaves("", record))
    arrays = [held(name, value) for name, value in leaves.items() if isinstance(value, list)]
    return Content(arrays, " ".join(each for each in leaves.values() if isinstance(each, str)))


def _read_touchstone(text: str, name: str, request: Request) -> Content:
    try:
        from skrf.io.touchstone import Touchstone  # skrf.Network would try to unpickle the file

        stream = io.StringIO(text)
        stream.name = name
        matrices = (network := Touchstone(stream)).get_sparameter_arrays()[1]
    except ImportError:
        raise ValueError("it needs pip install 'sionna-parallel-polar[touchstone]'") from None
    except ValueError as error:
        raise ValueError(f"it is cut off, or no Touchstone file ({error})") from None
    if network.parameter != "s":
        raise ValueError(f"it holds {network.parameter.upper()}-parameters, which are no gains")
    arrays = []
    for target, source in np.ndindex(matrices.shape[1:]) if len(matrices) else ():
        between = "_" if max(target, source) >= 9 else ""  # S111 could be S1_11 or S11_1
        arrays.append(held(f"S{target + 1}{between}{source + 1}", matrices[:, target, source]))
    return Content([arrays[2]] if len(arrays) == 4 and not request.column else arrays)  # S21


def _read(file: IO[bytes], path: storage.PathLike, request: Request) -> Content:
    start, suffix = file.read(1024), Path(path).suffix.lower()
    file.seek(0)
    if re.match(rb"\x80[\2-\5]", start):
        raise ValueError("it is a pickle, which could run code; save it with numpy.save")
    if re.search(rb"# name: .*\n# type:", start):
        raise ValueError("it is in Octave's text format; save it again with '-v7'")
    if start.startswith(b"\x93NUMPY") or suffix == ".npy":
        return _read_numpy({"": file}, request)
    if start.startswith((b"\x89HDF", b"MATLAB 7.3")) or start[512:516] == b"\x89HDF":
        return _read_hdf5(file, request)
    if start.startswith(b"MATLAB 5.0") or (suffix == ".mat" and b"\0" in start):  # not -ascii
        return _read_mat(file, request)
    if request.file_size > storage.MAX_FILE_BYTES:
        raise ValueError(f"it exceeds the limit of {storage.MAX_FILE_BYTES >> 20} MiB for a text")
    # Digits are the same in every code page, so a wrong one garbles names but no value.
    text = request.edit(io.TextIOWrapper(file, request.encoding or "utf-8-sig", "replace").read())
    if "\0" in text:
        raise ValueError("it is not UTF-8; pass --encoding utf-16, or save it as .xlsx or CSV")
    if suffix == ".json" or re.match(r'\s*(\{|\[\s*[-\d\[{"])', text):
        return _read_json(text)
    if re.fullmatch(r"\.s\d{1,3}p", suffix) or re.search(r"(?i)# *[kmg]?hz +s +(ri|ma|db)\b", text):
        return _read_touchstone(text, Path(path).name, request)
    return read_table(text, request)


def _refusal(error: Exception, path: storage.PathLike, request: Request) -> ValueError:
    cause = str(error) if type(error) is ValueError else f"it is damaged or cut off ({error})"
    if "\ufffd" in cause or "encoding:" in cause:
        cause += "; set --encoding, to cp1252 for instance"
    if request.purpose == "a frozen set":  # which takes no flags
        cause = re.sub(r"; [^;]*--[a-z].*", "; save one row or column in UTF-8", cause)
    if names := dict.fromkeys(f"{flag.replace('-', '_')}=" for flag in _FLAG.findall(cause)):
        cause += f" (in Python: {', '.join(names)})"
    return ValueError(f"cannot read {request.purpose} from {path}: {cause}")


@contextmanager
def opened(path: storage.PathLike, request: Request) -> Iterator[tuple[Content, Request]]:
    """The arrays can be read within the block, whose errors then name the file."""
    with open(path, "rb") if Path(path).is_file() else io.BytesIO(storage.read_bytes(path)) as file:
        is_zip = file.read(4) == b"PK\3\4"
        request = request._replace(file_size=file.seek(0, io.SEEK_END))
        file.seek(0)
        try:
            yield _read_zip(file, request) if is_zip else (_read(file, path, request), request)
        except Exception as error:  # the libraries raise many kinds
            raise _refusal(error, path, request) from error
