"""Choosing among a few multilevel codes for a list by a short simulation.

The model misjudges how many checks the later stages need, now one way and now the other. On a fixed
channel that is worth up to 0.15 dB, and a few seconds settle it.
"""

from dataclasses import replace

import numpy as np

from .._jit import warm_up
from ..design import lists
from ..design.mode import Mode, make_mode
from ..design.search import Candidate
from ..design.task import Task
from ..kernels.decoder import Choice
from ..kernels.links import compile_link
from ..kernels.simd import LANES
from ..kernels.tables import to_amplitudes
from ..kernels.threads import in_shares
from .shaping import with_shaper

_CAUTIONS = (1.0, 4.0, 16.0)
_BACKOFFS_DB, _LEAST_FER, _MOST_FER, _PILOT_FRAMES = (0, 0.15, 0.3, 0.45), 0.04, 0.6, 256
_ROUND_WORK, _ROUND_FRAMES = 4e8, 16_000  # of a round; work is frames × code bits × paths


def _fer(mode: Mode, backoff_db: float, frames: int, seed: int) -> float:
    task, key = mode.task, np.array([3, seed], np.uint64)  # other frames than any run's
    link = compile_link(mode, task.frame, mode.permutation, Choice("scl", task.paths, "exact"))
    snrs = task.gains[None] ** 2 * mode.powers / 10 ** (backoff_db / 10)
    link = link.with_amplitudes(to_amplitudes(task.frame, snrs))

    def lost(share: slice) -> int:
        count = min(share.stop, frames) - share.start
        return int(np.count_nonzero(link.errors(key, share.start, count).bits))

    warm_up(lambda: lost(slice(0, 0)), ("simulate", link.kernels))
    return sum(in_shares(lost, frames, task.frame.length * task.paths, LANES)) / frames


def _variants(task: Task, start: Candidate) -> list[Mode]:
    modes = {}
    for caution in _CAUTIONS:
        cautious = replace(task, laws=task.laws._replace(caution=caution))
        choice = lists.best_choice(cautious, [(start.layout, start.powers)])
        checks = lists.random_checks(choice, task.frame.length)
        mode = make_mode(task, start.layout, start.powers, choice.info_pos, checks)
        modes[choice.info_pos.tobytes()] = mode
    return [with_shaper(mode) for mode in modes.values()]


def auditioned(favourite: Mode, loadings: list[tuple[Task, Candidate]]) -> Mode:
    """The model's favourite stays if frames are too long, or too seldom or too often lost."""
    task = favourite.task
    frames = min(int(_ROUND_WORK / (task.frame.length * task.paths)), _ROUND_FRAMES)
    if task.paths == 1 or len(task.frame.lengths) == 1 or frames < 16 * _PILOT_FRAMES:
        return favourite
    for backoff_db in _BACKOFFS_DB:
        if (fer := _fer(favourite, backoff_db, _PILOT_FRAMES, 0)) >= _LEAST_FER:
            break
    if not _LEAST_FER <= fer <= _MOST_FER:
        return favourite
    totals = dict.fromkeys([favourite, *(m for pair in loadings for m in _variants(*pair))], 0.0)
    while len(totals) > 1:
        each = frames // len(totals)
        for mode in totals:
            totals[mode] += each * _fer(mode, backoff_db, each, len(totals))
        better_half = sorted(totals, key=totals.__getitem__)[: (len(totals) + 1) // 2]
        totals = {mode: totals[mode] for mode in better_half}
    return next(iter(totals))
