"""One process at a time on a checkpoint, or on the compilation of a kernel.

The operating system holds the lock, so it ends with a process that is killed. It is a record
lock, which forked workers do not inherit, unlike those of ``flock`` and of the libraries on it.
"""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_held: set[tuple[int, Path]] = set()  # a record lock does not keep out other threads
_changing_held = threading.Lock()


def _is_granted(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)  # some file systems have no locks
    return True


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows keeps an open file, and the next run then takes it over
        path.unlink()


def take(lock: Path, release: ExitStack) -> bool:
    """Whether this thread has got the lock, which it holds until ``release`` closes."""
    with _changing_held:
        if (entry := (os.getpid(), lock)) in _held:
            return False
        _held.add(entry)
        release.callback(_held.remove, entry)
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:  # no run can write here, and one that has to will say so
            return True
        release.callback(os.close, descriptor)
        if not _is_granted(descriptor):
            return False
        with suppress(FileNotFoundError):  # the run before may just have removed the file
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                release.callback(_remove, lock)
                return True


@contextmanager
def only_run_on(checkpoint: str | os.PathLike[str] | None) -> Iterator[None]:
    """The lock is on a hidden file beside the checkpoint, since each save replaces that."""
    with ExitStack() as release:
        if checkpoint is not None:
            target = Path(checkpoint).resolve()
            if not take(target.parent / f".{target.name}.lock", release):
                raise ValueError(
                    f"another run is using the checkpoint {checkpoint}, and the two would lose "
                    "each other's points; wait for it to end, or name another checkpoint file"
                )
        yield
