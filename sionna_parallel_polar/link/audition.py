"""Choosing among a few multilevel codes for a list by a short simulation.

The model misjudges how many checks the later stages need, now one way and now the other. That is
worth up to 0.15 dB, and a few seconds settle it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._jit import warm_up
from ..design import lists
from ..design.draws import Draws
from ..design.mode import Mode
from ..design.search import Candidate
from ..design.task import Task
from ..fading.average import Sample, log_mean_hazard
from ..fading.policy import Policy
from ..kernels.decoder import Choice
from ..kernels.links import compile_link
from ..kernels.simd import LANES
from ..kernels.tables import to_amplitudes
from ..kernels.threads import in_shares
from .shaping import with_shaper

_CAUTIONS = (1.0, 4.0, 16.0)
_BACKOFFS_DB, _LEAST_FER, _MOST_FER, _PILOT_FRAMES = (0, 0.15, 0.3, 0.45), 0.04, 0.6, 256
_MOST_WORK, _LEAST_FRAMES = 4e8, 3000  # of a round; work is frames × code bits × paths


def variants(
    task: Task, start: Candidate, sample: Sample | None = None
) -> Iterator[lists.FreeBits]:
    """The model's pick under each caution. ``sample`` has the frames of a layout for fading."""
    influence, weights = (None, None) if sample is None else (sample.influence, sample.weights)
    distinct = {}
    for caution in _CAUTIONS:
        cautious = replace(task, laws=task.laws._replace(caution=caution))
        found = lists.choices(cautious, start.layout, start.powers, influence)
        trusted = (choice for choice in found if choice.trusted)
        choice = min(trusted, key=lambda each: log_mean_hazard(each.log_hazards, weights))
        distinct[choice.info_pos.tobytes()] = choice
    yield from distinct.values()


def _fer(policy: Policy, draws: Draws, frames: int, seed: int) -> float:
    mode, key = policy.template, np.array([3, seed], np.uint64)  # other frames than any run's
    paths, snrs = mode.task.paths, policy.column_snrs(draws)
    link = compile_link(mode, policy.columns, mode.permutation, Choice("scl", paths, "exact"))
    link = link.with_amplitudes(to_amplitudes(policy.columns, snrs))

    def lost(share: slice) -> int:
        count = min(share.stop, frames) - share.start
        return int(np.count_nonzero(link.errors(key, share.start, count).bits))

    warm_up(lambda: lost(slice(0, 0)), ("simulate", link.kernels))
    return sum(in_shares(lost, frames, mode.code.length * paths, LANES)) / frames


def auditioned(favourite: Policy, rivals: Iterable[Mode], draws: Draws, frames: int) -> Mode:
    """The best on these draws, with so many frames a round. Each round drops the worse half.

    The model's favourite stays if frames are too long, or too seldom or too often lost.
    """
    first, task = favourite.template, favourite.template.task
    frames = min(int(_MOST_WORK / (task.frame.length * task.paths)), frames)
    if task.paths == 1 or len(task.frame.lengths) == 1 or frames < _LEAST_FRAMES:
        return first
    for backoff_db in _BACKOFFS_DB:
        weaker = replace(draws, true=draws.true / 10 ** (backoff_db / 20))
        if (fer := _fer(favourite, weaker, _PILOT_FRAMES, 0)) >= _LEAST_FER:
            break
    if not _LEAST_FER <= fer <= _MOST_FER:
        return first
    totals = dict.fromkeys([first, *map(with_shaper, rivals)], 0.0)
    while len(totals) > 1:
        each = frames // len(totals)
        for mode in totals:
            totals[mode] += each * _fer(
                replace(favourite, template=mode), weaker, each, len(totals)
            )
        better_half = sorted(totals, key=totals.__getitem__)[: (len(totals) + 1) // 2]
        totals = {mode: totals[mode] for mode in better_half}
    return next(iter(totals))
