"""Reading and writing users' files: size limit, atomic writes, versioned JSON."""

import hashlib
import json
import os
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeVar

from .._locks import wait_for

PathLike = str | os.PathLike[str]
Loaded = TypeVar("Loaded")

MAX_FILE_BYTES = 256 << 20
MAX_RESULT_BYTES = 8 << 30
"""Results and fading designs: they hold about 33 bytes a code bit, and 11 a gain of each draw."""
_BYTES_AT_ONCE = 1 << 20
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)
_PREFIX = "sionna-parallel-polar "


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    if (size := Path(path).stat().st_size) <= limit:
        with open(path, "rb") as file:
            parts = [file.read(size)]  # a pipe reports no size, and a file may have grown
            total = len(parts[0])
            while total <= limit and (part := file.read(_BYTES_AT_ONCE)):
                parts.append(part)
                total += len(part)
        if total <= limit:
            return b"".join(parts)
    raise ValueError(f"{path} exceeds the limit of {limit >> 20} MiB for such a file")


def validate_writable(path: PathLike) -> Path:
    """Fail now, rather than after the work whose result goes there."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is a folder or a device; name a file")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {path}: its folder is read-only")
    return target


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses for as long as another program has the target open."""
    for pause in _PAUSES:
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(draft, target)


def write_text(path: PathLike, text: str) -> None:
    """Replace the file in one step, so that it is either the old one or the whole new one.

    The draft's name follows from the file's, so the next save clears what a killed one has left.
    """
    target = validate_writable(path)
    draft = target.with_name(f".{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]}.tmp")
    with ExitStack() as release:
        wait_for(draft.with_suffix(".lock"), release)
        release.callback(draft.unlink, missing_ok=True)
        draft.unlink(missing_ok=True)
        with open(draft, "x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        _replace(draft, target)


def header(kind: str, version: int) -> dict[str, Any]:
    return {"format": _PREFIX + kind, "format_version": version}


def kind_of(record: Any) -> str | None:
    name = record.get("format") if isinstance(record, dict) else None
    return (
        name.removeprefix(_PREFIX) if isinstance(name, str) and name.startswith(_PREFIX) else None
    )


def validate_header(record: Any, kind: str, version: int) -> None:
    if (other := kind_of(record)) != kind:
        hint = f", but a {other} file; open it with load(path)" if other else ""
        raise ValueError(f"it is not a {kind} file of sionna-parallel-polar{hint}")
    found = record["format_version"]
    if type(found) is not int or found < 1:
        raise ValueError(f"format_version={found!r} is not a version")
    if found > version:
        raise ValueError(
            f"it has format version {found} and this release reads up to {version}; "
            "upgrade sionna-parallel-polar"
        )


def write_json(path: PathLike, record: Any) -> None:
    write_text(path, json.dumps(record, allow_nan=False) + "\n")


def read_json(
    path: PathLike, build: Callable[[Any], Loaded], limit: int = MAX_FILE_BYTES
) -> Loaded:
    """Parse a JSON file with ``build``, and turn any flaw into one error that names the file."""
    content = read_bytes(path, limit)
    try:
        return build(json.loads(content))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        reason = f"it is cut off or not JSON ({error})"
    except KeyError as error:
        reason = f"it lacks the field {error}"
    except (TypeError, OverflowError) as error:
        reason = f"a field has the wrong type ({error})"
    except ValueError as error:
        reason = str(error)
    raise ValueError(f"cannot load {path}: {reason}")


class Stored(ABC):
    """A value whose file is the JSON of its ``to_dict``."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The content of its file, as plain Python values."""

    @classmethod
    @abstractmethod
    def from_dict(cls, record: dict[str, Any]) -> Self:
        """The value that ``to_dict`` gave this for."""

    def save(self, path: PathLike) -> None:
        """Write JSON that holds every design whole. An existing file is replaced in one step."""
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a file that ``save`` wrote. Results also open from a run's checkpoint."""
        return read_json(path, cls.from_dict, MAX_RESULT_BYTES)
