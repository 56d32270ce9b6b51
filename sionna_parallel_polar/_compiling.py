"""Where kernels are compiled: in a thread that Ctrl-C leaves behind, and on spare cores.

Numba compiles one function at a time in a process. So a call that knows which kernels it will need
later hands them to helper processes, which leave them in the cache.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import cache
from typing import TypeVar

from ._cores import available_cores

Result = TypeVar("Result")
Call = Callable[[], object]

_NOTICE = "Compiling kernels for this machine, which takes some seconds. Later runs reuse them."
_HELPER = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
for call in pickle.load(sys.stdin.buffer):
    call()
"""

_warm: set[Hashable] = set()
_ahead: list[Call] = []


def interruptibly(call: Callable[[], Result]) -> Result:
    """The compiler is deaf to Ctrl-C, so it runs in a thread that nothing waits for at exit."""
    done: Future[Result] = Future()

    def work() -> None:
        try:
            done.set_result(call())
        except BaseException as error:
            done.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not done.done():
        wait([done], timeout=0.1)  # on Windows, Ctrl-C does not end a wait
    return done.result()


def warm_up(empty_call: Call, once_for: Hashable) -> None:
    """Load or compile the kernels that a call needs, before threads or processes share the work."""
    if once_for not in _warm:
        interruptibly(empty_call)
        _warm.add(once_for)


@contextmanager
def compiling_ahead(calls: Sequence[Call]) -> Iterator[None]:
    """If a kernel has to be compiled within this block, helpers make these calls meanwhile."""
    _ahead.extend(calls)
    try:
        yield
    finally:
        for call in calls:
            with suppress(ValueError):  # a helper has it
                _ahead.remove(call)


def _start_helper(calls: list[Call]) -> None:
    """A helper that fails costs nothing: this process then compiles the kernel when it needs it."""
    alone = {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _HELPER],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | alone,
        )
        atexit.register(helper.kill)
        orders = pickle.dumps(sys.path) + pickle.dumps(calls)
        threading.Thread(target=helper.communicate, args=[orders], daemon=True).start()


@cache
def announce() -> None:
    print(_NOTICE, file=sys.stderr, flush=True)


def before_compiling() -> None:
    """For a kernel that is not in the cache."""
    announce()
    calls, _ahead[:] = _ahead[:], []
    if sys.executable and not getattr(sys, "frozen", False):
        count = min(available_cores() - 1, len(calls))
        for first in range(count):
            _start_helper(calls[first::count])
