"""The constellations that are worth trying on some gains, and a quick verdict on each."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..design import lists
from ..design.frame import Frame
from ..design.layout import Layout
from ..design.objectives import log_hazard
from ..design.search import Candidate
from ..design.task import Task
from ..fading.shapes import excess_bits
from ..theory.constellation import MOST_LEVELS
from ..theory.loading import Loading
from .bpsk import bpsk_task
from .shaping import bits_for_shaping


class Style(NamedTuple):
    """The labels and the prior of a ``Loading``."""

    natural: bool = False
    bias: float = 0.0

    @classmethod
    def of(cls, task: Task) -> "Style":
        return cls(task.frame.loading.natural, task.frame.loading.bias)


PLAIN = Style()
_UNIFORM_STYLES = PLAIN, Style(natural=True)
_SHAPED_STYLES = Style(False, 2.25), Style(True, 2.25), Style(True, 3.0), Style(True, 3.5)
_GRAY_OFFSETS, _NATURAL_OFFSETS = (
    (0.4, 0.55, 0.7, 0.85, 1.0, 1.25),
    (0.55, 0.7, 0.85, 1.0, 1.2, 1.45),
)
"""Bits per dimension above waterfilling's: a polar code likes more points at a lower rate."""
_LEAST_BITS = 0.1  # with fewer from waterfilling, a channel stays unused


def _with_levels(task: Task, levels: np.ndarray, style: Style = PLAIN) -> Task:
    bias = style.bias if levels.max() > 1 else 0.0
    frame = replace(task.frame, loading=Loading(levels, 2, style.natural, bias))
    return replace(task, frame=frame, shaping_bits=bits_for_shaping(frame))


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


def loaded_tasks(task: Task, style: Style, few: bool = False) -> list[Task]:
    """The task with each of some loadings that follow waterfilling."""
    channels = task.frame.symbols[np.argsort(-task.gains[task.frame.symbols], kind="stable")]
    bits = np.empty(len(task.gains))
    bits[channels] = excess_bits(task.gains[channels], task.unfrozen)
    used, room = bits >= min(_LEAST_BITS, bits.max()), lists.usual_trades(task)
    distinct = {}
    for offset in (_NATURAL_OFFSETS if style.natural else _GRAY_OFFSETS)[few :: 1 + 2 * few]:
        wanted = np.where(used, np.maximum(bits / 2 + offset, 1), np.minimum(bits, 0))
        levels = _raised_to_fit(task, wanted, task.unfrozen + room)
        loaded = _with_levels(task, levels, style)
        if loaded.unfrozen + room > loaded.n:  # no room for shaping
            loaded = _with_levels(task, levels, Style(style.natural))
        distinct[levels.tobytes()] = loaded
    return list(distinct.values())


def uniform_tasks(task: Task) -> list[Task]:
    """The task with each single modulation that it fits."""
    tasks = (_with_levels(task, np.full(len(task.gains), m + 1)) for m in range(MOST_LEVELS))
    return [each for each in (*tasks, bpsk_task(task)) if each.n >= max(task.unfrozen, 2)]


def modelled(task: Task, layout: Layout, powers: np.ndarray) -> float:
    """The log hazard on the task's own gains, under the decoder that the task is for."""
    if task.paths == 1:
        return layout.value(log_hazard, powers)
    free_pos = lists.best_choice(task, [(layout, powers)]).info_pos
    return float(lists.modelled_log_hazards(task, free_pos, layout.synthetic(powers)[None])[0])


def _quick_designs(task: Task) -> Iterator[Candidate]:
    powers = task.channels.classic_powers("mercury", task.power)
    for layout in task.layouts("folded"):
        yield Candidate(modelled(task, layout, powers), layout, powers)


def screened(tasks: Iterable[Task]) -> list[tuple[Task, Candidate]]:
    """Each task with its better rate matching under mercury/waterfilling, best first."""
    found = [(task, min(_quick_designs(task), key=lambda c: c.value)) for task in tasks]
    return sorted(found, key=lambda pair: pair[1].value)


def allowed_styles(shaping: bool, stages: bool) -> list[Style]:
    styles = _UNIFORM_STYLES + (_SHAPED_STYLES if shaping else ())
    return [style for style in styles if stages or not style.natural]


def best_style(task: Task, styles: list[Style]) -> Style:
    """The simpler one wins a tie."""
    tasks = (each for style in styles for each in loaded_tasks(task, style, few=True))
    return Style.of(screened(tasks)[0][0])
