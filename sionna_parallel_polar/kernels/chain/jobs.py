"""From a scheme and its draws to the frames that workers count errors in."""

from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._compiling import warm_up
from ...scheme.adaptation import Adaptation
from ...scheme.knowledge import Draws
from ...scheme.scheme import Scheme
from ...simd.targets import ONE_CORE, Target
from ...simd.threads import in_parts
from ..decoding.decoder import Choice
from .counting import Errors
from .links import CompiledLink, compile_link
from .tables import to_amplitudes


class Job(Protocol):
    """The numbered frames at one power. It holds arrays and numbers only, so workers take it."""

    def for_frames(self, first: int, frames: int) -> "Job":
        """The same without what these frames do not need."""

    def errors(self, first: int, frames: int, target: Target = ONE_CORE) -> Errors: ...

    def warm_up(self, target: Target = ONE_CORE) -> None:
        """Load or compile its kernels."""


def warm_up_on(target: Target, empty_call: Callable[[], object], kernels: Hashable) -> None:
    """A card's kernels follow the code's sizes too, and only this thread may use the card."""
    if target is ONE_CORE:
        warm_up(empty_call, kernels)
    else:
        empty_call()


JobMaker = Callable[[Draws, float, np.ndarray, int], Job]
"""From the draws, the power, the key of the noise and the threads that may prepare draws."""


def received_amplitudes(
    adaptation: Adaptation, draws: Draws, power_db: float, threads: int
) -> np.ndarray:
    """Noise is alike on all channels, so every frame can be sent in the template's order."""
    columns, scale = adaptation.columns, 10 ** ((power_db - adaptation.template.power_db) / 10)
    amplitudes = np.empty((len(draws), len(columns.uses)), np.float32)

    def fill(rows: slice) -> None:
        snrs = adaptation.column_snrs(draws[rows], np.float32)
        amplitudes[rows] = to_amplitudes(columns, snrs * scale)

    parts = in_parts(*amplitudes.shape)
    if min(len(parts), threads) > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, parts))
    else:
        list(map(fill, parts))
    return amplitudes


class ModeJob(NamedTuple):
    link: CompiledLink
    key: np.ndarray

    def for_frames(self, first: int, frames: int) -> "ModeJob":
        channel = self.link.channel.for_frames(first, frames)
        return ModeJob(replace(self.link, channel=channel), self.key)

    def errors(self, first: int, frames: int, target: Target = ONE_CORE) -> Errors:
        return self.link.errors(self.key, first, frames, target)

    def streams(self, first: int, frames: int) -> tuple[np.ndarray, np.ndarray]:
        """The key and the number from which each of these frames has its payload and its noise."""
        return np.tile(self.key, (frames, 1)), first + np.arange(frames)

    def warm_up(self, target: Target = ONE_CORE) -> None:
        warm_up_on(target, partial(self.errors, 0, 0, target), ("simulate", self.link.kernels))


class MixedJob(NamedTuple):
    """Lanes share a code, so each mode numbers its own frames and runs them as a job of its own."""

    jobs: tuple[ModeJob, ...]
    picks: np.ndarray
    """The job of each draw."""

    def _own_number(self, job: int, frame: int) -> int:
        """How many of the frames before this one are the job's."""
        rounds, rest = divmod(frame, len(self.picks))
        own = self.picks == job
        return int(rounds * np.count_nonzero(own) + np.count_nonzero(own[:rest]))

    def _spans(self, first: int, frames: int) -> Iterator[tuple[ModeJob, int, int]]:
        for number, job in enumerate(self.jobs):
            start = self._own_number(number, first)
            yield job, start, self._own_number(number, first + frames) - start

    def for_frames(self, first: int, frames: int) -> "MixedJob":
        spans = self._spans(first, frames)
        return self._replace(jobs=tuple(job.for_frames(at, max(n, 1)) for job, at, n in spans))

    def _in_order(self, parts: list[Any], first: int, frames: int) -> Iterator[np.ndarray]:
        """From some arrays for each job to arrays by frame."""
        picks = self.picks[(first + np.arange(frames)) % len(self.picks)]
        places = np.argsort(np.argsort(picks, kind="stable"))
        return (np.concatenate(values)[places] for values in zip(*parts, strict=True))

    def errors(self, first: int, frames: int, target: Target = ONE_CORE) -> Errors:
        spans = self._spans(first, frames)
        parts = [job.errors(at, count, target) for job, at, count in spans if count]
        return Errors(*self._in_order(parts, first, frames))

    def streams(self, first: int, frames: int) -> tuple[np.ndarray, ...]:
        parts = [job.streams(at, count) for job, at, count in self._spans(first, frames)]
        return tuple(self._in_order(parts, first, frames))

    def warm_up(self, target: Target = ONE_CORE) -> None:
        for job in self.jobs:
            job.warm_up(target)


def polar_jobs(
    scheme: Scheme, choice: Choice
) -> Callable[[Draws, float, np.ndarray, int], ModeJob | MixedJob]:
    """It validates the decoder at once, and leaves the work on the draws until a point is run."""
    links = [
        compile_link(each.template, each.columns, each.template.permutation, choice)
        for each in scheme.adaptations
    ]

    def job(draws: Draws, power_db: float, key: np.ndarray, threads: int) -> ModeJob | MixedJob:
        picks, jobs = scheme.pick_modes(draws.believed), []
        for number, rows in scheme.by_mode(picks):
            amplitudes = received_amplitudes(
                scheme.adaptations[number], draws[rows], power_db, threads
            )
            own_key = key ^ np.uint64(number << 60)
            jobs.append(ModeJob(links[number].with_amplitudes(amplitudes), own_key))
        if len(jobs) == 1:
            return jobs[0]
        return MixedJob(tuple(jobs), np.unique(picks, return_inverse=True)[1].astype(np.uint8))

    return job
