"""The power at which the design that is made for it has a given FER."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from .. import _validate
from .._advice import withheld
from ..analysis.average import log_mean_hazard
from ..analysis.mapped_code import synthetic_log_snrs
from ..analysis.objectives import finite_log, log_hazard
from ..analysis.score import log_hazards
from ..design.interface import AnyDesign, scheme_of
from ..scheme.spec import Spec
from ..simulation.reuse import validate_estimates
from .channels import Channel
from .target_fer import aimed_at_fer, out_of_reach, validate_simulated

_FIRST_SNR_DB, _FIRST_STEP_DB = 5.0, 3.0
_LINEAR_RANGE = 20.0  # beyond this, log hazards are compressed, so that they stay near a line in dB


def power_for_code(
    make: Callable[[float], AnyDesign], spec: Spec, channel: Channel, target_fer: float
) -> float:
    """By the estimate, unless a list or new draws need a simulation."""
    if spec.paths == 1 and channel.stream is None:
        return power_for_fer(make, channel, spec.k, target_fer)
    validate_simulated(target_fer, ", or leave out list_size and give stored draws")
    _, finder = aimed_at_fer(make, spec, channel, target_fer)
    with withheld():
        design = make(finder.power_db)
    return finder.closely(design)


def power_for_fer(
    at_power: Callable[[float], AnyDesign], channel: Channel, k: int, target_fer: float
) -> float:
    """By the estimate under SC, on the draws that the designs are made for."""
    magnitudes, fades = channel.setting.draws, channel.setting.fades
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
    if fades and not channel.only_aims:
        validate_estimates(by_draw[min(by_draw, key=lambda at: abs(at - found))], target_fer)
    return found
