"""A template for a list decoder: the search for SC at more power, and then the choice of bits."""

from dataclasses import replace

import numpy as np

from ..analysis.average import Sample, pick_sample
from ..analysis.list_model import list_gain_db
from ..analysis.mapped_code import AdaptedCode, MappedCode
from ..analysis.score import adapted_log_hazards
from ..scheme.adaptation import Adaptation
from ..scheme.knowledge import Draws
from ..scheme.mode import Mode
from . import subcodes
from .fading import find_sc_template, sample_size
from .task import Task, make_mode


def edge_of(task: Task, adaptation: Adaptation, draws: Draws) -> np.ndarray:
    """Log hazards that tell which of the live draws a list loses, by a code that suits them."""
    raised_db = task.power_db + list_gain_db(task.paths, task.num_symbols)
    return adapted_log_hazards(adaptation, draws.live(), raised_db, task.model.under_sc)


def sampled(
    task: Task, adaptation: Adaptation, draws: Draws, variants: list[np.ndarray], edge: np.ndarray
) -> tuple[list[tuple[MappedCode, np.ndarray]], Sample]:
    """What ``subcodes`` chooses bits for: the template on a sample, with each of some powers."""
    sample = pick_sample(edge, sample_size(task))
    adapted = AdaptedCode.on(adaptation, draws.live()[sample.rows], task.effort.in_lanes)
    return [(adapted, powers) for powers in variants], sample


def for_sc(task: Task) -> Task:
    """The task whose best mapping and split under SC serve this one's decoder."""
    if task.paths == 1:
        return task
    raised_db = task.power_db + list_gain_db(task.paths, task.num_symbols)
    return replace(task, k=task.k + subcodes.usual_trades(task), power_db=raised_db)


def at_real_power(task: Task, wide: Mode, csit: bool) -> tuple[Task, Adaptation, list[np.ndarray]]:
    """From the answer to ``for_sc(task)`` to the task, the template and the powers for the list.

    That template's bits suit only its typical gains.
    """
    task = replace(task, gains=wide.gains)
    powers = wide.ranked_powers * (task.power / wide.power)
    mapped = MappedCode(task.channels, wide.permutation, wide.shortened, task.unfrozen)
    mode = replace(make_mode(task, mapped, powers), mapping=wide.mapping, inversion=wide.inversion)
    return task, Adaptation(mode, csit), subcodes.power_variants(task, powers) if csit else [powers]


def for_list(task: Task, wide: Mode, draws: Draws, csit: bool) -> Mode:
    """The answer to ``for_sc(task)``, at the real power and with bits chosen for the list.

    They are chosen on the draws that are on the edge for ``wide``.
    """
    if task.paths == 1:
        return wide
    task, adaptation, variants = at_real_power(task, wide, csit)
    edge = edge_of(task, Adaptation(wide, csit), draws)
    choice = subcodes.final_choice(task, *sampled(task, adaptation, draws, variants, edge))
    return subcodes.with_choice(adaptation.template, choice)


def list_score(task: Task, wide: Mode, draws: Draws, sample: Sample, csit: bool) -> float:
    """A quick guess at how ``for_list`` would do, from a sample that is given."""
    task, adaptation, [powers, *_] = at_real_power(task, wide, csit)
    adapted = AdaptedCode.on(adaptation, draws[sample.rows], task.effort.in_lanes)
    return min(score for score, _ in subcodes.shortlist(task, [(adapted, powers)], sample))


def find_template(task: Task, draws: Draws, csit: bool) -> Mode:
    """For the task's decoder, which may be SC."""
    wide = find_sc_template(for_sc(task), draws, csit)
    return for_list(task, wide.template, wide.draws, csit)
