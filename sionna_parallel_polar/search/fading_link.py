"""The search for the whole transmitter on draws: a few loaded modes against single modulations."""

from dataclasses import replace

import numpy as np

from ..analysis.average import Sample, log_influence, pick_sample
from ..analysis.mapped_code import MappedCode
from ..analysis.score import log_hazards
from ..scheme.knowledge import Draws, repeated
from ..scheme.mode import Inversion, Mode
from ..scheme.scheme import Scheme, nearest, shapes_of
from .bit_loading import (
    Style,
    best_style,
    loaded_tasks,
    on_both_axes,
    screened,
    uniform_tasks,
    with_channels,
)
from .clusters import find_centres
from .fading import FIRST_INVERSION, Round, first_guesses, sample_size
from .fading_subcodes import find_template, for_list, for_sc, list_score
from .guess import guessed_log_hazards
from .powers import Candidate, best
from .selection import best_scheme, best_steep_scheme, decade_db
from .shaping import with_shaper
from .task import Task
from .typical_gains import blind_gains, ranked_typical_gains

_MODE_SAMPLE = 24
_EDGE_WEIGHT = 4.0  # in clustering, of the draws that matter against all draws
_NEAR, _MOST_RIVALS = 0.25, 3  # single modes within this log hazard of the best get a full search
_LEAST_LONG_RATE = 0.3  # a long code tries a third modulation only above this rate
_TOWARDS_A_TENTH = 0.6
"""Long stages are made for a power this far towards a tenth of the FER. At their own, they would
split the bits so finely for the usual draws that their curve is shallow."""
_ROOM_TO_RISE = (1.9,)
"""An offset for loading. Channels that turn out strong must make up for those that fade."""


def _loaded_mode(
    task: Task, draws: Draws, guessed: np.ndarray, style: Style, inversion: Inversion | None
) -> Mode:
    """It searches the inversion unless that is given."""
    sample = pick_sample(guessed, min(_MODE_SAMPLE, sample_size(task)))
    edge = draws[sample.rows].repeated(len(task.gains))
    sample = sample._replace(rows=np.arange(len(edge)))
    gains = ranked_typical_gains(edge, sample.influence, task.num_symbols).gains
    task, quick = screened(loaded_tasks(replace(task, gains=gains), style))[0]
    wide = for_sc(task)
    current = Round(wide, edge, sample, csit=True)
    mapped = MappedCode(current.task.channels, "folded", quick.mapped.shorten, wide.unfrozen)
    start = Candidate(quick.value, mapped, quick.powers * (wide.power / task.power))
    inversion = inversion or current.best_inversion(start, FIRST_INVERSION)
    if task.paths == 1:  # a list gains nothing from the powers that are best for SC
        start = current.candidate(mapped, start.powers, inversion)
        start = best([start, current.descended(start)])
    return with_shaper(for_list(task, current.template(start, inversion), draws, csit=True))


def _by_symbols_if_uneven(task: Task) -> Task:
    """Otherwise a rank would have now more symbols and now fewer."""
    symbols = task.num_symbols
    return with_channels(task, repeated(task.gains, symbols)) if symbols % len(task.gains) else task


def _loaded_scheme(task: Task, draws: Draws, guessed: np.ndarray, style: Style) -> Scheme:
    shapes, influence = shapes_of(draws.true, task.bits_per_use), np.exp(log_influence(guessed))
    centres = find_centres(shapes, _EDGE_WEIGHT * influence / influence.mean() + 1, task.most_modes)
    picks = np.zeros(len(draws), int) if centres is None else nearest(shapes, centres)
    members, even = [picks == number for number in np.unique(picks)], _by_symbols_if_uneven(task)
    inversion = FIRST_INVERSION if task.effort.is_sparing else None
    modes = [_loaded_mode(even, draws[rows], guessed[rows], style, inversion) for rows in members]
    return Scheme(tuple(modes), len(task.gains), True, centres, scrambled=True)


def _leaders(tasks: list[Task], draws: Draws, sample: Sample, csit: bool) -> list[Task]:
    """Those that deserve the search of ``design_fading``."""
    scrambled, inversion = first_guesses(draws, csit)

    def value(task: Task) -> float:
        own = draws.repeated(len(task.gains))
        current = Round(for_sc(task), own, sample, csit)
        start = current.start(["folded", *scrambled[:1]], inversion)
        if task.paths == 1:
            return start.value
        return list_score(task, current.template(start, inversion), own, sample, csit)

    values = np.array([value(task) for task in tasks])
    reach = values.min() + _NEAR * max(1, abs(values.min()) / 5)
    return [tasks[at] for at in np.argsort(values)[:_MOST_RIVALS] if values[at] <= reach]


def _single_scheme(task: Task, rival: Task, draws: Draws, csit: bool) -> Scheme:
    template = find_template(rival, draws.repeated(len(rival.gains)), csit)
    mode = with_shaper(on_both_axes(template, task.power_db))
    return Scheme((mode,), len(task.gains), csit, scrambled=True)


def _single_modulations(task: Task, live: Draws, guessed: np.ndarray, csit: bool) -> list[Task]:
    """Those that deserve a search, the likeliest first."""
    tasks = uniform_tasks(task)
    tasks[2:] = [t for t in tasks[2:] if not t.is_brief or t.unfrozen > _LEAST_LONG_RATE * t.n]
    return _leaders(tasks, live, pick_sample(guessed, sample_size(task) // 2), csit)


def _robust_tasks(
    task: Task, live: Draws, sample: Sample, csit: bool, styles: list[Style]
) -> list[Task]:
    """Loadings for the gains that can be expected without exact knowledge."""
    if csit:
        task = _by_symbols_if_uneven(task)
        edge = live[sample.rows].repeated(len(task.gains))
        typical = ranked_typical_gains(edge, sample.influence, task.num_symbols)
    else:
        typical = blind_gains(live.true, live.true[sample.rows], sample.influence)
    expected = replace(task, gains=typical.gains)
    tasks = (
        each for style in styles for each in loaded_tasks(expected, style, True, _ROOM_TO_RISE)
    )
    return [each for each in tasks if each.frame.loading.modulation is None]


def _robust_scheme(task: Task, live: Draws, csit: bool, styles: list[Style]) -> Scheme:
    """One code, for a transmitter that knows the gains roughly or not at all."""
    guessed = guessed_log_hazards(for_sc(task), live.true, Style())
    first, *others = _single_modulations(task, live, guessed, csit)
    schemes = [_single_scheme(task, first, live, csit)]
    edge = log_hazards(schemes[0], live, for_sc(task).power_db, task.model.under_sc)
    sample = pick_sample(edge, sample_size(task) // 2)
    tasks = _robust_tasks(task, live, sample, csit, styles)
    if task.paths > 1:  # only under SC must the result be as good as any of design_fading
        tasks, others = tasks + others, []
    leaders = _leaders(tasks, live, sample, csit) if tasks else []
    if task.paths == 1:
        schemes += [_single_scheme(task, rival, live, csit) for rival in others + leaders[:1]]
        return best_scheme(schemes, live, task.model, edge)
    decade = decade_db(schemes[0], live, edge)
    for rival in leaders[:1] if task.effort.is_sparing else leaders:
        loading = rival.frame.loading
        more_db = _TOWARDS_A_TENTH * decade * (loading.matched and loading.natural)
        raised = replace(rival, power_db=rival.power_db + more_db)
        schemes.append(_single_scheme(task, raised, live, csit).at_power(task.power_db))
    return best_steep_scheme(schemes, live, task.model, edge, decade)


def _trusting_scheme(task: Task, live: Draws, styles: list[Style]) -> Scheme:
    # The worst draws may be hopeless, and then say nothing of which style is best.
    sample = pick_sample(guessed_log_hazards(for_sc(task), live.true, styles[-1]), _MODE_SAMPLE)
    typical = ranked_typical_gains(live[sample.rows], sample.influence, task.num_symbols)
    style = best_style(replace(task, gains=typical.gains), styles)
    guessed = guessed_log_hazards(for_sc(task), live.true, style)
    if task.effort.is_sparing and task.paths > 1:  # a single modulation is one of the loadings
        return _loaded_scheme(task, live, guessed, style)
    singles = _single_modulations(task, live, guessed, csit=True)
    schemes = [_single_scheme(task, single, live, True) for single in singles]
    schemes.append(_loaded_scheme(task, live, guessed, style))
    return best_scheme(schemes, live, task.model, guessed)


def find_link_scheme(task: Task, styles: list[Style], live: Draws, csit: bool) -> Scheme:
    if csit and live.known is None:
        return _trusting_scheme(task, live, styles)
    return _robust_scheme(task, live, csit, styles)
