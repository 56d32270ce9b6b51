"""Counting errors at one power, on any executor.

Frames are numbered, and counted in that order up to the very frame that reaches the target.
So the counts do not depend on batch sizes, workers or interruptions.
"""

import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _validate
from .._cores import available_cores
from ..cuda.devices import ANY_CARD, CPU, LEAST_STREAMS, target_of, validate_device
from ..kernels.chain.counting import Errors
from ..kernels.chain.jobs import Job
from ..simd.vectors import LANES
from .counts import Counts, Limits

_LARGEST_BATCH = 1 << 20
_BATCHES_TO_WAIT = 4
_CLEAR_GAIN = 1.25


class Workers(NamedTuple):
    executor: Executor
    size: int
    batch_seconds: float
    device: str


class Blocks(NamedTuple):
    """The frames at one power, with a job for each block of them. Stored draws need only one."""

    job: Callable[[int], Job]
    size: int = 1 << 62

    @classmethod
    def of(cls, job: Job) -> "Blocks":
        return cls(lambda _: job)


@contextmanager
def open_workers(
    executor: Executor | None, threads: int | None, device: str = CPU
) -> Iterator[Workers]:
    device = validate_device(device)
    if threads is not None:
        threads = _validate.integer("threads", threads, 1, 1 << 16)
    if executor is None:
        device = "cuda:0" if device == ANY_CARD else device
        with target_of(device):  # a missing GPU is refused now
            threads = threads or max(available_cores(), 0 if device == CPU else LEAST_STREAMS)
        pool = ThreadPoolExecutor(threads)
        try:
            yield Workers(pool, threads, 0.2, device)
        finally:  # a card cannot leave a launch, so Ctrl-C does not wait for that
            pool.shutdown(wait=device == CPU or not isinstance(sys.exception(), KeyboardInterrupt))
    elif isinstance(executor, Executor):
        yield Workers(executor, threads or getattr(executor, "_max_workers", 32), 1, device)
    else:
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
            "for a Dask client pass client.get_executor()"
        )


def make_key(seed: int, power_db: float) -> np.ndarray:
    """Each power has its own noise, so the points of a curve are independent."""
    power_bits = int(np.float64(power_db).view(np.uint64))
    return np.random.SeedSequence(seed, spawn_key=(power_bits,)).generate_state(2, np.uint64)


def run_batch(job: Job, first: int, frames: int, device: str) -> tuple[np.ndarray, Errors, float]:
    """What a worker runs. It returns the numbers of the frames that were lost or sent again, their
    errors, and the time."""
    with target_of(device) as target:
        began = time.perf_counter()
        errors = job.errors(first, frames, target)
    own = np.flatnonzero(errors.bits | errors.resent)
    return first + own, errors.of(own), time.perf_counter() - began


def _drop(batches: list[Future], workers: Workers) -> None:
    """Dask prints a traceback for a batch that is cancelled, or that outlives its client."""
    if isinstance(workers.executor, ThreadPoolExecutor | ProcessPoolExecutor):
        for batch in batches:
            batch.cancel()
    else:
        wait(batches, timeout=_BATCHES_TO_WAIT * workers.batch_seconds)


class BatchSizer:
    """It aims at batches that take the workers' ``batch_seconds``.

    On a card one frame that needs a long list may take longer than that, and thousands no longer
    than one. So there a batch never shrinks, and a slow one doubles for as long as that pays.
    """

    def __init__(self, workers: Workers) -> None:
        self.size, self._workers, self._best_slow_rate = LANES, workers, 0.0

    def note(self, frames: int, seconds: float) -> None:
        growth, least = min(self._workers.batch_seconds / max(seconds, 1e-9), 16), 0
        if self._workers.device != CPU:
            least = self.size
            if growth < 1:
                growth = 2 if frames / seconds > _CLEAR_GAIN * self._best_slow_rate else 1
                self._best_slow_rate = max(self._best_slow_rate, frames / seconds)
        self.size = min(max(int(frames * growth) + 1, least), _LARGEST_BATCH)


def count_errors(
    blocks: Blocks, limits: Limits, workers: Workers, counts: Counts
) -> Generator[tuple[Counts, np.ndarray], None, None]:
    """Go on from ``counts`` until a limit is reached.

    After each batch it yields the totals, and the numbers of the frames that the batch has lost.
    """
    pending: deque[tuple[Future, int]] = deque()
    run = partial(run_batch, device=workers.device)
    sent, sizer = counts.frames, BatchSizer(workers)
    try:
        while not limits.reached(counts):
            # Order little more than the errors so far suggest is needed, shared among the workers.
            expected = limits.target_errors * (counts.frames + 1) // (counts.frame_errors + 1)
            needed = min(expected, limits.max_frames) - counts.frames
            frames = -(-min(sizer.size, needed // workers.size + 1) // LANES) * LANES
            while sent < limits.max_frames and (
                len(pending) < workers.size or (len(pending) < 2 * workers.size and sent < expected)
            ):
                block, within = divmod(sent, blocks.size)
                batch = min(frames, limits.max_frames - sent, blocks.size - within)
                part = blocks.job(block).for_frames(sent, batch)
                pending.append((workers.executor.submit(run, part, sent, batch), batch))
                sent += batch
            future, batch = pending[0]
            numbers, troubled, seconds = future.result()
            pending.popleft()
            wrong, missing = numbers[troubled.bits > 0], limits.target_errors - counts.frame_errors
            counted = (
                int(wrong[missing - 1]) + 1 - counts.frames if len(wrong) >= missing else batch
            )
            counts = counts.plus(counted, troubled.of(numbers < counts.frames + counted))
            sizer.note(batch, seconds)
            yield counts, wrong[:missing]
    finally:
        _drop([future for future, _ in pending], workers)
