"""The arrays in a MAT-file of version 5 to 7, listed without unpacking them into memory.

SciPy reads a struct only whole. So this walks the file's tags, and hands SciPy one array at a time.
"""

import io
import math
import zlib
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO, Literal

import numpy as np
from scipy.io import loadmat

from .stored import Source, Stored

HEADER_BYTES = 128
_COMPRESSED, _STRUCT, _TEXT, _OPAQUE, _NUMERIC = 15, 2, 4, 17, range(6, 16)
_MOST_LABEL_BYTES, _PIECE = 1 << 20, 1 << 20
_MOST_BYTES_A_VALUE = 16


class _Stream:
    """One variable, from the tag at ``start`` in the file."""

    def __init__(self, file: BinaryIO, start: int, order: Literal["little", "big"]) -> None:
        file.seek(start)
        self._file, self._order, self._unpacker, self.position = file, order, None, 0
        kind, size = self.numbers(self.read(8))
        self.end_in_file = start + 8 + size
        if kind == _COMPRESSED:
            self._unpacker = zlib.decompressobj()
        else:
            file.seek(start)
        self.position = 0

    def numbers(self, content: bytes) -> list[int]:
        return [
            int.from_bytes(content[at : at + 4], self._order) for at in range(0, len(content), 4)
        ]

    def _some(self, most: int) -> bytes:
        if self._unpacker is None:
            return self._file.read(most)
        while not self._unpacker.eof:
            packed = self._unpacker.unconsumed_tail or self._file.read(1 << 16)
            if (piece := self._unpacker.decompress(packed, most)) or not packed:
                return piece
        return b""

    def pieces(self, size: int) -> Iterator[bytes]:
        end = self.position + size
        while self.position < end:
            if not (piece := self._some(min(end - self.position, _PIECE))):
                raise ValueError("it is cut off")
            self.position += len(piece)
            yield piece

    def read(self, size: int) -> bytes:
        return b"".join(self.pieces(size))

    def skip_to(self, position: int) -> None:
        if self._unpacker is None:
            self._file.seek(position - self.position, io.SEEK_CUR)
            self.position = position
        for _ in self.pieces(position - self.position):
            pass

    def label(self) -> bytes:
        """A short element: flags, a shape or names. One of up to four bytes lies within its tag."""
        tag = self.read(8)
        kind, size = self.numbers(tag)
        if kind >> 16:
            return tag[4 : 4 + (kind >> 16)]
        if size > _MOST_LABEL_BYTES:
            raise ValueError("a variable's description is too long")
        return self.read(size + -size % 8)[:size]


class Mat5:
    def __init__(self, source: Source) -> None:
        self._source, self.has_objects = source, False
        with source.open() as file:
            self._header = file.read(HEADER_BYTES)
        self._order: Literal["little", "big"] = "little" if self._header.endswith(b"IM") else "big"

    def _load(self, variable: int, start: int, end: int, count: int) -> np.ndarray:
        if end - start > _MOST_BYTES_A_VALUE * count + _MOST_LABEL_BYTES:
            raise ValueError("an array is larger than its shape")
        with self._source.open() as file:
            stream = _Stream(file, variable, self._order)
            stream.skip_to(start)
            alone = io.BytesIO(b"".join([self._header, *stream.pieces(end - start)]))
        return next(value for value in loadmat(alone).values() if isinstance(value, np.ndarray))

    def _walk(
        self, stream: _Stream, variable: int, name: str | None
    ) -> Iterator[tuple[str, Stored | None]]:
        """Fields are named like link.h. None marks what may hide the gains, as a cell array may."""
        start, size = stream.position, stream.numbers(stream.read(8))[1]
        end = stream.position + size
        if not size:
            return
        kind = stream.numbers(stream.label())[0] & 0xFF
        if kind == _OPAQUE:  # such as a string or a table
            self.has_objects = True
        else:
            shape, own = tuple(stream.numbers(stream.label())), stream.label().decode("latin-1")
            count, label = math.prod(shape), own if name is None else name
            if kind == _STRUCT and count == 1:
                [width], names = stream.numbers(stream.label()), stream.label()
                for at in range(0, len(names), max(width, 1)):
                    field = names[at : at + width].partition(b"\0")[0].decode("latin-1")
                    yield from self._walk(stream, variable, f"{label}.{field}")
            elif label and kind in _NUMERIC:
                load = partial(self._load, variable, start, end, count)
                yield label, Stored(shape, load, self._source.size, by_columns=True)
            elif label and kind != _TEXT:
                yield label, None
        if name is not None:
            stream.skip_to(end)

    def variables(self) -> Iterator[tuple[str, Stored | None]]:
        start = HEADER_BYTES
        with self._source.open() as file:
            while start < self._source.size:
                stream = _Stream(file, start, self._order)
                if stream.end_in_file > self._source.size:
                    raise ValueError("it is cut off")
                yield from self._walk(stream, start, None)
                start = stream.end_in_file
