"""The power at which a design reaches a given FER."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import _validate
from .._advice import withheld
from ..analysis.average import log_mean_hazard
from ..analysis.mapped_code import synthetic_log_snrs
from ..analysis.objectives import finite_log, log_hazard
from ..analysis.score import log_hazards
from ..design.design_code import design_code
from ..design.design_fading import design_fading
from ..design.interface import AnyDesign, scheme_of
from ..simulation.reuse import advise_on_estimates
from .target_fer import out_of_reach

_FIRST_SNR_DB, _FIRST_STEP_DB = 5.0, 3.0
_LINEAR_RANGE = 20.0  # beyond this, log hazards are compressed, so that they stay near a line in dB


def _are_draws(gains: Any) -> bool:
    """A single column is more likely one list of gains, for which the error says what to do."""
    try:
        shape = _validate.to_numpy(gains).shape
    except ValueError:  # rows of unequal length
        return False
    return len(shape) == 2 and shape[1] > 1


def required_power_db(
    gains: ArrayLike, n: int, k: int, target_fer: float, **design_options: Any
) -> float:
    """The ``power_db`` at which a code designed for it has an estimated SC FER of ``target_fer``.

    ``design_options`` are the keyword arguments of ``design_code``. If ``gains`` is a matrix of
    draws, they are those of ``design_fading``, and it warns if the draws are too few for the FER.

    >>> round(required_power_db([0.9, 0.1], 16384, 8192, 1e-3, allocation="mercury"), 1)
    10.7
    """
    fades = design_options.keys() & {"csit", "known_gains"} or _are_draws(gains)
    magnitudes = _validate.draws(gains) if fades else _validate.gains(gains)
    designer: Any = design_fading if fades else design_code
    return power_for_fer(
        partial(designer, magnitudes, n, k, **design_options), magnitudes, k, target_fer
    )


def power_for_fer(
    at_power: Callable[[float], AnyDesign], magnitudes: np.ndarray, k: int, target_fer: float
) -> float:
    target_fer, fades = _validate.probability("target_fer", target_fer), magnitudes.ndim == 2
    target = np.arcsinh(np.log(-np.log1p(-target_fer)) / _LINEAR_RANGE)

    by_draw: dict[float, np.ndarray] = {}

    def estimate(power_db: float) -> float:
        with withheld():
            design = at_power(power_db)
        scheme = scheme_of(design)
        if fades:
            by_draw[power_db] = log_hazards(scheme, design.setting.own, power_db)
            return log_mean_hazard(by_draw[power_db])
        mode = scheme.modes[0]
        return log_hazard(finite_log(np.exp(synthetic_log_snrs(mode)[mode.code.free_pos])))[0]

    @cache
    def excess(power_db: float) -> float:
        return float(np.arcsinh(estimate(power_db) / _LINEAR_RANGE) - target)

    # Walk in growing steps until the FER crosses the target.
    limit = _validate.MAX_POWER_DB
    near = float(np.clip(_FIRST_SNR_DB - 10 * np.log10(np.mean(magnitudes**2)), -limit, limit))
    step = _FIRST_STEP_DB if excess(near) > 0 else -_FIRST_STEP_DB
    while excess(far := float(np.clip(near + step, -limit, limit))) * step > 0:
        if far == -limit or (far == limit and fades):
            raise out_of_reach(target_fer, k, far)
        if far == limit:
            raise ValueError(
                f"no power reaches target_fer={target_fer:g}: some of the k={k} bits can only go "
                "on channels without gain or power; lower k, drop those channels or free frozen_pos"
            )
        near, step = far, 2 * step
    found = float(brentq(excess, near, far, xtol=1e-2 if fades else 1e-3))
    if fades:
        advise_on_estimates(by_draw[min(by_draw, key=lambda at: abs(at - found))], target_fer)
    return found
