"""The progress bar of a run."""

import warnings
from typing import Any

from tqdm import TqdmWarning

with warnings.catch_warnings():
    warnings.simplefilter("ignore", TqdmWarning)  # a notebook without widgets gets a text bar
    from tqdm.auto import tqdm


def progress_bar(label: str, shown: bool, total: float = 1.0) -> Any:
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    return tqdm(
        desc=label, total=total, disable=not shown, leave=False, bar_format=layout, miniters=0
    )
