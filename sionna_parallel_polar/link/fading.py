"""The search for a scheme over draws: a few loaded modes, against the best single modulations."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._progress import in_steps, step
from ..design.draws import Draws, repeated
from ..design.interface import Scheme
from ..design.layout import Layout
from ..design.list_model import RELEASED_LAWS
from ..design.lists import with_choice
from ..design.mode import Mode
from ..design.search import Candidate, best
from ..design.task import Task
from ..fading.average import Sample, log_influence, pick_sample
from ..fading.estimate import log_hazards
from ..fading.lists import find_list_policy, for_list, for_sc
from ..fading.outlook import blind_outlook, ranked_outlook
from ..fading.policy import Policy
from ..fading.search import FIRST_LEAN, Round, first_guesses, sample_size
from ..fading.shapes import nearest, shapes_of
from ..fading.verdict import best_scheme
from .audition import auditioned, variants
from .bpsk import on_both_axes
from .clusters import find_centres
from .guess import bad_gains, guessed_log_hazards
from .loadings import (
    Style,
    best_style,
    loaded_tasks,
    screened,
    uniform_tasks,
    with_channels,
)
from .shaping import with_shaper

_MODE_SAMPLE, _AUDITION_FRAMES = 24, 4000
_EDGE_WEIGHT = 4.0  # in clustering, of the draws that matter against all draws
_NEAR, _MOST_RIVALS = 0.25, 3  # single modes within this log hazard of the best get a full search


def _rivals(policy: Policy, edge: Draws, sample: Sample) -> Iterator[Mode]:
    mode, layout = policy.template, policy.layout(policy.frames(edge))
    for choice in variants(mode.task, Candidate(0, layout, mode.ranked_powers), sample):
        yield with_choice(mode, choice)


def _auditioned(policy: Policy, edge: Draws, sample: Sample) -> Mode:
    favourite = replace(policy, template=with_shaper(policy.template))
    return auditioned(favourite, _rivals(policy, edge, sample), edge, _AUDITION_FRAMES)


def _loaded_mode(task: Task, draws: Draws, guessed: np.ndarray, style: Style) -> Mode:
    sample = pick_sample(guessed, min(_MODE_SAMPLE, sample_size(task)))
    edge = draws[sample.rows].repeated(len(task.gains))
    sample = sample._replace(rows=np.arange(len(edge)))
    gains = ranked_outlook(edge, sample.influence, len(task.frame.symbols)).gains
    task, quick = screened(loaded_tasks(replace(task, gains=gains), style))[0]
    wide = for_sc(task)
    current = Round(wide, edge, sample, csit=True)
    layout = Layout(current.task.channels, "folded", quick.layout.shorten, wide.unfrozen)
    start = Candidate(quick.value, layout, quick.powers * (wide.power / task.power))
    lean = current.best_lean(start, FIRST_LEAN)
    if task.paths == 1:  # a list gains nothing from the powers that are best for SC
        start = current.candidate(layout, start.powers, lean)
        start = best([start, current.descended(start)])
    return _auditioned(for_list(task, current.policy(start, lean), draws), edge, sample)


def _by_symbols_if_uneven(task: Task) -> Task:
    """Otherwise a rank would have now more symbols and now fewer."""
    symbols = len(task.frame.symbols)
    return with_channels(task, repeated(task.gains, symbols)) if symbols % len(task.gains) else task


def _loaded_scheme(task: Task, draws: Draws, guessed: np.ndarray, style: Style) -> Scheme:
    shapes, influence = shapes_of(draws.true, task.bits_per_round), np.exp(log_influence(guessed))
    centres = find_centres(shapes, _EDGE_WEIGHT * influence / influence.mean() + 1)
    picks = np.zeros(len(draws), int) if centres is None else nearest(shapes, centres)
    members, even = [picks == number for number in np.unique(picks)], _by_symbols_if_uneven(task)
    modes = in_steps(lambda rows: _loaded_mode(even, draws[rows], guessed[rows], style), members)
    return Scheme(tuple(modes), len(task.gains), True, centres, scrambled=True)


def _leaders(tasks: list[Task], draws: Draws, sample: Sample, csit: bool) -> list[Task]:
    """Those that deserve the search of ``design_fading``."""
    scrambled, lean = first_guesses(draws, csit)

    def value(task: Task) -> float:
        return (
            Round(for_sc(task), draws, sample, csit).start(["folded", *scrambled[:1]], lean).value
        )

    values = np.array(in_steps(value, tasks, 0.2))
    reach = values.min() + _NEAR * max(1, abs(values.min()) / 5)
    return [tasks[at] for at in np.argsort(values)[:_MOST_RIVALS] if values[at] <= reach]


def _single_scheme(task: Task, rival: Task, draws: Draws, csit: bool) -> Scheme:
    policy = find_list_policy(rival, draws.repeated(len(rival.gains)), csit)
    mode = on_both_axes(policy.template, task.power_db)
    mode = with_shaper(replace(mode, task=replace(mode.task, laws=task.laws)))
    return Scheme((mode,), len(task.gains), csit, scrambled=True)


def _single_schemes(task: Task, live: Draws, guessed: np.ndarray, csit: bool) -> list[Scheme]:
    """Of one modulation each, the likeliest first."""
    sample = pick_sample(guessed, sample_size(task) // 2)
    rivals = _leaders(uniform_tasks(replace(task, laws=RELEASED_LAWS)), live, sample, csit)
    return in_steps(lambda rival: _single_scheme(task, rival, live, csit), rivals, 0.8)


def _wary_tasks(
    task: Task, live: Draws, sample: Sample, csit: bool, styles: list[Style]
) -> list[Task]:
    """Loadings for the gains that can be expected without exact knowledge."""
    if csit:
        task = _by_symbols_if_uneven(task)
        edge = live[sample.rows].repeated(len(task.gains))
        outlook = ranked_outlook(edge, sample.influence, len(task.frame.symbols))
    else:
        outlook = blind_outlook(live.true, live.true[sample.rows], sample.influence)
    expected = replace(task, gains=outlook.gains)
    tasks = (each for style in styles for each in loaded_tasks(expected, style, few=True))
    return [each for each in tasks if each.frame.loading.modulation is None]


def _wary_scheme(task: Task, live: Draws, csit: bool, styles: list[Style]) -> Scheme:
    """One code, for a transmitter that knows the gains roughly or not at all."""
    guessed = guessed_log_hazards(for_sc(task), live.true, Style())
    with step(0.4):
        schemes = _single_schemes(task, live, guessed, csit)
    with step(0.05):
        edge = log_hazards(schemes[0], live, for_sc(task).power_db)
    sample = pick_sample(edge, sample_size(task) // 2)
    if tasks := _wary_tasks(task, live, sample, csit, styles):
        leader = _leaders(tasks, live.repeated(len(tasks[0].gains)), sample, csit)[0]
        with step(0.3):
            schemes.append(_single_scheme(task, leader, live, csit))
    with step(0.05):
        return best_scheme(schemes, live, edge)


def _trusting_scheme(task: Task, live: Draws, styles: list[Style]) -> Scheme:
    style = best_style(replace(task, gains=bad_gains(task, live.true)), styles)
    guessed = guessed_log_hazards(for_sc(task), live.true, style)
    with step(0.4):
        schemes = _single_schemes(task, live, guessed, csit=True)
    with step(0.5):
        schemes.append(_loaded_scheme(task, live, guessed, style))
    with step(0.1):
        return best_scheme(schemes, live, guessed)


def find_scheme(task: Task, draws: Draws, csit: bool, styles: list[Style]) -> Scheme:
    live = draws.live()
    if not csit:
        return _wary_scheme(task, live, False, styles)
    if live.known is None:
        return _trusting_scheme(task, live, styles)
    searches = [
        partial(_trusting_scheme, task, live.exact),
        partial(_wary_scheme, task, live, True),
        partial(_wary_scheme, task, live.exact, False),
    ]
    schemes = in_steps(lambda search: search(styles), searches, 0.9)
    with step(0.1):
        return best_scheme(schemes, live)
