"""Improving a list's free bits by the model, one swap at a time.

Boosts and trades make a few dozen codes. From the best of those, a swap frees the bit that would do
least harm, and then gives up the free bit that does most.
"""

import numpy as np

from ..analysis.average import log_mean_hazard
from ..analysis.list_model import Paths, add_harms, measure
from .task import Task

_MOST_SWAPS, _PATIENCE, _NUDGE = 40, 3, 1e-3


def _harms(
    task: Task, free: np.ndarray, paths: tuple[Paths, Paths], weights: np.ndarray
) -> tuple[float, np.ndarray]:
    """The score, and for each bit about how much of it is due to that bit being free."""
    measures, harms = np.empty((2, len(weights))), np.zeros(len(free))
    measure(free, *paths, *measures)
    nudged = measures[:, None] * (1 + _NUDGE * np.eye(2, 3, 1)[..., None])
    logs, *others = task.model.of_measures(task, *nudged)
    score = log_mean_hazard(logs, weights)
    shares = weights * np.exp((logs - score) - (np.exp(logs) - np.exp(score)))
    slopes = shares * (others - logs) / _NUDGE / np.maximum(measures, 1e-290)
    add_harms(free, *paths, slopes, np.empty((2, len(free))), harms)
    return score, harms


def swapped(
    task: Task,
    info_pos: np.ndarray,
    movable: np.ndarray,
    paths: tuple[Paths, Paths],
    weights: np.ndarray,
) -> np.ndarray:
    """The best free bits on the way. ``weights`` are those of the rows of ``paths``."""
    free = np.isin(np.arange(len(movable)), info_pos)
    (least, harms), in_vain = _harms(task, free, paths, weights), 0
    for _ in range(_MOST_SWAPS):
        spare, used = np.flatnonzero(movable & ~free), np.flatnonzero(movable & free)
        if not len(spare) or in_vain == _PATIENCE:
            break
        free[spare[harms[spare].argmin()]] = True
        free[used[_harms(task, free, paths, weights)[1][used].argmax()]] = False
        (score, harms), in_vain = _harms(task, free, paths, weights), in_vain + 1
        if score < least:
            least, info_pos, in_vain = score, np.flatnonzero(free).astype(np.int32), 0
    return info_pos
