"""Choosing among finished schemes by their score on the draws."""

from collections.abc import Callable, Sequence

import numpy as np

from ..analysis.average import mean_fer
from ..analysis.score import ErrorModel, scheme_score
from ..scheme.knowledge import Draws, Setting
from ..scheme.scheme import Scheme
from .aiming import limit_of

_FER_RANGE, _LIMIT_DRAWS = (1e-2, 0.3), 500


def best_scheme(
    schemes: Sequence[Scheme], live: Draws, model: ErrorModel, edge: np.ndarray | None = None
) -> Scheme:
    if len(schemes) == 1:
        return schemes[0]
    scores = [scheme_score(scheme, live, model, edge) for scheme in schemes]
    return schemes[int(np.argmin(scores))]


def without_shallow(
    schemes: Sequence[Scheme], live: Draws, model: ErrorModel, edge: np.ndarray
) -> list[Scheme]:
    """Without those that lose twice the frames of another, at the power for a tenth of the FER.

    A multilevel code may win at its own power and still lose the draws that do not suit its stages.
    """
    fer, first = np.clip(mean_fer(edge), *_FER_RANGE), schemes[0]
    slope = limit_of(first.modes[0], live[:_LIMIT_DRAWS], first.csit).crossing(fer)[1]
    raised = [each.at_power(first.modes[0].power_db + np.log(10) / slope) for each in schemes]
    scores = np.logaddexp(
        [scheme_score(each, live, model) for each in raised], np.log(2 / len(live))
    )
    return [
        each for each, own in zip(schemes, scores, strict=True) if own < min(scores) + np.log(2)
    ]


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
