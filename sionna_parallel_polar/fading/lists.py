"""A fading design for a list decoder."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..design import lists
from ..design.layout import Layout
from ..design.mode import make_mode
from ..design.task import Task
from .average import log_mean_hazard, pick_sample
from .policy import Policy
from .search import Found, find_policy, live_draws, sample_size


def _list_gain_db(list_size: int) -> float:
    """Roughly. With this much more power, SC loses the draws that the list loses."""
    return 0.2 + 0.15 * float(np.log2(list_size))


def list_policies(
    policy: Policy, draws: np.ndarray, variants: list[np.ndarray]
) -> Iterator[Policy]:
    """The policy with each of some ranked powers and every choice of free bits, best first."""
    task, live = policy.template.task, live_draws(draws)
    edge = policy.log_hazards(live, None, task.power_db + _list_gain_db(task.paths))
    sample = pick_sample(edge, sample_size(task))
    layout = policy.layout(policy.frames(live[sample.rows], None, slice(None)))
    found = [
        choice
        for powers in variants
        for choice in lists.choices(task, layout, powers, sample.influence)
        if choice.trusted
    ]
    for choice in sorted(found, key=lambda c: log_mean_hazard(c.log_hazards, sample.weights)):
        yield replace(policy, template=lists.with_choice(policy.template, choice))


def find_list_policy(task: Task, draws: np.ndarray, csit: bool) -> Found:
    raised_db = task.power_db + _list_gain_db(task.paths)
    for_sc = replace(task, k=task.k + lists.usual_trades(task), power_db=raised_db)
    wide = find_policy(for_sc, draws, csit).policy.template

    # The same mapping and split, at the real power and with the real number of bits
    task = replace(task, gains=wide.task.gains)
    powers = wide.ranked_powers * (task.power / for_sc.power)
    layout = Layout(task.channels, wide.permutation, wide.shortened, task.unfrozen)
    template = replace(make_mode(task, layout, powers), mapping=wide.mapping, lean=wide.lean)
    variants = lists.power_variants(task, powers) if csit else [powers]
    policy = next(list_policies(Policy(template, csit), draws, variants))
    return Found(policy, policy.log_hazards(draws, None, task.power_db))
