"""Sharing the frames of an array among the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from .._cores import available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
_WORK_PER_THREAD = 1 << 18  # LLRs × paths below which a second thread costs more than it saves
_VALUES_AT_ONCE = 1 << 16


@cache
def _pool(process: int, cores: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(cores)


def on_all_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if len(items) < 2 or (cores := available_cores()) == 1:
        return list(map(function, items))
    return list(_pool(os.getpid(), cores).map(function, items))


def shares_of(frames: int, work: int, unit: int, threads: int | None = None) -> list[slice]:
    """A slice of whole ``unit``s of frames for each thread. ``work`` is that of one frame."""
    most = frames * work // _WORK_PER_THREAD
    parts = min(threads or available_cores(), most) if most > 1 else 1
    step = max(1, -(-frames // (parts * unit))) * unit
    return [slice(first, first + step) for first in range(0, frames, step)]


def in_shares(
    function: Callable[[slice], Result], frames: int, work: int, unit: int
) -> list[Result]:
    return on_all_cores(function, shares_of(frames, work, unit))


def in_parts(rows: int, width: int, unit: int = 1) -> list[slice]:
    """Slices of whole ``unit``s of rows, each small enough to stay in the cache."""
    step = max(1, _VALUES_AT_ONCE // (width * unit)) * unit
    return [slice(first, first + step) for first in range(0, rows, step)]
