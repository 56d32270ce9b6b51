"""The columns of a point, in a results file and in a CSV table."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan
from typing import Any

from .counts import OF_ROUNDS
from .point import ABOUT_DRAWS, Point

_COUNTS = "power_db", "frames", "frame_errors", "bit_errors"
REQUIRED = *_COUNTS, "decoder", "list_size", "check_node", "seed", "version"
OPTIONAL = "ml_errors", "undetected_errors", *ABOUT_DRAWS, "worst_draws", *OF_ROUNDS


def optional_fields(curve: Sequence[Point]) -> list[str]:
    """Those that some point has."""
    return [name for name in OPTIONAL if any(getattr(p, name) is not None for p in curve)]


def row_of(point: Point, optional: list[str]) -> dict[str, Any]:
    low, high = point.interval
    rates = {"fer": point.fer, "fer_low": low, "fer_high": high}
    rates |= {} if isnan(point.ber) else {"ber": point.ber}
    if point.design.rounds > 1:
        rates |= {f"fer_round_{at}": fer for at, fer in enumerate(point.fer_by_round.tolist())}
        rates |= {"mean_rounds": point.mean_rounds, "throughput": point.throughput}
    names = [*REQUIRED, *optional]
    return {"power_db": point.power_db} | rates | {name: getattr(point, name) for name in names}


def csv_rows(curve: Sequence[Point]) -> list[dict[str, Any]]:
    optional = optional_fields(curve)
    return [
        row_of(point, [name for name in optional if name != "late_frames"])
        | ({"few_draws": point.few_draws} if "num_draws" in optional else {})
        | point.design.traits()
        | {"design_power_db": point.design.power_db}
        | {"design_digest": "sha256:" + point.design.fingerprint, "ebno_db": point.ebno_db}
        for point in curve
    ]
