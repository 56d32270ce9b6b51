"""Showing how far a run is."""

import sys
import warnings
from typing import Any, TextIO

from tqdm import TqdmWarning

with warnings.catch_warnings():
    warnings.simplefilter("ignore", TqdmWarning)  # a notebook without widgets gets a text bar
    from tqdm.auto import tqdm


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def progress_stream() -> TextIO | None:
    """A script's standard output is left to its results. A notebook shows errors in red."""
    return sys.stdout if _in_notebook() else sys.stderr


def progress_bar(label: str, shown: bool, total: float = 1.0) -> Any:
    """It appears only where someone can watch it, so never in a log."""
    watched = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    hidden = not (shown and watched)
    return tqdm(desc=label, total=total, disable=hidden, leave=False, bar_format=layout, miniters=0)
