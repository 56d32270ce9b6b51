"""A fading design for a list decoder."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._progress import step
from ..design import lists
from ..design.draws import Draws
from ..design.layout import Layout
from ..design.mode import make_mode
from ..design.task import Task
from .average import log_mean_hazard, pick_sample
from .policy import Policy
from .search import Round, find_policy, sample_size


def _list_gain_db(list_size: int) -> float:
    """Roughly. With this much more power, SC loses the draws that the list loses."""
    return 0.2 + 0.15 * float(np.log2(list_size))


def list_policies(policy: Policy, draws: Draws, variants: list[np.ndarray]) -> Iterator[Policy]:
    """The policy with each of some ranked powers and every choice of free bits, best first."""
    task, live = policy.template.task, draws.live()
    edge = policy.log_hazards(live, task.power_db + _list_gain_db(task.paths))
    sample = pick_sample(edge, sample_size(task))
    layout = policy.layout(policy.frames(live[sample.rows]))
    found = [
        choice
        for powers in variants
        for choice in lists.choices(task, layout, powers, sample.influence)
        if choice.trusted
    ]
    for choice in sorted(found, key=lambda c: log_mean_hazard(c.log_hazards, sample.weights)):
        yield replace(policy, template=lists.with_choice(policy.template, choice))


def list_log_hazards(policy: Policy, draws: Draws) -> np.ndarray:
    layout = policy.layout(policy.frames(draws))
    mode = policy.template
    return lists.modelled_log_hazards(
        mode.task, mode.code.free_pos, layout.synthetic(mode.ranked_powers)
    )


def for_sc(task: Task) -> Task:
    """The task whose best mapping and split under SC serve this one's decoder."""
    if task.paths == 1:
        return task
    raised_db = task.power_db + _list_gain_db(task.paths)
    return replace(task, k=task.k + lists.usual_trades(task), power_db=raised_db)


def for_list(task: Task, wide: Policy, draws: Draws) -> Policy:
    """The answer to ``for_sc(task)``, at the real power and with bits chosen for the list."""
    if task.paths == 1:
        return wide
    mode = wide.template
    task = replace(mode.task, k=task.k, power_db=task.power_db)
    powers = mode.ranked_powers * (task.power / mode.task.power)
    layout = Layout(task.channels, mode.permutation, mode.shortened, task.unfrozen)
    template = replace(make_mode(task, layout, powers), mapping=mode.mapping, lean=mode.lean)
    variants = lists.power_variants(task, powers) if wide.csit else [powers]
    return next(list_policies(replace(wide, template=template), draws, variants))


def find_list_policy(task: Task, draws: Draws, csit: bool, rounds: type[Round] = Round) -> Policy:
    """For the task's decoder, which may be SC."""
    with step(0.85):
        wide = find_policy(for_sc(task), draws, csit, rounds)
    with step(0.15):
        return for_list(task, wide.policy, wide.draws)
