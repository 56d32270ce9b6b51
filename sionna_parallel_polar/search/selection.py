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


def best_steep_scheme(
    schemes: Sequence[Scheme], live: Draws, model: ErrorModel, edge: np.ndarray
) -> Scheme:
    """The best, unless it loses twice the frames of another at the power for a tenth of the FER.

    A multilevel code may win at its own power, and still lose draws that do not suit its stages.
    """
    best = best_scheme(schemes, live, model, edge)
    others = [each for each in schemes if len(each.modes[0].frame.lengths) == 1]
    if best in others or not others:
        return best
    other, mode = best_scheme(others, live, model, edge), best.modes[0]
    sample = live[:: -(-len(live) // _JUDGING_DRAWS)]
    slope = limit_of(mode, sample, best.csit).crossing(np.clip(mean_fer(edge), *_FER_RANGE))[1]
    raised = (each.at_power(mode.power_db + np.log(10) / slope) for each in (best, other))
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
