"""Whether two designs answer the same request, on machines that round differently."""

import numpy as np

from ..design.code import Design
from ..design.objectives import OBJECTIVES, finite_log, log_hazard
from ..fading.design import AnyDesign, FadingDesign, template_of

_ROUNDING = 1e-4
"""Of gains and computed powers, relative to the largest."""
_SEARCH_SLACK = 0.05
"""How far two searches may end apart: in the share of free bits, and in the estimate's log."""


def _close(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape:
        return False
    return bool(np.abs(first - second).max() <= _ROUNDING * np.abs(first).max())


def _request(design: AnyDesign) -> tuple[object, ...]:
    code = template_of(design)
    asked = code.n, code.k, code.crc, code.modulation, code.list_size, round(code.power_db, 9)
    return type(design), *asked


def _same_powers(first: Design, second: Design) -> bool:
    searched = first.allocation == second.allocation and first.allocation in OBJECTIVES
    return searched or _close(first.powers, second.powers)


def _same_mapping(first: Design, second: Design) -> bool:
    named = first.mapping == second.mapping != "custom"
    same = named or np.array_equal(first.permutation, second.permutation)
    return same and first.rate_matching == second.rate_matching


def _similar_code(first: Design, second: Design) -> bool:
    traded = len(np.setdiff1d(first.info_pos, second.info_pos))
    checks_may_differ = traded and first.list_size  # a search for a list chooses them
    if first.checks != second.checks and not checks_may_differ:
        return False
    hazards = [log_hazard(finite_log(d.reliabilities[d.info_pos]))[0] for d in (first, second)]
    as_good = abs(hazards[0] - hazards[1]) <= _SEARCH_SLACK * (1 + abs(hazards[0]))
    return as_good and traded <= 1 + _SEARCH_SLACK * first.k


def same_request(first: AnyDesign, second: AnyDesign) -> bool:
    if _request(first) != _request(second):
        return False
    if isinstance(first, FadingDesign) and isinstance(second, FadingDesign):
        return first.csit == second.csit and _close(first.draws, second.draws)
    ours, theirs = template_of(first), template_of(second)
    tests = _same_powers, _same_mapping, _similar_code
    return _close(ours.gains, theirs.gains) and all(test(ours, theirs) for test in tests)
