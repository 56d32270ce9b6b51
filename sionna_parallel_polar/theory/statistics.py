"""Reading error counts."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import betaincinv


def confidence_interval(errors: int, frames: int, level: float = 0.95) -> tuple[float, float]:
    """The Clopper-Pearson interval of an error rate."""
    tail = (1 - level) / 2
    low = betaincinv(errors, frames - errors + 1, tail) if errors else 0.0
    high = betaincinv(errors + 1, frames - errors, 1 - tail) if errors < frames else 1.0
    return float(low), float(high)


def crossing(powers_db: Sequence[float], fers: Sequence[float], fer: float) -> float | None:
    """Where a curve first falls to ``fer``, with log FER linear between its points."""
    points = sorted((power, rate) for power, rate in zip(powers_db, fers, strict=True) if rate > 0)
    for (left, above), (right, below) in pairwise(points):
        if above >= fer >= below and above > below:
            return float(left + (right - left) * np.log(above / fer) / np.log(above / below))
    return None
