"""Designs that are asked for at far too little power.

Where nearly all frames are lost, a search does best by giving up on some bits: it switches their
channels off, or leaves them to channels that are often dead. Such a design has a *floor*, a share
of draws that it loses at any power.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from .._advice import advise, is_wanted
from ..analysis.average import mean_fer
from ..analysis.list_model import list_gain_db
from ..analysis.score import log_hazards
from ..scheme.knowledge import Draws, Setting
from ..scheme.scheme import Scheme
from ..scheme.spec import Spec
from ..search.aiming import REACH_DB, aimed, limit_of, usual_gap_db, within_range

Search = Callable[[float], Scheme]
_USUAL_FER, _HOPELESS_FER = 1e-2, 0.9
_WORKING_FER = 0.1  # a design that does better is right for its power, whatever its floor
_SAMPLED = 500
_NEAR_DB = 2.0
_MARGINS_DB = (4.0, 10.0)  # with more power, the floor is all that is left for a search to lower


def holds_payload(spec: Spec, draws: np.ndarray) -> np.ndarray:
    """Whether the live channels of each draw have room for the bits, with the spec's format."""
    loading = spec.frame.loading
    return (draws > 0) @ (spec.frame.uses * loading.levels * loading.dimensions) >= spec.info_bits


class PowerCheck:
    """It looks at a sample of the draws that can hold the payload."""

    def __init__(self, spec: Spec, setting: Setting, search: Search) -> None:
        self._spec, self._setting, self._search = spec, setting, search
        self._list_gain_db = list_gain_db(spec.paths) if spec.paths > 1 else 0.0

    @cached_property
    def _draws(self) -> Draws:
        rows = np.flatnonzero(holds_payload(self._spec, self._setting.draws))
        return self._setting.own[rows[:: max(len(rows) // _SAMPLED, 1)]]

    def _fer(self, scheme: Scheme, power_db: float) -> float:
        """Roughly, under the design's own decoder."""
        return mean_fer(log_hazards(scheme, self._draws, power_db + self._list_gain_db))

    def _floor(self, scheme: Scheme) -> float:
        logs = log_hazards(scheme, self._draws, scheme.modes[0].power_db + REACH_DB)
        return float(np.mean(logs > np.log(0.5)))

    def is_hopeless(self) -> bool:
        """Whether even the limit loses nearly all frames."""
        if not len(self._draws):
            return False
        limit = limit_of(self._spec, self._draws, csit=True)
        return bool(limit.fers([self._spec.power_db])[0] > _HOPELESS_FER)

    def has_floor(self, scheme: Scheme, sc_estimate: float) -> bool:
        if sc_estimate <= _WORKING_FER or not len(self._draws) or not self._floor(scheme):
            return False
        return self._fer(scheme, self._spec.power_db) > _WORKING_FER

    def _needed_db(self, scheme: Scheme) -> float:
        def excess(power_db: float) -> float:
            return self._fer(scheme, power_db) - _USUAL_FER

        low, high = (scheme.modes[0].power_db + sign * REACH_DB for sign in (-1, 1))
        if excess(high) > 0:
            return np.inf
        return low if excess(low) <= 0 else float(brentq(excess, low, high, xtol=0.05))

    @cached_property
    def _working(self) -> tuple[Scheme, float]:
        """A scheme that was searched where it works, and the power that it needs."""
        spec, setting = self._spec, self._setting
        limit_db = limit_of(spec, self._draws, setting.csit).power_db_at(_USUAL_FER)
        gap_db = usual_gap_db(spec.paths, setting.csit or not setting.fades)
        return aimed(self._search, self._needed_db, max(limit_db + gap_db, spec.power_db), _NEAR_DB)

    def working_scheme(self) -> Scheme:
        """With the least floor that a few searches find, scaled to the power that was asked for."""
        best, _ = self._working
        first_db, least = best.modes[0].power_db, self._floor(best)
        for margin_db in _MARGINS_DB:
            if least:
                other = self._search(within_range(first_db + margin_db))
                if (floor := self._floor(other)) < least:
                    best, least = other, floor
        return best.at_power(self._spec.power_db)

    def advise(self, consequence: str) -> None:
        if not is_wanted():
            return
        _, needed_db = self._working
        needs = f"needs about {needed_db:.1f} dB"
        if needed_db == np.inf:
            needs = "is out of reach, since too many channels are dead"
        level_db = 10 * np.log10(np.mean(self._setting.draws**2))
        loss = f" (their mean power gain is {level_db:.0f} decibels)" * bool(level_db < -10)
        advise(
            f"power_db={self._spec.power_db:g} is too little for k={self._spec.k} on these "
            f"gains{loss}: a FER of {_USUAL_FER:g} {needs}. {consequence}"
        )


KEEPS_FAILING = "Design at that power, because this design may keep failing at any"
