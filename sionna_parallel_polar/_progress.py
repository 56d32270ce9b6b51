"""Showing how far a run is."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TextIO

from tqdm import TqdmWarning

with warnings.catch_warnings():
    warnings.simplefilter("ignore", TqdmWarning)  # a notebook without widgets gets a text bar
    from tqdm.auto import tqdm

_PATIENCE_S = 2.0
_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
_design_bar: ContextVar[Any] = ContextVar("design_bar", default=None)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def progress_stream() -> TextIO | None:
    """A script's standard output is left to its results. A notebook shows errors in red."""
    return sys.stdout if _in_notebook() else sys.stderr


def progress_bar(label: str, shown: bool, total: float | None = 1.0, **style: Any) -> Any:
    """It appears only where someone can watch it, so never in a log, nor with TQDM_DISABLE=1."""
    watched = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    style = {"bar_format": _LAYOUT} | style | ({} if shown and watched else {"disable": True})
    return tqdm(desc=label, total=total, leave=False, miniters=0, **style)


@contextmanager
def designing() -> Iterator[None]:
    """Shows that the search inside is at work, once that has taken a while."""
    layout = "{desc}: {n} candidates judged in {elapsed}"
    with progress_bar("Designing", True, None, delay=_PATIENCE_S, bar_format=layout) as bar:
        token = _design_bar.set(bar)
        try:
            yield
        finally:
            _design_bar.reset(token)


def note_candidates(count: int = 1) -> None:
    if (bar := _design_bar.get()) is not None:
        bar.update(count)
