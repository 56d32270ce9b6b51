"""A template for a list decoder: the search for SC at more power, and then the choice of bits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._progress import step
from ..analysis.average import pick_sample
from ..analysis.list_model import list_gain_db
from ..analysis.mapped_code import AdaptedCode, MappedCode
from ..analysis.score import adapted_log_hazards
from ..scheme.adaptation import Adaptation
from ..scheme.knowledge import Draws
from ..scheme.mode import Mode
from . import subcodes
from .fading import Round, find_sc_template, sample_size
from .task import Task, make_mode


def list_templates(
    task: Task, adaptation: Adaptation, draws: Draws, variants: list[np.ndarray]
) -> Iterator[Mode]:
    """The template with each of some ranked powers and every choice of free bits, best first."""
    live, raised_db = draws.live(), task.power_db + list_gain_db(task.paths)
    edge = adapted_log_hazards(adaptation, live, raised_db, task.model.under_sc)
    sample = pick_sample(edge, sample_size(task))
    adapted = AdaptedCode.on(adaptation, live[sample.rows], task.effort.in_lanes)
    found = subcodes.shortlist(task, [(adapted, powers) for powers in variants], sample)
    for _, choice in sorted(found, key=lambda pair: pair[0]):
        yield subcodes.with_choice(adaptation.template, choice)


def for_sc(task: Task) -> Task:
    """The task whose best mapping and split under SC serve this one's decoder."""
    if task.paths == 1:
        return task
    raised_db = task.power_db + list_gain_db(task.paths)
    return replace(task, k=task.k + subcodes.usual_trades(task), power_db=raised_db)


def for_list(task: Task, wide: Mode, draws: Draws, csit: bool) -> Mode:
    """The answer to ``for_sc(task)``, at the real power and with bits chosen for the list."""
    if task.paths == 1:
        return wide
    task = replace(task, gains=wide.gains)
    powers = wide.ranked_powers * (task.power / wide.power)
    mapped = MappedCode(task.channels, wide.permutation, wide.shortened, task.unfrozen)
    mode = replace(make_mode(task, mapped, powers), mapping=wide.mapping, inversion=wide.inversion)
    variants = subcodes.power_variants(task, powers) if csit else [powers]
    return next(list_templates(task, Adaptation(mode, csit), draws, variants))


def find_template(task: Task, draws: Draws, csit: bool, rounds: type[Round] = Round) -> Mode:
    """For the task's decoder, which may be SC."""
    with step(0.85):
        wide = find_sc_template(for_sc(task), draws, csit, rounds)
    with step(0.15):
        return for_list(task, wide.template, wide.draws, csit)
