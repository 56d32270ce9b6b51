"""Telling the kind of a file, by its content where that shows it."""

import zipfile
from pathlib import Path
from typing import NamedTuple

from . import matlab, storage, touchstone
from .arrays import read_json, read_npy, read_npz
from .columns import Column, choose
from .stored import Source
from .table import Hints, read_table
from .text import decode, with_nan_for
from .workbook import read_sheet, validate_unpacked_size

_START_BYTES = 1024
_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))


class Content(NamedTuple):
    found: list[Column] | str
    """The candidates in a file of arrays, or the text of a table."""
    wanted: str | int | None
    """The user's choice among them."""

    def column(self, hints: Hints) -> Column:
        if isinstance(self.found, str):
            return read_table(self.found, self.wanted, hints)
        return choose(self.found, self.wanted)


def _open_zip(source: Source, wanted: str | int | None) -> Content:
    try:
        with source.open() as file, zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if all(name.endswith(".npy") for name in names):
                return Content(read_npz(source, archive), wanted)
            validate_unpacked_size(archive, source.size)
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # zipfile and zlib raise many kinds
        raise ValueError(f"it is a damaged zip archive ({error})") from error
    if "xl/workbook.xml" not in names:
        raise ValueError("it is a zip archive, but neither .xlsx nor .npz; save it as CSV or .npy")
    return Content(*read_sheet(source.whole(), wanted))


def _read_binary(source: Source, content: bytes, suffix: str) -> list[Column] | None:
    """``content`` is the start of the file."""
    if content.startswith(_PICKLES):
        raise ValueError("it is a pickle, which could run code; save it with numpy.save")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old Office document; save it as .xlsx or CSV")
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        return read_npy(source)
    if content.startswith((b"\x89HDF", b"MATLAB 7.3")) or content[512:516] == b"\x89HDF":
        return matlab.read_hdf5(source)
    # A MAT-file of version 4 has no mark, and one saved with -ascii is text.
    if content.startswith(b"MATLAB 5.0 MAT") or (suffix == ".mat" and b"\0" in content):
        return matlab.read_mat(source, is_version_4=0 in content[:4])
    return None


def open_file(
    path: storage.PathLike, wanted: str | int | None, encoding: str | None, mark: str | None = None
) -> Content:
    """``mark`` is a word that stands for NaN."""
    source, suffix = Source(path), Path(path).suffix.lower()
    with source.open() as file:
        content = file.read(_START_BYTES)
    if content.startswith(b"PK\x03\x04"):
        found, wanted = _open_zip(source, wanted)
        return Content(
            with_nan_for(mark, found) if mark and isinstance(found, str) else found, wanted
        )
    if (columns := _read_binary(source, content, suffix)) is not None:
        return Content(columns, wanted)
    text = decode(source.whole(), encoding)
    text = with_nan_for(mark, text) if mark else text
    if suffix == ".json" or text.lstrip().startswith("{"):
        return Content(read_json(text), wanted)
    if matlab.OCTAVE_NAME.search(text):
        return Content(matlab.read_octave(text), wanted)
    if touchstone.SUFFIX.fullmatch(suffix) or touchstone.OPTIONS.search(text):
        return Content(touchstone.read_touchstone(text, suffix, wanted is not None), wanted)
    return Content(text, wanted)
