"""The estimated FER of a scheme, on any draws."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..design.interface import PolarDesign, Scheme
from .average import mean_fer
from .policy import Policy


def log_hazards(
    scheme: Scheme, draws: np.ndarray, known: np.ndarray | None, power_db: float
) -> np.ndarray:
    return Policy(scheme.modes[0], scheme.csit).log_hazards(draws, known, power_db)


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
        true, known = self.setting.check_draws(draws, known_gains)
        return mean_fer(log_hazards(self.scheme, true, known, power_db))
