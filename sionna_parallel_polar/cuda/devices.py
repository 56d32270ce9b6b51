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
from queue import SimpleQueue
from typing import Any

from .._locks import take
from ..simd.targets import ONE_CORE, Target
from . import driver
from .card import Card

CPU, ANY_CARD = "cpu", "cuda"
STREAMS = 8
"""Of a card. So many threads work on it at once, with at most half of its memory for scratch."""
_opening = threading.Lock()


def validate_device(device: Any) -> str:
    name = str(device).lower()
    if not re.fullmatch(r"cpu|cuda(:[0-9]{1,3})?", name):
        raise ValueError(f"device must be 'cpu', 'cuda' or 'cuda:N', not {device!r}")
    return name


@cache
def _own_card(process: int) -> int:
    """The first that no other process of this machine has taken. It keeps that until it ends."""
    count = driver.count_gpus()
    for number in range(count):
        lock = Path(tempfile.gettempdir(), f"sionna-parallel-polar-{driver.slot_of(number)}.lock")
        with ExitStack() as release:
            if take(lock, release):
                atexit.register(release.pop_all().close)
                return number
    return process % count


@cache
def _free_streams(gpu: driver.Gpu) -> SimpleQueue[int]:
    streams: SimpleQueue[int] = SimpleQueue()
    with gpu.current():
        for _ in range(STREAMS):
            streams.put(gpu.new_stream())
    return streams


class _Memory:
    """It is free again when this object is gone."""


@contextmanager
def target_of(device: str) -> Iterator[Target]:
    """One core, or a stream of a card. It leaves no memory behind, also after an error."""
    if device == CPU:
        yield ONE_CORE
        return
    with _opening:
        number = _own_card(os.getpid()) if device == ANY_CARD else int(device.partition(":")[2])
        streams = _free_streams(gpu := driver.gpu(number))
    with ExitStack() as release:
        release.callback(streams.put, stream := streams.get())
        release.enter_context(gpu.current())

        def allocate(size: int) -> tuple[int, _Memory]:
            address, owner = gpu.allocate(size, stream), _Memory()
            release.callback(weakref.finalize(owner, gpu.free, address, stream))
            return address, owner

        yield Card(gpu, stream, allocate)
