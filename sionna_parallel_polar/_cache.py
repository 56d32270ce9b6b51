"""The files in which compiled kernels are kept between runs."""

import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from ._compiling import announce


class _CheckedFiles:
    """A file for each compilation, which begins with the digest of the rest.

    Numba's own files have no checksum, and damaged machine code crashes the process. They also
    share an index, in which two processes can give one number to different compilations.
    """

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def _path(self, key: Any) -> Path:
        digest = hashlib.sha256(f"{numba.__version__} {key}".encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:16]}.nbc"

    def load(self, key: Any) -> Any:
        content, size = self._path(key).read_bytes(), hashlib.sha256().digest_size
        if hashlib.sha256(content[size:]).digest() != content[:size]:
            return None
        stored_key, compiled = pickle.loads(content[size:])
        return compiled if stored_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        content, draft = serialize.dumps((key, compiled)), self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)


def stored_or_made(kernel: Any, key: Any, make: Callable[[], str]) -> str:
    """Code for another machine, which is kept beside the kernel's own."""
    files = getattr(kernel._cache, "_cache_file", None)  # it has none if no folder is writable
    with suppress(OSError):
        if files and (found := files.load(key)):
            return found
    announce()
    made = make()
    with suppress(OSError):
        if files:
            Path(kernel._cache.cache_path).mkdir(parents=True, exist_ok=True)
            files.save(key, made)
    return made


class KernelCache(caching.FunctionCache):
    """A full disk or a damaged file costs a compilation, and not the run.

    It looks at no dates, so the function's name must change with its source.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError):
            if (found := super().load_overload(*arguments)) is not None:
                return found
        announce()
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)
