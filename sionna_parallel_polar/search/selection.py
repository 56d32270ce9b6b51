"""Choosing among finished schemes by their score on the draws."""

from collections.abc import Callable, Sequence

import numpy as np

from ..analysis.average import mean_fer
from ..analysis.score import ErrorModel, scheme_score
from ..scheme.knowledge import Draws, Setting
from ..scheme.scheme import Scheme
from .aiming import limit_of

_FER_RANGE, _JUDGING_DRAWS = (1e-2, 0.3), 1000


def best_scheme(
    schemes: Sequence[Scheme], live: Draws, model: ErrorModel, edge: np.ndarray | None = None
) -> Scheme:
    if len(schemes) == 1:
        return schemes[0]
    scores = [scheme_score(scheme, live, model, edge) for scheme in schemes]
    return schemes[int(np.argmin(scores))]


def _judging(live: Draws) -> Draws:
    return live[:: -(-len(live) // _JUDGING_DRAWS)]


def decade_db(scheme: Scheme, live: Draws, edge: np.ndarray) -> float:
    """The power that takes the FER of these log hazards to a tenth, by the slope of the limit."""
    limit = limit_of(scheme.modes[0], _judging(live), scheme.csit)
    return float(np.log(10) / limit.crossing(np.clip(mean_fer(edge), *_FER_RANGE))[1])


def best_steep_scheme(
    schemes: Sequence[Scheme], live: Draws, model: ErrorModel, edge: np.ndarray, decade: float
) -> Scheme:
    """The best, unless it loses twice the frames of another at the power for a tenth of the FER.

    A multilevel code may win at its own power, and still lose draws that do not suit its stages.
    """
    best = best_scheme(schemes, live, model, edge)
    others = [each for each in schemes if len(each.modes[0].frame.lengths) == 1]
    if best in others or not others:
        return best
    other, sample = best_scheme(others, live, model, edge), _judging(live)
    raised = (each.at_power(each.modes[0].power_db + decade) for each in (best, other))
    hazards = np.exp([scheme_score(each, sample, model) for each in raised])
    return other if hazards[0] > 2 * hazards[1] + 2 / len(sample) else best


def best_for_knowledge(
    search: Callable[[Draws, bool], Scheme], setting: Setting, model: ErrorModel
) -> Scheme:
    """``search`` takes live draws, and whether frames follow them.

    If the transmitter knows the gains roughly, a scheme that is told so competes with one that
    trusts them and one that does not look.
    """
    live = setting.own.live()
    cases = [(live, setting.csit)]
    if live.known is not None:
        cases += [(live.exact, True), (live.exact, False)]
    return best_scheme([search(*case) for case in cases], live, model)
