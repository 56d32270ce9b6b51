"""Reading error counts."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import betaincinv

_TAIL = (1 - 0.95) / 2


def confidence_interval(errors: int, frames: int) -> tuple[float, float]:
    """The 95 % Clopper-Pearson interval of an error rate."""
    low = betaincinv(errors, frames - errors + 1, _TAIL) if errors else 0.0
    high = betaincinv(errors + 1, frames - errors, 1 - _TAIL) if errors < frames else 1.0
    return float(low), float(high)


def enclosing(
    powers_db: Sequence[float], fers: Sequence[float], fer: float
) -> tuple[int, int] | None:
    """The places of the two points with errors between which a curve first falls to ``fer``."""
    order = [int(at) for at in np.lexsort((fers, powers_db)) if fers[at] > 0]
    pairs = ((a, b) for a, b in pairwise(order) if fers[a] >= fer >= fers[b] and fers[a] > fers[b])
    return next(pairs, None)


def interpolated(left: tuple[float, float], right: tuple[float, float], fer: float) -> float:
    """The power for ``fer``, with log FER linear between two pairs of power and FER."""
    share = np.log(left[1] / fer) / np.log(left[1] / right[1])
    return float(left[0] + (right[0] - left[0]) * share)


def crossing(powers_db: Sequence[float], fers: Sequence[float], fer: float) -> float | None:
    if (places := enclosing(powers_db, fers, fer)) is None:
        return None
    left, right = ((powers_db[at], fers[at]) for at in places)
    return interpolated(left, right, fer)
