"""Which draws matter, before there is a design to ask."""

from dataclasses import replace

import numpy as np

from ..analysis.objectives import log_hazard
from ..scheme.scheme import excess_bits
from ..simd.threads import in_parts
from .bit_loading import Style, loaded_tasks, screened
from .task import Task

_WORST_SHARE = 0.03
_BOOSTS_DB = np.array([-30, -12, -6, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 6, 12, 30.0])


def _needs_db(draws: np.ndarray, bits: float) -> np.ndarray:
    """The power that each draw needs at capacity."""

    def needs(ranked: np.ndarray) -> np.ndarray:
        snr = np.exp2(np.clip(excess_bits(ranked, bits), 0, 400)) - 1
        return np.mean(snr / np.maximum(ranked, 1e-60) ** 2, axis=1)

    parts = in_parts(*draws.shape)
    return 10 * np.log10(np.concatenate([needs(-np.sort(-draws[rows], axis=1)) for rows in parts]))


def _bad_gains(task: Task, draws: np.ndarray) -> np.ndarray:
    """The sorted gains of a typical draw among the worst."""
    needs_db = _needs_db(draws, task.bits_per_use)
    worst = needs_db >= np.quantile(needs_db, 1 - _WORST_SHARE)
    return np.median(-np.sort(-draws[worst], axis=1), axis=0)


def guessed_log_hazards(task: Task, draws: np.ndarray, style: Style) -> np.ndarray:
    """Under SC, as if each draw were a typical bad one with more or less power."""
    gains = _bad_gains(task, draws)
    tasks = loaded_tasks(replace(task, gains=gains, list_size=None), style, few=True)
    _, (_, mapped, powers) = screened(tasks)[0]
    logs = [mapped.value(log_hazard, powers * 10 ** (boost / 10)) for boost in _BOOSTS_DB]
    typical_db, needs_db = (_needs_db(rows, task.bits_per_use) for rows in (gains[None], draws))
    return np.interp(typical_db - needs_db, _BOOSTS_DB, logs)
