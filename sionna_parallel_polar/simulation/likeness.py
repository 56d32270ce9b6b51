"""Whether a checkpoint's design may stand for a call's, and if not, what tells them apart.

Two designs are alike if they answer the same *question*, even where a search ends elsewhere, or if
their *answers* are equal up to rounding.
"""

from typing import Any, NamedTuple

import numpy as np

from ..design.interface import AnyDesign

_ROUNDING = 1e-4
"""Of gains and powers, relative to the largest."""
_NOT_SENT = {"reliabilities", "fer_estimate", "format_version", "channel_options"}
_IN_THE_QUESTION = {"draws", "known_gains"}


class Difference(NamedTuple):
    name: str
    stored: Any
    wanted: Any

    def __str__(self) -> str:
        if any(isinstance(value, list | np.ndarray) for value in (self.stored, self.wanted)):
            return f"other {self.name}"
        return f"{self.name}={self.stored}, not {self.wanted}"


def _is_close(first: Any, second: Any) -> bool:
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape or first.dtype.kind != "f" or second.dtype.kind != "f":
        return np.array_equal(first, second)
    return bool(np.all(np.abs(first - second) <= _ROUNDING * np.abs(first).max(initial=0)))


def _first_difference(stored: dict[str, Any], wanted: dict[str, Any]) -> Difference | None:
    for path in dict.fromkeys([*stored, *wanted]):
        if not _is_close(old := stored.get(path), new := wanted.get(path)):
            return Difference(path.rpartition("/")[2], old, new)
    return None


def _answer(record: dict[str, Any], prefix: str) -> dict[str, Any]:
    """The values of a design's file, under paths such as "codes/0/powers"."""
    values: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value))
        if name not in _NOT_SENT | _IN_THE_QUESTION:
            path = f"{prefix}{name}"
            values |= _answer(value, f"{path}/") if isinstance(value, dict) else {path: value}
    return values


def _question(design: AnyDesign, as_asked: bool) -> dict[str, Any]:
    """What is the same along a curve. A call that leaves the sizes open may find others."""
    setting, traits, told = design.setting, design.traits(), design.setting.known is not None
    names = ("k", "crc", "allocation") + ("n", "modulation") * (not as_asked)
    return {
        "kind": design.KIND,
        **{name: traits[name] for name in names},
        "list_size": getattr(design, "list_size", None),
        "num_symbols": setting.num_symbols,
        "rounds": design.rounds,
        "same_channel": design.same_channel,
        "csit": setting.csit or told,
        "gains": setting.draws,
        "known gains": setting.known,
        **(design.request or {} if as_asked else {}),
    }


def other_curve(stored: AnyDesign, wanted: AnyDesign) -> Difference | None:
    """What keeps two designs, which may be for different powers, from being points of one curve."""
    as_asked = bool(stored.request and wanted.request)
    return _first_difference(_question(stored, as_asked), _question(wanted, as_asked))


def difference(stored: AnyDesign, wanted: AnyDesign) -> Difference | None:
    """None if the two are alike."""
    if abs(stored.power_db - wanted.power_db) > 1e-9:
        return Difference("power_db", stored.power_db, wanted.power_db)
    in_question = other_curve(stored, wanted)
    if in_question is None and stored.request and wanted.request:
        return None
    old, new = (_question(each, False) | _answer(each.to_dict(), "/") for each in (stored, wanted))
    in_answer = _first_difference(old, new)
    return in_answer and (in_question or in_answer)
