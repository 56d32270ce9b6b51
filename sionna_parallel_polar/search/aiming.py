"""Finding the power to design at: guess it from the limit, design, and see what that needs."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .. import _validate
from ..analysis.list_model import list_gain_db
from ..scheme.knowledge import Draws
from ..scheme.spec import Spec
from ..theory.limit import Limit

Made = TypeVar("Made")
REACH_DB = 60.0
"""A design that fails with this much more power is taken to fail at any."""
_SC_GAP_DB, _LEAST_GAP_DB, _BLIND_GAP_DB = 1.65, 0.45, 0.8  # to the limit, as seen on 256 symbols
_MOST_DESIGNS, _LONGEST_STEP_DB = 3, 10.0


def limit_of(spec: Spec, draws: Draws, csit: bool) -> Limit:
    """A real symbol carries half of what a complex one of its SNR carries."""
    bits = spec.info_bits * 2 // spec.frame.loading.dimensions
    return Limit(draws.true, spec.num_symbols, bits, csit or len(draws) == 1)


def joint_limit(by_round: list[Draws], num_symbols: int, bits: int, csit: bool) -> Limit:
    """Of a code that is designed for all rounds at once."""
    gains = np.hstack([draws.true for draws in by_round])
    return Limit(gains, len(by_round) * num_symbols, bits, csit)


def usual_gap_db(paths: int, knows_gains: bool) -> float:
    gap_db = _SC_GAP_DB if paths == 1 else max(_SC_GAP_DB - list_gain_db(paths), _LEAST_GAP_DB)
    return gap_db + (0 if knows_gains else _BLIND_GAP_DB)


def within_range(power_db: float) -> float:
    return float(np.clip(power_db, -_validate.MAX_POWER_DB, _validate.MAX_POWER_DB))


def aimed(
    make: Callable[[float], Made],
    needed_db: Callable[[Made], float],
    power_db: float,
    tolerance_db: float,
) -> tuple[Made, float]:
    """Of a few designs from this power on, one that was made near the power that it needs.

    With it comes that power, which is infinite if no design has reached the FER.
    """
    found = []
    for _ in range(_MOST_DESIGNS):
        design = make(power_db := within_range(power_db))
        found.append((design, needed := needed_db(design)))
        if abs(needed - power_db) <= tolerance_db:
            return design, needed
        power_db += float(np.clip(needed - power_db, -_LONGEST_STEP_DB, _LONGEST_STEP_DB))
    return min(found[::-1], key=lambda pair: pair[1])
