"""Which of some finished schemes is best on the draws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._progress import in_steps
from ..design.draws import Draws
from ..design.interface import Scheme
from .average import Sample, log_mean_hazard, pick_sample
from .estimate import by_mode, log_hazards
from .lists import for_sc, list_log_hazards
from .shapes import pick_modes

_SAMPLE = 256


def _modelled(scheme: Scheme, draws: Draws, sample: Sample) -> float:
    edge = draws[sample.rows]
    logs = np.empty(len(edge))
    for policy, rows in by_mode(scheme, pick_modes(scheme, edge.believed)):
        logs[rows] = list_log_hazards(policy, edge[rows])
    return log_mean_hazard(logs, sample.weights)


def verdict(scheme: Scheme, live: Draws, edge: np.ndarray | None = None) -> float:
    """Its log hazard under the decoder that it is for.

    A list is judged on a sample. ``edge`` has the log hazards to pick it by, if all schemes in
    question fail on the same draws.
    """
    task = scheme.modes[0].task
    if task.paths == 1:
        return log_mean_hazard(log_hazards(scheme, live, task.power_db))
    if edge is None:
        edge = log_hazards(scheme, live, for_sc(task).power_db)
    return _modelled(scheme, live, pick_sample(edge, _SAMPLE))


def best_scheme(schemes: Sequence[Scheme], draws: Draws, edge: np.ndarray | None = None) -> Scheme:
    if len(schemes) == 1:
        return schemes[0]
    live = draws.live()
    return schemes[int(np.argmin(in_steps(lambda scheme: verdict(scheme, live, edge), schemes)))]


def finished(scheme: Scheme) -> Scheme:
    """As it is when loaded from a file, so that its estimate is the one that users get again."""
    modes = (replace(mode, task=replace(mode.task, quick=False)) for mode in scheme.modes)
    return replace(scheme, modes=tuple(modes))
