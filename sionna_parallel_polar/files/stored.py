"""Files and arrays that are read only as far as they are asked for."""

import io
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from . import storage

MAX_VALUES = 1 << 28
ALWAYS_ALLOWED, VALUES_A_BYTE = 1 << 25, 16
"""A file unpacks to so many values, or to so many for each of its bytes. Gains pack far worse."""


class Source:
    """A file that can be opened again and again. A pipe is read once, and kept."""

    def __init__(self, path: storage.PathLike) -> None:
        self._path = path
        self._content = None if Path(path).is_file() else storage.read_bytes(path)
        self.size = os.stat(path).st_size if self._content is None else len(self._content)

    def open(self) -> BinaryIO:
        return open(self._path, "rb") if self._content is None else io.BytesIO(self._content)

    def whole(self) -> bytes:
        return storage.read_bytes(self._path) if self._content is None else self._content


def validate_size(shape: tuple[int, ...], file_size: int) -> None:
    most = min(max(ALWAYS_ALLOWED, VALUES_A_BYTE * file_size), MAX_VALUES)
    if math.prod(shape) > most:
        raise ValueError(
            f"an array of shape {shape} exceeds the limit of {most} values for a file of this "
            "size; pick another with --column (column=), or save fewer draws"
        )


class Stored(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]
    file_size: int
    by_columns: bool = False
    """Whether MATLAB or Octave wrote it."""

    @classmethod
    def of(cls, array: np.ndarray, by_columns: bool = False) -> "Stored":
        return cls(array.shape, lambda: array, MAX_VALUES, by_columns)

    def read(self) -> np.ndarray:
        validate_size(self.shape, self.file_size)
        try:
            return self.load()
        except (ValueError, MemoryError):
            raise
        except Exception as error:  # the libraries raise many kinds
            raise ValueError(f"it is damaged ({error})") from error
