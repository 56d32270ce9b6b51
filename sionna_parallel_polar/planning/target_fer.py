"""The power at which a design reaches a FER, found by simulating it."""

from typing import Any

import numpy as np

from .. import _validate
from ..design.interface import AnyDesign
from ..search.aiming import REACH_DB, within_range
from ..simulation.curve import Options, Run
from ..simulation.results import SimulationResult
from ..simulation.reuse import advise_on
from .channels import Channel

LEAST_SIMULATED_FER = 1e-6
_SEED = 1 << 61  # none that a user is likely to check the result with
_ERRORS = (8, 24, 96)
"""Of the runs that find the waterfall, of those that say where to design, and of the last."""
_TOLERANCES = (
    1.2,
    0.7,
    0.45,
)  # of the log FER; from as near as this, one step by the slope will do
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
        self._power_db, self._slope = within_range(power_db), slope
        self._runs: list[SimulationResult] = []

    def _run(self, design: AnyDesign, errors: int) -> float:
        """By how much the log FER exceeds the target's."""
        frames = round(2 * errors / self._target_fer)
        options = Options(errors, frames, self._channel.stream, seed=_SEED + len(self._runs))
        if design.setting.fades and self._channel.stream is None:  # which may be a trace, in order
            own = design.setting.own
            own = own[np.random.default_rng(len(self._runs)).permutation(len(own))[:frames]]
            options = options._replace(draws=own.true, known_gains=own.known)
        [run] = Run(design, [self._power_db], options)
        self._runs.append(run)
        stopped_at_error = run.frame_errors == errors
        fer = (run.frame_errors + 0.5 - stopped_at_error) / (run.frames + 0.5)
        return _log_hazard(min(fer, 1 - 0.5 / (run.frames + 1))) - _log_hazard(self._target_fer)

    def _approach(self, design: AnyDesign, stage: int) -> float:
        first_db, last = self._power_db, None
        for _ in range(_MOST_RUNS):
            excess = self._run(design, _ERRORS[stage])
            if last is not None:
                moved_db, fallen = self._power_db - last[0], last[1] - excess
                if abs(fallen) > _CLEAR_CHANGE and fallen * moved_db > 0:
                    self._slope = fallen / moved_db
                elif excess * last[1] > 0:
                    self._slope /= 2
            last, next_db = (self._power_db, excess), self._power_db + excess / self._slope
            if abs(next_db - first_db) > REACH_DB or within_range(next_db) != next_db:
                return float(np.copysign(np.inf, excess))
            self._power_db = next_db
            if abs(excess) <= _TOLERANCES[stage]:
                return next_db
        return np.inf

    def _search(self, design: AnyDesign, stages: range) -> float:
        before = self._power_db, self._slope
        for stage in stages:
            if np.isinf(needed_db := self._approach(design, stage)):
                self._power_db, self._slope = before
                break
        return needed_db

    def roughly(self, design: AnyDesign) -> float:
        """It is infinite if the design stays on one side of the target."""
        return self._search(design, range(2))

    def closely(self, design: AnyDesign) -> float:
        """After ``roughly``. It refuses a target that is out of reach, and warns of few draws."""
        if np.isinf(needed_db := self._search(design, range(2, 3))):
            raise out_of_reach(self._target_fer, design.k, needed_db)
        advise_on(self._runs[-1:], self._target_fer)
        return round(needed_db, 3)
