"""The search for a scheme over draws: a few loaded modes, against the best single modulations."""

from dataclasses import replace

import numpy as np

from ..design.interface import Scheme
from ..design.layout import Layout
from ..design.mappings import SCRAMBLED
from ..design.mode import Lean, Mode
from ..design.search import Candidate, best, descend
from ..design.task import Task
from ..fading.average import Sample, log_influence, log_mean_hazard, pick_sample
from ..fading.estimate import by_mode, log_hazards
from ..fading.lists import for_list, for_sc, list_log_hazards
from ..fading.policy import repeated
from ..fading.search import FIRST_LEAN, Round, find_policy, live_draws, sample_size, typical_gains
from ..fading.shapes import nearest, pick_modes, shapes_of
from .bpsk import on_both_axes
from .clusters import find_centres
from .guess import guessed_log_hazards
from .loadings import loaded_tasks, screened, uniform_tasks, with_channels

_MODE_SAMPLE, _VERDICT_SAMPLE = 24, 256
_EDGE_WEIGHT = 4.0  # in clustering, of the draws that matter against all draws
_NEAR, _MOST_RIVALS = 0.25, 3  # single modes within this log hazard of the best get a full search


def _loaded_mode(task: Task, draws: np.ndarray, guessed: np.ndarray) -> Mode:
    wide, sample = for_sc(task), pick_sample(guessed, min(_MODE_SAMPLE, sample_size(task)))
    edge = repeated(draws[sample.rows], len(task.gains))
    sample = sample._replace(rows=np.arange(len(edge)))
    gains = typical_gains(edge, sample.influence, len(task.frame.symbols), csit=True)
    loaded, quick = screened(loaded_tasks(replace(task, gains=gains), room=wide.k - task.k))[0]
    current = Round(replace(wide, frame=loaded.frame), edge, sample, csit=True)
    layout = Layout(current.task.channels, "folded", quick.layout.shorten, wide.unfrozen)
    start = Candidate(quick.value, layout, quick.powers * (wide.power / task.power))
    lean = current.best_lean(start, FIRST_LEAN)
    if task.paths == 1:  # a list gains nothing from the powers that are best for SC
        start = current.candidate(layout, start.powers, lean)
        start = best([start, descend(start, sample.objective, wide.power)])
    return for_list(task, current.policy(start, lean), draws).template


def _loaded_scheme(task: Task, draws: np.ndarray, guessed: np.ndarray) -> Scheme:
    channels, symbols = draws.shape[1], len(task.frame.symbols)
    shapes, influence = shapes_of(draws, task.bits_per_round), np.exp(log_influence(guessed))
    centres = find_centres(shapes, _EDGE_WEIGHT * influence / influence.mean() + 1)
    picks = np.zeros(len(draws), int) if centres is None else nearest(shapes, centres)
    if symbols % channels:  # a rank would have now more symbols and now fewer
        task = with_channels(task, repeated(task.gains, symbols))
    members = (picks == number for number in np.unique(picks))
    modes = tuple(_loaded_mode(task, draws[rows], guessed[rows]) for rows in members)
    return Scheme(modes, channels, True, centres)


def _rivals(task: Task, draws: np.ndarray, sample: Sample, csit: bool) -> list[Task]:
    """The frames that deserve the search of ``design_fading``."""
    tasks = uniform_tasks(task)
    if not csit:
        mean = replace(task, gains=np.average(draws[sample.rows], 0, sample.influence))
        loaded = (each for each, _ in screened(loaded_tasks(mean)))
        tasks += [each for each in loaded if each.frame.loading.modulation is None][:2]
    mappings, lean = (["folded"], FIRST_LEAN) if csit else (["folded", SCRAMBLED[0]], Lean())
    values = np.array(
        [Round(for_sc(each), draws, sample, csit).start(mappings, lean).value for each in tasks]
    )
    reach = values.min() + _NEAR * max(1, abs(values.min()) / 5)
    return [tasks[at] for at in np.argsort(values)[:_MOST_RIVALS] if values[at] <= reach]


def _list_verdict(scheme: Scheme, draws: np.ndarray, sample: Sample) -> float:
    edge = draws[sample.rows]
    logs = np.empty(len(edge))
    for policy, rows in by_mode(scheme, pick_modes(scheme, edge)):
        logs[rows] = list_log_hazards(policy, edge[rows])
    return log_mean_hazard(logs, sample.weights)


def find_scheme(task: Task, draws: np.ndarray, csit: bool) -> tuple[Scheme, np.ndarray]:
    """The best scheme found, and each draw's log hazard under SC."""
    live = live_draws(draws)
    guessed = guessed_log_hazards(for_sc(task), live)
    schemes: list[Scheme] = []
    edge = guessed
    for rival in _rivals(task, live, pick_sample(guessed, sample_size(task) // 2), csit):
        wide = find_policy(for_sc(rival), live, csit)
        mode = on_both_axes(for_list(rival, wide.policy, live).template, task.power_db)
        if not csit and not schemes:  # the guess takes the gains for known
            edge = wide.log_hazards
        schemes.append(Scheme((mode,), draws.shape[1], csit))
    if csit:
        schemes.append(_loaded_scheme(task, live, guessed))
    if task.paths > 1:
        sample = pick_sample(edge, _VERDICT_SAMPLE)
        schemes = [min(schemes, key=lambda scheme: _list_verdict(scheme, live, sample))]
    found = [(scheme, log_hazards(scheme, draws, None, task.power_db)) for scheme in schemes]
    alive = draws.any(axis=1)
    return min(found, key=lambda pair: log_mean_hazard(pair[1][alive]))
