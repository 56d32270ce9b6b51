"""Choosing among a few multilevel codes for a list by a short simulation.

The model misjudges how many checks the later stages need, now one way and now the other. That is
worth up to 0.2 dB, and a few seconds settle it.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis.average import Sample
from ..analysis.mapped_code import MappedCode
from ..kernels.chain.jobs import polar_jobs
from ..kernels.decoding.decoder import Choice
from ..scheme.knowledge import Draws
from ..scheme.mode import Mode
from ..scheme.scheme import Scheme
from ..simd.threads import in_shares
from ..simd.vectors import LANES
from . import subcodes
from .racing import race
from .shaping import with_shaper
from .task import Task

_CAUTIONS = (1.0, 4.0, 16.0)
_BACKOFFS_DB, _LEAST_FER, _MOST_FER, _PILOT_FRAMES = (0, 0.15, 0.3, 0.45), 0.04, 0.6, 256
_MOST_WORK, _LEAST_FRAMES = 4e8, 3000  # of a round; work is frames × code bits × paths


def cautious_choices(
    task: Task, mapped: MappedCode, powers: np.ndarray, sample: Sample | None = None
) -> Iterable[subcodes.FreeBits]:
    """The model's distinct picks under some cautions."""
    tasks = (replace(task, laws=task.laws._replace(caution=caution)) for caution in _CAUTIONS)
    picks = (subcodes.best_choice(each, [(mapped, powers)], sample) for each in tasks)
    return {choice.info_pos.tobytes(): choice for choice in picks}.values()


def _counts(draws: Draws, csit: bool, frames: int, seed: int, mode: Mode) -> tuple[int, int]:
    key = np.array([3, seed], np.uint64)  # other frames than any run's
    scheme, choice = Scheme((mode,), len(mode.gains), csit), Choice("scl", mode.paths, "exact")
    job = polar_jobs(scheme, choice)(draws, mode.power_db, key, 1)

    def lost(share: slice) -> int:
        errors = job.errors(share.start, min(share.stop, frames) - share.start)
        return int(np.count_nonzero(errors.bits))

    job.warm_up()
    return sum(in_shares(lost, frames, mode.code.length * mode.paths, LANES)), frames


def race_subcodes(
    favourite: Mode, rivals: Iterable[Mode], draws: Draws, csit: bool, frames: int
) -> Mode:
    """The best on these draws, with so many frames a round. The rivals have no shaper yet.

    The model's favourite stays if frames are too long, or too seldom or too often lost.
    """
    frames = min(int(_MOST_WORK / (favourite.frame.length * favourite.paths)), frames)
    if favourite.paths == 1 or len(favourite.frame.lengths) == 1 or frames < _LEAST_FRAMES:
        return favourite
    for backoff_db in _BACKOFFS_DB:
        counts = partial(_counts, replace(draws, true=draws.true / 10 ** (backoff_db / 20)), csit)
        if (fer := counts(_PILOT_FRAMES, 0, favourite)[0] / _PILOT_FRAMES) >= _LEAST_FER:
            break
    if not _LEAST_FER <= fer <= _MOST_FER:
        return favourite
    return race(
        [favourite, *map(with_shaper, rivals)],
        lambda _, field: partial(counts, frames // len(field), len(field)),
    )
