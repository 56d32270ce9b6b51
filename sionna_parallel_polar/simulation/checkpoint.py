"""The counts and the designs of a run, in a file that later calls can extend."""

import time
import warnings
from collections.abc import Callable, Mapping
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from .. import _validate, migrations
from .._version import __version__
from ..design.interface import AnyDesign
from ..files import storage
from .history import History, Mark
from .kinds import design_from_dict
from .likeness import difference, other_curve
from .scenario import Scenario

Parsed = TypeVar("Parsed")
KIND, FORMAT_VERSION = "checkpoint", 5
"""Covers the random streams too: counts continue only with the frames that they began with.

All versions have the same streams. Version 5 adds new draws and the lost frames.
"""
FIXED_SETTINGS = ("decoder", "list_size", "check_node", "seed")
_ONLY_A_DIGEST = (
    "the digest of another design, perhaps of an earlier search (load still reads its counts)"
)
_RUN_TIME_PER_SAVE = 20  # long designs are saved less often, to cost at most one part in this


def validate_settings(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    for name, value in wanted.items():
        if stored[name] != value:
            raise ValueError(
                f"this checkpoint is from a run with {name}={stored[name]}, not {value}; "
                "repeat that setting, or name another checkpoint file"
            )


def read_histories(record: Any) -> list[History]:
    record = migrations.current(record, KIND, FORMAT_VERSION)
    powers, digests = record["settings"]["powers_db"], record["settings"]["designs"]
    if not len(powers) == len(digests) == len(record["counts"]):
        raise ValueError("the checkpoint does not hold one count for each power")
    designs = [
        design_from_dict(design).answering(None if request is None else dict(request))
        for design, request in zip(record["designs"], record["requests"], strict=True)
    ]
    prints = [design.fingerprint for design in designs]
    histories = []
    for power_db, digest, entry in zip(powers, digests, record["counts"], strict=True):
        design, sizes = None, (_validate.MAX_LENGTH, 1)
        if entry["design"] is not None:
            index = _validate.integer("design", entry["design"], 0, len(designs) - 1)
            design = designs[index]
            sizes = design.k, design.rounds
            if not str(digest).startswith(prints[index]):
                raise ValueError(f"the design at {power_db} dB is not the one that was run")
        marks = [
            Mark.from_record(mark, sizes, record["version"]) for mark in (*entry["earlier"], entry)
        ]
        by_frames = {mark.counts.frames: mark for mark in marks if mark.counts.frames}
        power_db, about_draws = _validate.power_db(power_db), dict(entry["draws"])
        lost = [_validate.integer("lost_frames", at, 0) for at in entry.get("lost_frames", ())]
        histories.append(History(power_db, digest, design, about_draws, by_frames, lost))
    return histories


def _obstacle(history: History, scenario: Scenario) -> str | None:
    """What keeps a stored point and a scenario from one curve."""
    if history.digest == scenario.digest:
        return None
    stored, wanted = history.design, scenario.design
    if stored is not None:
        is_redesigned = stored.power_db != wanted.power_db
        if reason := (other_curve if is_redesigned else difference)(stored, wanted):
            return str(reason)
    old, new = history.digest.split()[1:], scenario.digest.split()[1:]
    if old == new:
        return None
    return "other known_gains" if old[:2] == new[:2] else "other draws"


class Place:
    """Where a checkpoint is kept: a file of its own, unless a subclass knows better."""

    def __init__(self, path: storage.PathLike) -> None:
        self.path = path

    def read(self, parse: Callable[[Any], Parsed]) -> Parsed | None:
        if Path(self.path).exists():
            return storage.read_json(self.path, parse, storage.MAX_RESULT_BYTES)
        storage.validate_writable(self.path)
        return None

    def write(self, record: dict[str, Any]) -> None:
        storage.write_json(self.path, record)


class Checkpoint:
    """With ``place=None`` nothing is stored."""

    def __init__(self, place: Place | storage.PathLike | None, settings: dict[str, Any]) -> None:
        self._place = place if isinstance(place, Place | None) else Place(place)
        self._path, self._settings = None if self._place is None else self._place.path, settings
        stored = None if self._place is None else self._place.read(self._parse)
        self._histories: list[History] = stored or []
        self._changed, self._next_save = False, 0.0

    def _parse(self, record: Any) -> list[History]:
        storage.validate_header(record, KIND, FORMAT_VERSION)
        validate_settings(record["settings"], self._settings)
        return read_histories(record)

    @property
    def _designs(self) -> list[AnyDesign]:
        return list(dict.fromkeys(each.design for each in self._histories if each.design))

    def design_for(self, design: AnyDesign) -> AnyDesign:
        """The stored design for the same request or of the same values, or else this one."""
        stored = self._designs
        if design in stored:
            return design
        earlier = next((each for each in stored if difference(each, design) is None), design)
        if earlier.fingerprint != design.fingerprint:
            warnings.warn(
                f"{self._path} holds a slightly different design for {design.power_db:g} dB, as "
                "another machine or release may make it, and the run goes on with that one; "
                "to run the new design, name another checkpoint file",
                stacklevel=2,
            )
        return earlier

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"{self._path} is from a run with other designs or draws: {reason}; "
            "repeat those, or name another checkpoint file"
        )

    def validate_curve(self, powers_db: list[float], scenarios: list[Scenario]) -> None:
        """Refuse a call that contradicts a stored point, or belongs to none of their curve."""
        for power_db, scenario in zip(powers_db, scenarios, strict=True):
            stored = [each for each in self._histories if each.power_db == power_db]
            if stored and scenario.digest not in (each.digest for each in stored):
                obstacle = _obstacle(stored[0], scenario)
                reason = obstacle or ("another design" if stored[0].design else _ONLY_A_DIGEST)
                raise self._refusal(f"at {power_db:g} dB it has {reason}")
        obstacles = []
        for history, scenario in product(self._histories, dict.fromkeys(scenarios)):
            if (obstacle := _obstacle(history, scenario)) is None:
                return
            obstacles.append(obstacle)
        if obstacles:
            raise self._refusal(f"it has {obstacles[0]}")

    def history(self, power_db: float, scenario: Scenario) -> History:
        if self._path is None:
            return History(power_db, "", scenario.design, scenario.recorded)
        for history in self._histories:
            if (history.power_db, history.digest) == (power_db, scenario.digest):
                self._changed |= history.design is None
                history.design, history.about_draws = scenario.design, scenario.recorded
                return history
        self._histories.append(
            History(power_db, scenario.digest, scenario.design, scenario.recorded)
        )
        return self._histories[-1]

    def _to_record(self) -> dict[str, Any]:
        begun = [history for history in self._histories if history.marks]
        designs = list(dict.fromkeys(h.design for h in begun if h.design is not None))
        counts = []
        for history in begun:
            *earlier, furthest = (
                history.marks[at].to_record(__version__) for at in sorted(history.marks)
            )
            design = None if history.design is None else designs.index(history.design)
            about = {"design": design, "draws": history.about_draws, "earlier": earlier}
            counts.append(furthest | about | {"lost_frames": history.lost_frames})
        points = {"powers_db": [h.power_db for h in begun], "designs": [h.digest for h in begun]}
        return storage.header(KIND, FORMAT_VERSION) | {
            "version": __version__,
            "settings": self._settings | points,
            "counts": counts,
            "designs": [design.to_dict() for design in designs],
            "requests": [design.request for design in designs],
        }

    def note_change(self) -> None:
        self._changed = True
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        if self._place is None or not self._changed:
            return
        began = time.monotonic()
        try:
            self._place.write(self._to_record())
            self._changed = False
        except PermissionError as error:  # on Windows, while another program reads it
            warnings.warn(f"the checkpoint could not be updated: {error}", stacklevel=2)
        self._next_save = began + _RUN_TIME_PER_SAVE * (time.monotonic() - began)
