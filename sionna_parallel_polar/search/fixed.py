"""The search for the mapping, the powers and the free bits on one fixed channel."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _validate
from ..analysis.objectives import OBJECTIVES, log_hazard
from ..coding.rate_matching import mother_length, validate_permutation
from ..scheme.mappings import MAPPINGS, SCRAMBLED
from ..scheme.mode import Mode
from ..scheme.spec import Channels
from . import subcodes
from .powers import Candidate, best, search, starting_powers
from .task import Task, make_mode

_SHORT = 128


def candidate_mappings(
    mapping: Any, channels: Channels, fixed_frozen: bool
) -> list[str | np.ndarray]:
    n = channels.frame.n
    if not isinstance(mapping, str):
        return [validate_permutation("mapping", mapping, n)]
    mapping = _validate.choice("mapping", mapping, ("auto", *MAPPINGS), ", or a permutation")
    if mapping != "auto":
        return [mapping]
    # With one class all mappings are the same, and with two "folded" is "sorted".
    classes = len(channels.sizes)
    named = MAPPINGS[:classes] if classes == 1 or n == mother_length(n) else MAPPINGS
    return [*named, *SCRAMBLED] if fixed_frozen else list(named)


def candidates(
    task: Task,
    allocation: Any,
    mapping: Any,
    info_pos: np.ndarray | None = None,
    unfrozen: np.ndarray | None = None,
) -> list[Candidate]:
    """Powers for each mapping, with the SC estimate as their value."""
    channels, power = task.channels, task.power
    mappings = candidate_mappings(mapping, channels, fixed_frozen=info_pos is not None)
    groups = (task.mapped_codes(m, info_pos, unfrozen) for m in mappings)
    if isinstance(allocation, str) and allocation in OBJECTIVES:
        starts = starting_powers(channels, power)
        objective = OBJECTIVES[allocation]
        found = [search(mapped_codes, objective, starts, power) for mapped_codes in groups]
    else:
        powers = channels.classic_powers(allocation, power)
        found = [Candidate(0, mapped, powers) for mapped_codes in groups for mapped in mapped_codes]
    return [c._replace(value=c.mapped.value(log_hazard, c.powers)) for c in found]


def _choose_for_list(task: Task, allocation: Any, mapping: Any) -> subcodes.FreeBits:
    sizes = [task.k + subcodes.usual_trades(task)]
    if task.frame.length <= _SHORT and sizes[0] > task.k:  # a few more bits can move its powers far
        sizes.append(task.k)
    is_polar = isinstance(allocation, str) and allocation == "polar"
    starts = [
        (mapped, variant)
        for k in sizes
        for _, mapped, powers in candidates(replace(task, k=k), allocation, mapping)
        for variant in (subcodes.power_variants(task, powers) if is_polar else [powers])
    ]
    return subcodes.final_choice(task, starts)


def find_mode(task: Task, allocation: Any = "polar", mapping: Any = "auto") -> Mode:
    """The best for the decoder that the task is for."""
    if task.paths == 1:
        _, mapped, powers = best(candidates(task, allocation, mapping))
        return make_mode(task, mapped, powers)
    return subcodes.mode_of(task, _choose_for_list(task, allocation, mapping))
