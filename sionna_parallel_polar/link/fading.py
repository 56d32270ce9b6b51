"""The search for a scheme over draws: a few loaded modes, against the best single modulations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..design.interface import Scheme
from ..design.layout import Layout
from ..design.list_model import RELEASED_LAWS
from ..design.lists import with_choice
from ..design.mappings import SCRAMBLED
from ..design.mode import Lean, Mode
from ..design.search import Candidate, best, descend
from ..design.task import Task
from ..fading.average import Sample, log_influence, log_mean_hazard, pick_sample
from ..fading.estimate import by_mode, log_hazards
from ..fading.lists import for_list, for_sc, list_log_hazards
from ..fading.policy import Policy, repeated
from ..fading.search import FIRST_LEAN, Round, find_policy, live_draws, sample_size, typical_gains
from ..fading.shapes import nearest, pick_modes, shapes_of
from .audition import auditioned, variants
from .bpsk import on_both_axes
from .clusters import find_centres
from .guess import bad_gains, guessed_log_hazards
from .loadings import (
    Style,
    best_style,
    loaded_tasks,
    screened,
    styles,
    uniform_tasks,
    with_channels,
)
from .shaping import with_shaper

_MODE_SAMPLE, _VERDICT_SAMPLE, _AUDITION_FRAMES = 24, 256, 4000
_EDGE_WEIGHT = 4.0  # in clustering, of the draws that matter against all draws
_NEAR, _MOST_RIVALS = 0.25, 3  # single modes within this log hazard of the best get a full search


def _rivals(policy: Policy, edge: np.ndarray, sample: Sample) -> Iterator[Mode]:
    mode, layout = policy.template, policy.layout(policy.frames(edge, None, slice(None)))
    for choice in variants(mode.task, Candidate(0, layout, mode.ranked_powers), sample):
        yield with_choice(mode, choice)


def _loaded_mode(task: Task, draws: np.ndarray, guessed: np.ndarray, style: Style) -> Mode:
    sample = pick_sample(guessed, min(_MODE_SAMPLE, sample_size(task)))
    edge = repeated(draws[sample.rows], len(task.gains))
    sample = sample._replace(rows=np.arange(len(edge)))
    gains = typical_gains(edge, sample.influence, len(task.frame.symbols), csit=True)
    task, quick = screened(loaded_tasks(replace(task, gains=gains), style))[0]
    wide = for_sc(task)
    current = Round(wide, edge, sample, csit=True)
    layout = Layout(current.task.channels, "folded", quick.layout.shorten, wide.unfrozen)
    start = Candidate(quick.value, layout, quick.powers * (wide.power / task.power))
    lean = current.best_lean(start, FIRST_LEAN)
    if task.paths == 1:  # a list gains nothing from the powers that are best for SC
        start = current.candidate(layout, start.powers, lean)
        start = best([start, descend(start, sample.objective, wide.power)])
    policy = for_list(task, current.policy(start, lean), draws)
    favourite = replace(policy, template=with_shaper(policy.template))
    return auditioned(favourite, _rivals(policy, edge, sample), edge, _AUDITION_FRAMES)


def _loaded_scheme(task: Task, draws: np.ndarray, guessed: np.ndarray, style: Style) -> Scheme:
    channels, symbols = draws.shape[1], len(task.frame.symbols)
    shapes, influence = shapes_of(draws, task.bits_per_round), np.exp(log_influence(guessed))
    centres = find_centres(shapes, _EDGE_WEIGHT * influence / influence.mean() + 1)
    picks = np.zeros(len(draws), int) if centres is None else nearest(shapes, centres)
    if symbols % channels:  # a rank would have now more symbols and now fewer
        task = with_channels(task, repeated(task.gains, symbols))
    members = (picks == number for number in np.unique(picks))
    modes = tuple(_loaded_mode(task, draws[rows], guessed[rows], style) for rows in members)
    return Scheme(modes, channels, True, centres, scrambled=True)


def _leaders(tasks: list[Task], draws: np.ndarray, sample: Sample, csit: bool) -> list[Task]:
    """Those that deserve the search of ``design_fading``."""
    mappings, lean = (["folded"], FIRST_LEAN) if csit else (["folded", SCRAMBLED[0]], Lean())
    values = np.array(
        [Round(for_sc(each), draws, sample, csit).start(mappings, lean).value for each in tasks]
    )
    reach = values.min() + _NEAR * max(1, abs(values.min()) / 5)
    return [tasks[at] for at in np.argsort(values)[:_MOST_RIVALS] if values[at] <= reach]


def _blind_tasks(task: Task, draws: np.ndarray, sample: Sample, shaping: bool) -> list[Task]:
    """Loadings for the mean gains."""
    mean = replace(task, gains=np.average(draws[sample.rows], 0, sample.influence))
    tasks = (each for style in styles(shaping) for each in loaded_tasks(mean, style, few=True))
    return [each for each in tasks if each.frame.loading.modulation is None]


def _single_scheme(
    task: Task, rival: Task, draws: np.ndarray, csit: bool
) -> tuple[Scheme, np.ndarray]:
    """With the log hazards under SC of the task that it was searched for."""
    wide = find_policy(for_sc(rival), draws, csit)
    mode = on_both_axes(for_list(rival, wide.policy, draws).template, task.power_db)
    mode = with_shaper(replace(mode, task=replace(mode.task, laws=task.laws)))
    return Scheme((mode,), draws.shape[1], csit, scrambled=True), wide.log_hazards


def _list_verdict(scheme: Scheme, draws: np.ndarray, sample: Sample) -> float:
    edge = draws[sample.rows]
    logs = np.empty(len(edge))
    for policy, rows in by_mode(scheme, pick_modes(scheme, edge)):
        logs[rows] = list_log_hazards(policy, edge[rows])
    return log_mean_hazard(logs, sample.weights)


def find_scheme(
    task: Task, draws: np.ndarray, csit: bool, shaping: bool
) -> tuple[Scheme, np.ndarray]:
    """The best scheme found, and each draw's log hazard under SC."""
    live = live_draws(draws)
    style = best_style(replace(task, gains=bad_gains(task, live)), shaping) if csit else Style()
    edge = guessed_log_hazards(for_sc(task), live, style)
    sample = pick_sample(edge, sample_size(task) // 2)
    rivals = _leaders(uniform_tasks(replace(task, laws=RELEASED_LAWS)), live, sample, csit)
    singles = [_single_scheme(task, rival, live, csit) for rival in rivals]
    schemes = [scheme for scheme, _ in singles]
    if csit:
        schemes.append(_loaded_scheme(task, live, edge, style))
    else:
        edge = singles[0][1]  # the guess took the gains for known
        sample = pick_sample(edge, sample_size(task) // 2)
        if blind := _blind_tasks(task, live, sample, shaping):
            schemes.append(
                _single_scheme(task, _leaders(blind, live, sample, csit)[0], live, csit)[0]
            )
    if task.paths > 1:
        sample = pick_sample(edge, _VERDICT_SAMPLE)
        schemes = [min(schemes, key=lambda scheme: _list_verdict(scheme, live, sample))]
    found = [(scheme, log_hazards(scheme, draws, None, task.power_db)) for scheme in schemes]
    alive = draws.any(axis=1)
    return min(found, key=lambda pair: log_mean_hazard(pair[1][alive]))
