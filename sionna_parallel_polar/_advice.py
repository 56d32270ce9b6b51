"""Warnings about a call's result, which the steps of a larger call keep to themselves."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_wanted: ContextVar[bool] = ContextVar("wanted", default=True)


def is_wanted() -> bool:
    return _wanted.get()


@contextmanager
def withheld() -> Iterator[None]:
    """Unlike a filter of ``warnings``, it leaves other threads and other warnings alone."""
    token = _wanted.set(False)
    try:
        yield
    finally:
        _wanted.reset(token)


def advise(message: str) -> None:
    """Warn at the line that called this package."""
    if not is_wanted():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
