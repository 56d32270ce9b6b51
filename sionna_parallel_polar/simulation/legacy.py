"""All that serves only the checkpoints of earlier releases.

Versions 1 and 2 hold a digest of each design and not the design, so only the very same design
resumes them. Version 3 holds the designs, but not the requests that they answer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.mapped_code import synthetic_log_snrs
from ..analysis.objectives import finite_log
from ..design.code import Design
from ..design.fading import FadingDesign
from ..design.interface import AnyDesign
from ..design.records import ROUNDING, is_close
from ..files import storage

UNRECORDED = {"function": "unrecorded"}
"""The request behind a design in a checkpoint of version 3."""
_FIRST_RELEASE = "0.1.0"
_SEARCH_SLACK = 0.05
"""The share of the free bits in which two searches for one channel may differ."""


def as_version_4(record: Any) -> Any:
    if record["format_version"] >= 4:
        return record
    if record["format_version"] == 3:
        return record | {"requests": [UNRECORDED] * len(record["designs"])}
    target_errors = record["settings"]["target_errors"]
    added: dict[str, Any] = {"design": None, "draws": {}, "earlier": []}
    counts = [
        entry | added | {"ends_with_error": entry["frame_errors"] == target_errors}
        for entry in record["counts"]
    ]
    return record | {"counts": counts, "designs": [], "requests": [], "version": _FIRST_RELEASE}


def _could_answer_for_fixed_gains(stored: Design, wanted: Design) -> bool:
    free, log_snrs = stored.info_pos, finite_log(stored.reliabilities)
    if not np.allclose(synthetic_log_snrs(stored.mode)[free], log_snrs[free]):
        return False
    named = stored.mapping == wanted.mapping != "custom"
    if not (named or np.array_equal(stored.permutation, wanted.permutation)):
        return False
    if stored.allocation == "custom" and not is_close(stored.powers, wanted.powers):
        return False
    traded = np.setxor1d(free, wanted.info_pos)
    if not len(traded):
        return stored.checks == wanted.checks
    if not stored.list_size and (stored.checks or wanted.checks):
        return False
    if not stored.list_size and is_close(stored.powers, wanted.powers):  # only ties can have fallen
        return bool(np.ptp(log_snrs[traded]) <= ROUNDING)
    return len(traded) / 2 <= 1 + _SEARCH_SLACK * stored.k


def _could_answer_for_draws(stored: FadingDesign, wanted: FadingDesign) -> bool:
    return bool(np.isclose(stored.estimate_fer(), stored.fer_estimate, rtol=0.02, atol=0))


_KINDS_IN_VERSION_3: dict[str, Callable[[Any, Any], bool]] = {
    Design.KIND: _could_answer_for_fixed_gains,
    FadingDesign.KIND: _could_answer_for_draws,
}


def could_answer(stored: AnyDesign, wanted: AnyDesign) -> bool:
    """Whether a design of version 3 looks like an answer to the request of one of its kind.

    One that ``dataclasses.replace`` has changed does not, since it has the estimate of another.
    """
    rule = _KINDS_IN_VERSION_3.get(stored.KIND)
    return bool(rule and stored.request == UNRECORDED and wanted.request and rule(stored, wanted))


def not_reproduced(path: storage.PathLike | None, power_db: float) -> ValueError:
    return ValueError(
        f"{path} is from a run with another design at {power_db:g} dB, or from another CPU or "
        "search: a checkpoint of version 1 or 2 holds only a digest of each design. Give the very "
        "design that began it, or name another checkpoint file. SweepResult.load reads its counts"
    )
