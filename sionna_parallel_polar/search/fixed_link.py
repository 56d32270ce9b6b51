"""The search for the whole transmitter on one fixed channel."""

from dataclasses import replace
from functools import cache, partial

from ..analysis.score import mode_score
from ..scheme.mode import Mode
from .bit_loading import Style, best_style, loaded_tasks, on_both_axes, screened, uniform_tasks
from .fixed import find_mode
from .shaping import with_shaper
from .task import Task

_LOADINGS_SEARCHED = 2
_HEAD_START_DB = 2.0  # more than the search has been seen to gain over mercury/waterfilling


def find_link_mode(task: Task, styles: list[Style]) -> Mode:
    """The best of two bit loadings, and of each single modulation that might beat them."""
    loaded = screened(loaded_tasks(task, best_style(task, styles)))[:_LOADINGS_SEARCHED]
    modes = [with_shaper(find_mode(each)) for each, _ in loaded]
    score = cache(partial(mode_score, model=task.model))
    for each in uniform_tasks(task):
        [(_, quick)] = screened([replace(each, power_db=each.power_db + _HEAD_START_DB)])
        if quick.value <= min(map(score, modes)):
            modes.append(on_both_axes(find_mode(each), task.power_db))
    return min(modes, key=score)
