"""From a scenario to the frames that workers count errors in."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._jit import warm_up
from ..baseline.design import LDPCBaseline
from ..design.draws import Draws
from ..design.interface import AnyDesign, Scheme, scheme_of
from ..fading.estimate import by_mode
from ..fading.policy import Policy, in_parts
from ..fading.shapes import pick_modes
from ..kernels.chain import Errors
from ..kernels.decoder import Choice
from ..kernels.links import CompiledLink, compile_link
from ..kernels.tables import to_amplitudes
from .runner import Job
from .scenario import Scenario

JobMaker = Callable[[Scenario, float, np.ndarray, int], Job]
"""From the scenario, the power, the key of the noise and the threads that may prepare draws."""


def _amplitudes(policy: Policy, draws: Draws, power_db: float, threads: int) -> np.ndarray:
    """Noise is alike on all channels, so every frame can be sent in the template's order."""
    columns, scale = policy.columns, 10 ** ((power_db - policy.template.task.power_db) / 10)
    amplitudes = np.empty((len(draws), len(columns.uses)), np.float32)

    def fill(rows: slice) -> None:
        amplitudes[rows] = to_amplitudes(columns, policy.column_snrs(draws[rows]) * scale)

    parts = in_parts(*amplitudes.shape)
    with ThreadPoolExecutor(threads) as pool:
        list((pool.map if len(parts) > 1 else map)(fill, parts))
    return amplitudes


class ModeJob(NamedTuple):
    link: CompiledLink
    key: np.ndarray

    def for_frames(self, first: int, frames: int) -> "ModeJob":
        channel = self.link.channel.for_frames(first, frames)
        return ModeJob(replace(self.link, channel=channel), self.key)

    def errors(self, first: int, frames: int) -> Errors:
        return self.link.errors(self.key, first, frames)

    def warm_up(self) -> None:
        warm_up(partial(self.errors, 0, 0), ("simulate", self.link.kernels))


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

    def errors(self, first: int, frames: int) -> Errors:
        parts = [job.errors(at, count) for job, at, count in self._spans(first, frames) if count]
        picks = self.picks[(first + np.arange(frames)) % len(self.picks)]
        places = np.argsort(np.argsort(picks, kind="stable"))
        return Errors(*(np.concatenate(values)[places] for values in zip(*parts, strict=True)))

    def warm_up(self) -> None:
        for job in self.jobs:
            job.warm_up()


def _polar_job(
    scheme: Scheme,
    links: list[CompiledLink],
    scenario: Scenario,
    power_db: float,
    key: np.ndarray,
    threads: int,
) -> Job:
    draws, jobs = scenario.draws, []
    picks = pick_modes(scheme, draws.believed)
    for policy, rows in by_mode(scheme, picks):
        number = scheme.modes.index(policy.template)
        link = links[number].with_amplitudes(_amplitudes(policy, draws[rows], power_db, threads))
        jobs.append(ModeJob(link, key ^ np.uint64(number << 60)))
    if len(jobs) == 1:
        return jobs[0]
    return MixedJob(tuple(jobs), np.unique(picks, return_inverse=True)[1].astype(np.uint8))


def job_maker(design: AnyDesign, choice: Choice) -> JobMaker:
    """It checks the decoder at once, and leaves the work on the draws until a point is run."""
    if isinstance(design, LDPCBaseline):
        return lambda scenario, power_db, key, _: design.job(scenario.draws, power_db, key)
    scheme = scheme_of(design)
    frames = (Policy(mode, scheme.csit).columns for mode in scheme.modes)
    links = [
        compile_link(m, frame, m.permutation, choice)
        for m, frame in zip(scheme.modes, frames, strict=True)
    ]
    return partial(_polar_job, scheme, links)
