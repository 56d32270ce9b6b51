"""Showing how far a run is."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TextIO, TypeVar

from tqdm import TqdmWarning

with warnings.catch_warnings():
    warnings.simplefilter("ignore", TqdmWarning)  # a notebook without widgets gets a text bar
    from tqdm.auto import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")
_PATIENCE_S = 2.0
_part: ContextVar[tuple[Any, float] | None] = ContextVar("part", default=None)
"""The bar of the design that is being made, and the width that its current step has there."""


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def progress_stream() -> TextIO | None:
    """A script's standard output is left to its results. A notebook shows errors in red."""
    return sys.stdout if _in_notebook() else sys.stderr


def progress_bar(label: str, shown: bool, total: float = 1.0, delay: float = 0.0) -> Any:
    """It appears only where someone can watch it, so never in a log, nor with TQDM_DISABLE=1."""
    watched = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    hidden = {} if shown and watched else {"disable": True}
    return tqdm(
        desc=label, total=total, leave=False, bar_format=layout, miniters=0, delay=delay, **hidden
    )


@contextmanager
def _within(bar: Any, width: float) -> Iterator[None]:
    before = _part.get()
    _part.set((bar, width))
    try:
        yield
    finally:
        _part.set(before)


@contextmanager
def designing() -> Iterator[None]:
    """A bar for the steps inside, once they have taken a while."""
    with progress_bar("Designing", shown=True, delay=_PATIENCE_S) as bar, _within(bar, 1.0):
        yield


@contextmanager
def step(share: float) -> Iterator[None]:
    """The work inside is this share of the step around it."""
    if (current := _part.get()) is None:
        yield
        return
    bar, width = current
    end = min(bar.n + width * share, 1.0)
    with _within(bar, width * share):
        yield
    bar.update(max(end - bar.n, 0))  # a step that was shorter than thought catches up


def in_steps(
    function: Callable[[Item], Result], items: Sequence[Item], share: float = 1.0
) -> list[Result]:
    """The function of each item, as equal steps that make up this share."""
    results = []
    for item in items:
        with step(share / len(items)):
            results.append(function(item))
    return results
