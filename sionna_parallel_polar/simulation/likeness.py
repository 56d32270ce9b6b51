"""Whether two designs answer the same request, on machines that round differently."""

import numpy as np

from ..design.code import Design
from ..design.interface import AnyDesign
from ..design.objectives import OBJECTIVES, finite_log, log_hazard
from ..fading.design import FadingDesign

_ROUNDING = 1e-4
"""Of gains and computed powers, relative to the largest."""
_SEARCH_SLACK = 0.05
"""How far two searches may end apart: in the share of free bits, and in the estimate's log."""


def _close(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape:
        return False
    return bool(np.abs(first - second).max() <= _ROUNDING * np.abs(first).max())


def kind_of_code(design: AnyDesign) -> tuple[object, ...]:
    traits = design.traits()
    sizes = (traits[name] for name in ("n", "k", "crc", "modulation"))
    return type(design), *sizes, getattr(design, "list_size", None)


def _same_powers(first: Design, second: Design) -> bool:
    searched = first.allocation == second.allocation and first.allocation in OBJECTIVES
    return searched or _close(first.powers, second.powers)


def _same_mapping(first: Design, second: Design) -> bool:
    named = first.mapping == second.mapping != "custom"
    same = named or np.array_equal(first.permutation, second.permutation)
    return same and first.rate_matching == second.rate_matching


def _few_bits_traded(first: Design, second: Design) -> bool:
    return len(np.setdiff1d(first.info_pos, second.info_pos)) <= 1 + _SEARCH_SLACK * first.k


def _similar_code(first: Design, second: Design) -> bool:
    traded = np.setxor1d(first.info_pos, second.info_pos)
    if not len(traded):
        return first.checks == second.checks
    if first.list_size:  # its search also chooses the checks
        return _few_bits_traded(first, second)
    if first.checks or second.checks:
        return False
    if _close(first.powers, second.powers):  # then rounding can only break ties
        return bool(np.ptp(finite_log(first.reliabilities[traded])) <= _ROUNDING)
    return _few_bits_traded(first, second)


def _as_good(first: Design, second: Design) -> bool:
    hazards = [log_hazard(finite_log(d.reliabilities[d.info_pos]))[0] for d in (first, second)]
    return abs(hazards[0] - hazards[1]) <= _SEARCH_SLACK * (1 + abs(hazards[0]))


def same_request(first: AnyDesign, second: AnyDesign) -> bool:
    if kind_of_code(first) != kind_of_code(second) or abs(first.power_db - second.power_db) > 1e-9:
        return False
    if isinstance(first, FadingDesign) and isinstance(second, FadingDesign):
        rules = [(design.csit, design.exponent, design.floor) for design in (first, second)]
        same_draws = _close(first.draws, second.draws)
        return (
            rules[0] == rules[1]
            and same_draws
            and _few_bits_traded(first.template, second.template)
        )
    if not (isinstance(first, Design) and isinstance(second, Design)):
        return False
    tests = _same_powers, _same_mapping, _similar_code, _as_good
    return _close(first.gains, second.gains) and all(test(first, second) for test in tests)
