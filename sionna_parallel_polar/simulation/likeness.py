"""Whether a checkpoint's design may stand for a call's, and if not, what tells them apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..design.code import Design
from ..design.interface import AnyDesign
from ..design.objectives import finite_log
from ..fading.design import FadingDesign

UNRECORDED = {"function": "unrecorded"}
"""The request behind a design in a checkpoint of version 3."""
_ROUNDING = 1e-4
"""Of gains and powers, relative to the largest."""
_SEARCH_SLACK = 0.05
"""The share of the free bits in which two searches for one channel may differ."""
_DERIVED = {"reliabilities", "fer_estimate", "info_pos", "draws", "known_gains", "format_version"}


def _close(first: Any, second: Any) -> bool:
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape or first.dtype.kind != "f" or second.dtype.kind != "f":
        return np.array_equal(first, second)
    return bool(np.all(np.abs(first - second) <= _ROUNDING * np.abs(first).max(initial=0)))


def _unlike(stored: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    """The fields of two records that differ by more than rounding."""
    for name in dict.fromkeys([*stored, *wanted]):
        old, new = stored.get(name), wanted.get(name)
        if name in _DERIVED or (np.isscalar(old) and old == new):
            continue
        if name == "codes" and len(old or ()) == len(new or ()):
            yield from (each for pair in zip(old, new, strict=True) for each in _unlike(*pair))  # type: ignore[arg-type]
        elif isinstance(old, dict) and isinstance(new, dict):
            yield from _unlike(old, new)
        elif name == "checks" or not isinstance(old, list | np.ndarray | float):
            if old != new:
                is_short = not isinstance(old, list) and not isinstance(new, list)
                yield f"{name}={old}, not {new}" if is_short else f"other {name}"
        elif not _close(old, new):
            yield f"{name}={old:g}, not {new}" if isinstance(old, float) else f"other {name}"


def _problem(design: AnyDesign) -> dict[str, Any]:
    """What is the same along a curve."""
    setting, traits = design.setting, design.traits()
    sizes = {name: traits[name] for name in ("n", "k", "crc", "modulation", "allocation")}
    told = setting.known is not None
    return {"kind": design.KIND, **sizes, "list_size": getattr(design, "list_size", None)} | {
        "num_symbols": setting.num_symbols,
        "csit": setting.csit or told,
        "gains": setting.draws,
        "known gains": setting.known if told else np.empty(0),
    }


def _are_recorded(stored: AnyDesign, wanted: AnyDesign) -> bool:
    return stored.request not in (None, UNRECORDED) and wanted.request is not None


def other_curve(stored: AnyDesign, wanted: AnyDesign) -> str | None:
    """What keeps two designs, which may be for different powers, from being points of one curve."""
    old, new = _problem(stored), _problem(wanted)
    if _are_recorded(stored, wanted):
        for name in ("n", "modulation"):  # a request that leaves them open may answer otherwise
            del old[name], new[name]
        old, new = old | dict(stored.request or {}), new | dict(wanted.request or {})
    return next(_unlike(old, new), None)


def _is_untouched(design: AnyDesign) -> bool:
    """``dataclasses.replace`` leaves a design with the estimate of another."""
    if isinstance(design, Design):
        free = design.info_pos
        return bool(np.allclose(design.mode.log_snrs[free], finite_log(design.reliabilities[free])))
    if isinstance(design, FadingDesign):
        return bool(np.isclose(design.estimate_fer(), design.fer_estimate, rtol=0.02, atol=0))
    return False


def _could_answer(stored: AnyDesign, wanted: AnyDesign) -> bool:
    """Whether a design whose request was not recorded looks like an answer to the other's."""
    if not _is_untouched(stored):
        return False
    if not (isinstance(stored, Design) and isinstance(wanted, Design)):
        return True
    named = stored.mapping == wanted.mapping != "custom"
    if not (named or np.array_equal(stored.permutation, wanted.permutation)):
        return False
    if stored.allocation == "custom" and not _close(stored.powers, wanted.powers):
        return False
    traded = np.setxor1d(stored.info_pos, wanted.info_pos)
    if not len(traded):
        return stored.checks == wanted.checks
    if not stored.list_size and (stored.checks or wanted.checks):
        return False
    if not stored.list_size and _close(stored.powers, wanted.powers):  # only ties can have fallen
        return bool(np.ptp(finite_log(stored.reliabilities[traded])) <= _ROUNDING)
    return len(traded) / 2 <= 1 + _SEARCH_SLACK * stored.k


def difference(stored: AnyDesign, wanted: AnyDesign) -> str | None:
    """None if both answer one request, or are equal up to rounding."""
    if abs(stored.power_db - wanted.power_db) > 1e-9:
        return f"a design for power_db={stored.power_db:g}, not {wanted.power_db:g}"
    in_the_problem = other_curve(stored, wanted)
    if in_the_problem is None:
        is_unrecorded = stored.request == UNRECORDED and wanted.request is not None
        if _are_recorded(stored, wanted) or (is_unrecorded and _could_answer(stored, wanted)):
            return None
    in_the_answer = next(_unlike(_problem(stored), _problem(wanted)), None) or next(
        _unlike(stored.to_dict(), wanted.to_dict()), None
    )
    return in_the_answer and (in_the_problem or in_the_answer)
