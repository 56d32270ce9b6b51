"""Kernels are compiled in a thread that Ctrl-C leaves behind."""

import sys
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from functools import cache
from typing import TypeVar

Result = TypeVar("Result")

_NOTICE = "Compiling kernels for this machine, which takes some seconds. Later runs reuse them."
_warm: set[Hashable] = set()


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


def warm_up(empty_call: Callable[[], object], once_for: Hashable) -> None:
    """Load or compile the kernels that a call needs, before threads or processes share the work."""
    if once_for not in _warm:
        interruptibly(empty_call)
        _warm.add(once_for)


@cache
def announce() -> None:
    print(_NOTICE, file=sys.stderr, flush=True)
