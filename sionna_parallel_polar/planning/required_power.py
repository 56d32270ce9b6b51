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
from ..design.interface import AnyDesign, scheme_of
from ..scheme.knowledge import MAX_SYMBOLS
from ..scheme.spec import validate_spec
from ..simulation.new_draws import DrawFunction
from ..simulation.reuse import validate_estimates
from .channels import Channel, validate_channel
from .design_code import design_code
from .design_fading import design_fading
from .target_fer import aimed_at_fer, out_of_reach, validate_simulated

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
    gains: ArrayLike | DrawFunction, n: int, k: int, target_fer: float, **design_options: Any
) -> float:
    """The ``power_db`` at which a code designed for it has ``target_fer``, under its own decoder.

    ``design_options`` are the keyword arguments of ``design_code``. If ``gains`` is a matrix of
    draws or a function that makes them, they are those of ``design_fading``, and too few draws are
    refused. Under SC the estimate decides. For a list or a function it simulates, as
    ``design_link`` does.

    >>> round(required_power_db([0.9, 0.1], 16384, 8192, 1e-3, allocation="mercury"), 1)
    10.7
    """
    target_fer, options = _validate.probability("target_fer", target_fer), dict(design_options)
    if not callable(gains):
        fades = options.keys() & {"csit", "known_gains"} or _are_draws(gains)
        gains = _validate.draws(gains) if fades else _validate.gains(gains)
    knowledge = options.get("csit", True), options.pop("known_gains", None)
    channel = validate_channel(gains, MAX_SYMBOLS, *knowledge, target_fer)
    setting, code = channel.setting, (options.get("crc"), options.get("modulation", "bpsk"))
    designer: Any = design_code
    if setting.fades:
        designer = partial(design_fading, known_gains=setting.known)
    make = partial(designer, setting.gains, n, k, **options)
    spec = validate_spec(setting.draws.max(axis=0), n, k, 0.0, *code, options.get("list_size"))
    if spec.paths == 1 and channel.stream is None:
        return power_for_fer(make, channel, k, target_fer)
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
