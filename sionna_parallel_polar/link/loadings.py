"""The constellations that are worth trying on some gains, and a quick verdict on each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..design import lists
from ..design.frame import Frame
from ..design.layout import Layout
from ..design.objectives import log_hazard
from ..design.search import Candidate
from ..design.task import Task
from ..fading.shapes import excess_bits
from ..theory.loading import MOST_LEVELS, Loading
from .bpsk import bpsk_task

_OFFSETS = (0.4, 0.55, 0.7, 0.85, 1.0, 1.25)
"""Bits per dimension above waterfilling's: a polar code likes more points at a lower rate."""
_LEAST_BITS = 0.1  # with fewer from waterfilling, a channel stays unused


def with_levels(task: Task, levels: np.ndarray) -> Task:
    return replace(task, frame=replace(task.frame, loading=Loading(levels)))


def with_channels(task: Task, gains: np.ndarray) -> Task:
    """The task on another number of channels, with the largest constellation on each."""
    loading = Loading(np.full(len(gains), MOST_LEVELS))
    return replace(task, gains=gains, frame=Frame.in_turn(loading, len(task.frame.symbols)))


def _raised_to_fit(task: Task, wanted: np.ndarray, bits: int) -> np.ndarray:
    """Round to whole levels. If the code does not fit, raise the channels that are next in line."""
    levels = np.clip(np.rint(wanted), 0, MOST_LEVELS).astype(int)
    while (missing := bits - 2 * levels @ task.frame.uses) > 0:
        queue = np.flatnonzero(levels < MOST_LEVELS)
        queue = queue[np.argsort((levels - wanted)[queue], kind="stable")]
        queue = queue[task.gains[queue] > 0] if task.gains[queue].any() else queue
        count = np.searchsorted(np.cumsum(2 * task.frame.uses[queue]), missing) + 1
        levels[queue[:count]] += 1
    return levels


def loaded_tasks(task: Task, room: int = 0) -> list[Task]:
    """The task with each of some loadings that follow waterfilling, and have ``room`` for more bits."""
    symbols = np.argsort(-task.gains[task.frame.symbols], kind="stable")
    bits = np.empty(len(task.gains))
    channels = task.frame.symbols[symbols]
    bits[channels] = excess_bits(task.gains[channels], task.unfrozen)
    used = bits >= min(_LEAST_BITS, bits.max())
    loadings = (
        np.where(used, np.maximum(bits / 2 + offset, 1), np.minimum(bits, 0)) for offset in _OFFSETS
    )
    fitted = (_raised_to_fit(task, wanted, task.unfrozen + room) for wanted in loadings)
    return [with_levels(task, each) for each in {each.tobytes(): each for each in fitted}.values()]


def uniform_tasks(task: Task) -> list[Task]:
    """The task with each single modulation that it fits."""
    tasks = (with_levels(task, np.full(len(task.gains), m + 1)) for m in range(MOST_LEVELS))
    return [each for each in (*tasks, bpsk_task(task)) if each.n >= max(task.unfrozen, 2)]


def modelled(task: Task, layout: Layout, powers: np.ndarray) -> float:
    """The log hazard on the task's own gains, under the decoder that the task is for."""
    if task.paths == 1:
        return layout.value(log_hazard, powers)
    return float(lists.best_choice(task, [(layout, powers)]).log_hazards[0])


def _quick_designs(task: Task) -> Iterator[Candidate]:
    powers = task.channels.classic_powers("mercury", task.power)
    for layout in task.layouts("folded"):
        yield Candidate(modelled(task, layout, powers), layout, powers)


def screened(tasks: list[Task]) -> list[tuple[Task, Candidate]]:
    """Each task with its better rate matching under mercury/waterfilling, best first."""
    found = [(task, min(_quick_designs(task), key=lambda c: c.value)) for task in tasks]
    return sorted(found, key=lambda pair: pair[1].value)
