"""What the benchmarks share: their size, and timing in which rivals take turns.

With ``BENCHMARK_TINY=1`` a script runs all its steps at a size whose figures mean nothing.
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

T = TypeVar("T")
TINY = os.environ.get("BENCHMARK_TINY") == "1"
OUTPUT = Path("out/tiny" if TINY else "out")
"""A tiny run has its own folder, because a full run would go on from its draws and counts."""


def sized(full: T, tiny: T) -> T:
    return tiny if TINY else full


def few(cases: Sequence[T]) -> Sequence[T]:
    """All cases, or the first in a tiny run."""
    return sized(cases, cases[:1])


def run_studies(description: str, *studies: Callable[[], None]) -> None:
    """All of them, or the one that ``--only`` names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=[study.__name__ for study in studies])
    only = parser.parse_args().only
    for study in studies:
        if only in (None, study.__name__):
            study()


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """Mean time of a call. Results are dropped, so their memory is reused as in a real loop."""
    repeats = sized(repeats, 1)
    began = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - began) / repeats


def in_turns(rounds: int, **rivals: Callable[[], float]) -> dict[str, float]:
    """The median of each rival."""
    rounds = sized(rounds, 1)
    turns = [{name: measure() for name, measure in rivals.items()} for _ in range(rounds)]
    return {name: statistics.median(turn[name] for turn in turns) for name in rivals}


def peak_megabytes(setup: str, work: str) -> tuple[float, float]:
    """Resident memory of a fresh process after ``setup``, and its peak during ``work`` (Linux)."""
    reset = "with open('/proc/self/clear_refs', 'w') as file: file.write('5')"  # forgets the peak
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    code = "\n".join(["import sionna_parallel_polar as spp", setup, reset, peak, work, peak])
    before, after = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    return int(before) / 1024, int(after) / 1024


def zero_word_llrs(snr: float, frames: int, n: int) -> np.ndarray:
    return np.random.default_rng(0).normal(-2 * snr, 2 * snr**0.5, (frames, n)).astype(np.float32)


def crossing_db(
    count: Callable[[float], tuple[int, int]],
    start_db: float,
    step_db: float,
    errors: int,
    fer: float = 1e-2,
) -> float:
    """Where the FER crosses ``fer``. ``count`` returns a batch's lost frames and all its frames."""

    def log_fer(at_db: float) -> float:
        lost = frames = 0
        while lost < errors and frames < 3 * errors / fer:
            lost, frames = (sum(pair) for pair in zip((lost, frames), count(at_db), strict=True))
        return math.log(max(lost, 0.5) / frames / fer)

    near = log_fer(start_db)
    step_db = math.copysign(step_db, near)
    while (far := log_fer(start_db + step_db)) * near > 0:
        start_db, near = start_db + step_db, far
    return start_db + step_db * near / (near - far)


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def compare(label: str, ours: partial, other: partial, rounds: int = 5) -> None:
    ours(), other()  # compiles
    times = in_turns(rounds, ours=partial(seconds, ours), other=partial(seconds, other))
    row(
        label,
        f"{times['ours']:.2f} s",
        f"{times['other']:.2f} s",
        f"{times['ours'] / times['other']:.2f}",
    )
