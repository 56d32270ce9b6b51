"""The estimated FER of a scheme, on any draws."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..design.draws import Draws
from ..design.interface import PolarDesign, Scheme
from ..design.task import LONG
from .average import mean_fer
from .policy import Policy
from .shapes import pick_modes


def by_mode(scheme: Scheme, picks: np.ndarray) -> Iterator[tuple[Policy, np.ndarray | slice]]:
    """Each mode that some draw has picked, with those draws."""
    for number in np.unique(picks):
        rows = slice(None) if len(scheme.modes) == 1 else np.flatnonzero(picks == number)
        mode = scheme.modes[number]
        yield Policy(mode, scheme.csit, rough=mode.code.length > LONG), rows


def log_hazards(scheme: Scheme, draws: Draws, power_db: float) -> np.ndarray:
    logs = np.empty(len(draws))
    for policy, rows in by_mode(scheme, pick_modes(scheme, draws.believed)):
        logs[rows] = policy.log_hazards(draws[rows], power_db)
    return logs


class Averaged(PolarDesign):
    """A design that can be judged on other draws than its own."""

    def estimate_fer(
        self,
        draws: ArrayLike | None = None,
        *,
        known_gains: ArrayLike | None = None,
        power_db: float | None = None,
    ) -> float:
        """The estimated SC FER, averaged over any draws. The arguments are as for ``simulate``."""
        power_db = self.power_db if power_db is None else _checks.power_db(power_db)
        checked = self.setting.check_draws(draws, known_gains)
        return mean_fer(log_hazards(self.scheme, checked, power_db))
