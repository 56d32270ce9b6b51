"""Telling the kind of a file, by its content where that shows it."""

import io
import zipfile
from pathlib import Path
from typing import NamedTuple

from . import matlab, storage, touchstone
from .arrays import read_json, read_npy, read_npz
from .columns import Column, choose
from .table import read_table
from .text import decode
from .workbook import read_sheet

_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))


class Content(NamedTuple):
    found: list[Column] | str
    """The candidates in a file of arrays, or the text of a table."""
    wanted: str | int | None
    """The user's choice among them."""

    def column(self, decimal: str | None) -> Column:
        if isinstance(self.found, str):
            return read_table(self.found, self.wanted, decimal)
        return choose(self.found, self.wanted)


def _open_zip(content: bytes, wanted: str | int | None) -> Content:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > storage.MAX_FILE_BYTES:
                raise ValueError(f"it unpacks to over {storage.MAX_FILE_BYTES >> 20} MiB")
            names = archive.namelist()
            if all(name.endswith(".npy") for name in names):
                return Content(read_npz(archive), wanted)
    except ValueError:
        raise
    except Exception as error:  # zipfile and zlib raise many kinds
        raise ValueError(f"it is a damaged zip archive ({error})") from error
    if "xl/workbook.xml" not in names:
        raise ValueError("it is a zip archive, but neither .xlsx nor .npz; save it as CSV or .npy")
    return Content(*read_sheet(content, wanted))


def _read_binary(content: bytes, suffix: str) -> list[Column] | None:
    if content.startswith(_PICKLES):
        raise ValueError("it is a pickle, which could run code; save it with numpy.save")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old Office document; save it as .xlsx or CSV")
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        return read_npy(content)
    if content.startswith((b"\x89HDF", b"MATLAB 7.3")) or content[512:516] == b"\x89HDF":
        return matlab.read_hdf5(content)
    # A MAT-file of version 4 has no mark, and one saved with -ascii is text.
    if content.startswith(b"MATLAB 5.0 MAT") or (suffix == ".mat" and b"\0" in content):
        return matlab.read_mat(content)
    return None


def open_file(path: storage.PathLike, wanted: str | int | None, encoding: str | None) -> Content:
    content, suffix = storage.read_bytes(path), Path(path).suffix.lower()
    if content.startswith(b"PK\x03\x04"):
        return _open_zip(content, wanted)
    if (columns := _read_binary(content, suffix)) is not None:
        return Content(columns, wanted)
    text = decode(content, encoding)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return Content(read_json(text), wanted)
    if matlab.OCTAVE_NAME.search(text):
        return Content(matlab.read_octave(text), wanted)
    if touchstone.SUFFIX.fullmatch(suffix) or touchstone.OPTIONS.search(text):
        return Content(touchstone.read_touchstone(text, suffix, wanted is not None), wanted)
    return Content(text, wanted)
