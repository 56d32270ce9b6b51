"""Choosing among finished schemes by their score on the draws."""

from collections.abc import Callable, Sequence

import numpy as np

from ..analysis.score import ErrorModel, scheme_score
from ..scheme.knowledge import Draws, Setting
from ..scheme.scheme import Scheme


def best_scheme(
    schemes: Sequence[Scheme], live: Draws, model: ErrorModel, edge: np.ndarray | None = None
) -> Scheme:
    if len(schemes) == 1:
        return schemes[0]
    scores = [scheme_score(scheme, live, model, edge) for scheme in schemes]
    return schemes[int(np.argmin(scores))]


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
