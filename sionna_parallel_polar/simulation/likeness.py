"""Whether a checkpoint's design may stand for a call's, and if not, what tells them apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..design.interface import AnyDesign
from ..design.records import is_close
from .legacy import UNRECORDED, could_answer

_DERIVED = {
    "reliabilities",
    "fer_estimate",
    "info_pos",
    "draws",
    "known_gains",
    "format_version",
    "channel_options",
}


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
        elif not is_close(old, new):
            yield f"{name}={old:g}, not {new}" if isinstance(old, float) else f"other {name}"


def _problem(design: AnyDesign) -> dict[str, Any]:
    """What is the same along a curve."""
    setting, traits = design.setting, design.traits()
    sizes = {name: traits[name] for name in ("n", "k", "crc", "modulation", "allocation")}
    told = setting.known is not None
    return {"kind": design.KIND, **sizes, "list_size": getattr(design, "list_size", None)} | {
        "num_symbols": setting.num_symbols,
        "rounds": design.rounds,
        "same_channel": design.same_channel,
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


def difference(stored: AnyDesign, wanted: AnyDesign) -> str | None:
    """None if both answer one request, or are equal up to rounding."""
    if abs(stored.power_db - wanted.power_db) > 1e-9:
        return f"a design for power_db={stored.power_db:g}, not {wanted.power_db:g}"
    in_the_problem = other_curve(stored, wanted)
    if in_the_problem is None and (_are_recorded(stored, wanted) or could_answer(stored, wanted)):
        return None
    in_the_answer = next(_unlike(_problem(stored), _problem(wanted)), None) or next(
        _unlike(stored.to_dict(), wanted.to_dict()), None
    )
    return in_the_answer and (in_the_problem or in_the_answer)
