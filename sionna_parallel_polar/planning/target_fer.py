"""The power at which a design reaches a FER, found by simulating it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .. import _validate
from .._advice import withheld
from ..analysis.list_model import narrowing
from ..design.interface import AnyDesign
from ..scheme.spec import Spec
from ..search.aiming import REACH_DB, aimed, limit_of, usual_gap_db, within_range
from ..simulation.curve import Options, Run
from ..simulation.results import SimulationResult
from ..simulation.reuse import validate_count, validate_enough
from .channels import Channel

Made = TypeVar("Made", bound=AnyDesign)
LEAST_SIMULATED_FER = 1e-6
_NEAR_DB, _NEAR_LOG_FER = 0.25, 0.5  # a design that misses its power by less is not made again
_SEED = 1 << 61  # none that a user is likely to check the result with
_ERRORS = (8, 24, 96)
"""Of the runs that find the waterfall, of those that say where to design, and of the last."""
_TOLERANCES = (1.2, 0.7, 0.45)
"""Of the log FER; from as near as this, one step by the slope will do."""
_CLEAR_CHANGE = 1.2  # of the log FER between two runs, which then tell the slope
_MOST_RUNS = 30


def validate_goal(power_db: Any, target_fer: Any) -> float | None:
    """The target, unless the power is given."""
    if (power_db is None) == (target_fer is None):
        found = "neither is given" if power_db is None else "both are given"
        raise ValueError(
            f"give either power_db, or target_fer to have the power found for you; {found}"
        )
    return None if target_fer is None else _validate.probability("target_fer", target_fer)


def validate_simulated(target_fer: float, otherwise: str) -> None:
    if target_fer < LEAST_SIMULATED_FER:
        raise ValueError(
            f"target_fer={target_fer:g} is too low to simulate; ask for "
            f"{LEAST_SIMULATED_FER:g} or more{otherwise}"
        )


def out_of_reach(target_fer: float, k: int, needed_db: float = np.inf) -> ValueError:
    if needed_db < 0:
        return ValueError(
            f"target_fer={target_fer:g} is met at any power with k={k}; ask for a lower FER"
        )
    return ValueError(
        f"no power reaches target_fer={target_fer:g}: too many draws have too few live "
        f"channels for k={k}; raise target_fer, lower k or drop those draws"
    )


def _log_hazard(fer: float) -> float:
    """The log FER, made to keep rising near a FER of 1."""
    return float(np.log(-np.log1p(-fer)))


class PowerFinder:
    """Newton's method on the log FER, with more errors in a run as it comes nearer.

    Each run starts from the power that the last one suggests, also for another design.
    """

    def __init__(self, channel: Channel, target_fer: float, power_db: float, slope: float) -> None:
        """``slope`` is a guess at the fall of the log FER for each decibel."""
        self._channel, self._target_fer = channel, target_fer
        self.power_db, self._slope = within_range(power_db), slope
        self._runs: list[SimulationResult] = []
        if channel.setting.fades and channel.stream is None and not channel.only_aims:
            validate_count(len(channel.setting.draws), target_fer)

    def _run(self, design: AnyDesign, errors: int) -> float:
        """By how much the log FER exceeds the target's."""
        frames = round(2 * errors / self._target_fer)
        options = Options(errors, frames, self._channel.stream, seed=_SEED + len(self._runs))
        options = options._replace(device=self._channel.device)
        if design.setting.fades and self._channel.stream is None:  # which may be a trace, in order
            own = design.setting.own
            own = own[np.random.default_rng(len(self._runs)).permutation(len(own))[:frames]]
            options = options._replace(draws=own.true, known_gains=own.known)
        [run] = Run(design, [self.power_db], options)
        self._runs.append(run)
        stopped_at_error = run.frame_errors == errors
        fer = (run.frame_errors + 0.5 - stopped_at_error) / (run.frames + 0.5)
        return _log_hazard(min(fer, 1 - 0.5 / (run.frames + 1))) - _log_hazard(self._target_fer)

    def _approach(self, design: AnyDesign, stage: int) -> float:
        first_db, last = self.power_db, None
        for _ in range(_MOST_RUNS):
            excess = self._run(design, _ERRORS[stage])
            if last is not None:
                last_db, last_excess = last
                moved_db, fallen = self.power_db - last_db, last_excess - excess
                if abs(fallen) > _CLEAR_CHANGE and fallen * moved_db > 0:
                    self._slope = fallen / moved_db
                elif excess * last_excess > 0:
                    self._slope /= 2
            last, next_db = (self.power_db, excess), self.power_db + excess / self._slope
            if abs(next_db - first_db) > REACH_DB or within_range(next_db) != next_db:
                return float(np.copysign(np.inf, excess))
            self.power_db = next_db
            if abs(excess) <= _TOLERANCES[stage]:
                return next_db
        return np.inf

    def _search(self, design: AnyDesign, stages: range) -> float:
        before = self.power_db, self._slope
        for stage in stages:
            if np.isinf(needed_db := self._approach(design, stage)):
                self.power_db, self._slope = before
                break
        return needed_db

    def roughly(self, design: AnyDesign) -> float:
        """It is infinite if the design stays on one side of the target."""
        return self._search(design, range(2))

    def closely(self, design: AnyDesign) -> float:
        """After ``roughly``. It refuses a target that is out of reach, and too few draws."""
        if np.isinf(needed_db := self._search(design, range(2, 3))):
            raise out_of_reach(self._target_fer, design.k, needed_db)
        if not self._channel.only_aims:
            validate_enough(self._runs[-1:], self._target_fer)
        return round(needed_db, 3)

    def exactly(self, design: AnyDesign) -> float:
        """Both steps, for a design that stays as it is."""
        if np.isinf(needed_db := self.roughly(design)):
            raise out_of_reach(self._target_fer, design.k, needed_db)
        return self.closely(design)


def aimed_at_fer(
    make: Callable[[float], Made], spec: Spec, channel: Channel, target_fer: float
) -> tuple[Made, PowerFinder]:
    """A design that was made near the power that it needs, and the finder that has come so far."""
    setting = channel.setting
    limit_db, slope = limit_of(spec, setting.own, setting.csit).crossing(target_fer)
    is_exact = not setting.fades or (setting.csit and setting.known is None)
    guess_db = limit_db + usual_gap_db(spec.paths, is_exact) * narrowing(spec.num_symbols)
    finder = PowerFinder(channel, target_fer, guess_db, slope)
    with withheld():
        tolerance_db = max(_NEAR_DB * narrowing(spec.num_symbols), _NEAR_LOG_FER / slope)
        design, needed_db = aimed(make, finder.roughly, guess_db, tolerance_db)
    if np.isinf(needed_db):
        raise out_of_reach(target_fer, spec.k, needed_db)
    return design, finder
