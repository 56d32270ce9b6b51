"""One process at a time on a checkpoint, or on a file that is being written.

The operating system holds the lock, so it ends with a process that is killed. It is a record
lock, which forked workers do not inherit, unlike those of ``flock`` and of the libraries on it.
"""

import errno
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_PAUSE = 0.05
_held: set[tuple[int, Path]] = set()  # a record lock does not keep out other threads
_changing_held = threading.Lock()


def _opened(lock: Path) -> tuple[int, bool]:
    """A descriptor, and whether it may write. Any account may write a lock that is made here."""
    while True:
        with suppress(FileExistsError):
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            with suppress(OSError, NotImplementedError, TypeError):  # where files have no modes
                os.chmod(descriptor, 0o666)
            return descriptor, True
        try:
            return os.open(lock, os.O_RDWR), True
        except PermissionError:  # another account has made it, and not opened it to all
            return os.open(lock, os.O_RDONLY), False
        except FileNotFoundError:
            if lock.is_symlink():
                raise


def _is_granted(descriptor: int, writes: bool) -> bool:
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.lockf(descriptor, (fcntl.LOCK_EX if writes else fcntl.LOCK_SH) | fcntl.LOCK_NB)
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
            descriptor, writes = _opened(lock)
        except OSError:  # no run can write here, and one that has to will say so
            return True
        release.callback(os.close, descriptor)
        if not _is_granted(descriptor, writes):
            return False
        with suppress(FileNotFoundError):  # the run before may just have removed the file
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                release.callback(_remove, lock)
                return True


def wait_for(lock: Path, release: ExitStack) -> None:
    """Take the lock as soon as it is free."""
    while not take(lock, release):
        release.close()
        time.sleep(_PAUSE)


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
