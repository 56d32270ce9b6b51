"""From the name of a device to a target, for work that no framework runs."""

import atexit
import os
import re
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from .._locks import take
from ..simd.targets import ONE_CORE, Target
from . import driver
from .card import Card

CPU, ANY_CARD = "cpu", "cuda"
LEAST_STREAMS = 8
"""So many threads work on a card at once, or one for each core."""
_opening = threading.Lock()


def validate_device(device: Any) -> str:
    name = str(device).lower()
    if not re.fullmatch(r"cpu|cuda(:[0-9]{1,3})?", name):
        raise ValueError(f"device must be 'cpu', 'cuda' or 'cuda:N', not {device!r}")
    return name


@cache
def _own_card(process: int) -> int:
    """The first that no other worker of this machine has taken. It keeps that until it ends."""
    count = driver.count_gpus()
    for number in range(count):
        lock = Path(tempfile.gettempdir(), f"sionna-parallel-polar-{driver.slot_of(number)}.lock")
        with ExitStack() as release:
            if take(lock, release):
                atexit.register(release.pop_all().close)
                return number
    return process % count


class _Streams(NamedTuple):
    made: list[int]
    free: list[int]


@cache
def _streams_of(gpu: driver.Gpu) -> _Streams:
    return _Streams([], [])


class _Memory:
    """It is free again when this object is gone."""


@contextmanager
def target_of(device: str) -> Iterator[Target]:
    """One core, or a stream of a card. It leaves no memory behind, also after an error."""
    if device == CPU:
        yield ONE_CORE
        return
    with ExitStack() as release:
        with _opening:
            number = _own_card(os.getpid()) if device == ANY_CARD else int(device.partition(":")[2])
            made, free = _streams_of(gpu := driver.gpu(number))
            release.enter_context(gpu.current())
            if not free:
                made.append(gpu.new_stream())
                free.append(made[-1])
            release.callback(free.append, stream := free.pop())

        def allocate(size: int) -> tuple[int, _Memory]:
            address, owner = gpu.allocate(size, stream), _Memory()
            release.callback(weakref.finalize(owner, gpu.free, address, stream))
            return address, owner

        yield Card(gpu, stream, allocate, scratch_share=0.5 / max(len(made), LEAST_STREAMS))
