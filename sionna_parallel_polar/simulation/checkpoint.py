"""The counts and the designs of a run, in a file that later calls can extend."""

import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import _checks
from .._version import __version__
from ..design.interface import AnyDesign
from ..files import storage
from .history import History, Mark
from .kinds import design_from_dict
from .likeness import kind_of_code, same_request
from .scenario import Scenario

KIND, FORMAT_VERSION = "checkpoint", 3
"""Covers the random streams too: counts continue only with the frames that they began with.

All versions have the same streams. Versions 1 and 2 hold no designs and one mark for each power.
"""
FIXED_SETTINGS = ("decoder", "list_size", "check_node", "seed")
_RUN_TIME_PER_SAVE = 20  # long designs are saved less often, to cost at most one part in this


def check_settings(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    for name, value in wanted.items():
        if stored[name] != value:
            raise ValueError(
                f"this checkpoint is from a run with {name}={stored[name]}, not {value}; "
                "repeat that setting, or name another checkpoint file"
            )


def _as_current_version(record: Any) -> Any:
    storage.check_header(record, KIND, FORMAT_VERSION)
    if record["format_version"] == FORMAT_VERSION:
        return record
    target_errors = record["settings"]["target_errors"]
    added: dict[str, Any] = {"design": None, "draws": {}, "earlier": []}
    counts = [
        entry | added | {"ends_with_error": entry["frame_errors"] == target_errors}
        for entry in record["counts"]
    ]
    return record | {"counts": counts, "designs": []}


def read_histories(record: Any) -> list[History]:
    record = _as_current_version(record)
    powers, digests = record["settings"]["powers_db"], record["settings"]["designs"]
    if not len(powers) == len(digests) == len(record["counts"]):
        raise ValueError("the checkpoint does not hold one count for each power")
    designs = [design_from_dict(design) for design in record["designs"]]
    prints = [design.fingerprint for design in designs]
    histories = []
    for power_db, digest, entry in zip(powers, digests, record["counts"], strict=True):
        design, k = None, _checks.MAX_LENGTH
        if entry["design"] is not None:
            index = _checks.integer("design", entry["design"], 0, len(designs) - 1)
            design, k = designs[index], designs[index].k
            if not str(digest).startswith(prints[index]):
                raise ValueError(f"the design at {power_db} dB is not the one that was run")
        marks = [Mark.from_record(mark, k) for mark in (*entry["earlier"], entry)]
        by_frames = {mark.counts.frames: mark for mark in marks if mark.counts.frames}
        about_draws = dict(entry["draws"])
        histories.append(
            History(_checks.power_db(power_db), digest, design, about_draws, by_frames)
        )
    return histories


class Checkpoint:
    """With ``path=None`` nothing is stored."""

    def __init__(self, path: storage.PathLike | None, settings: dict[str, Any]) -> None:
        self._path, self._settings = path, settings
        self._histories: list[History] = []
        self._changed, self._next_save = False, 0.0
        if path is not None and Path(path).exists():
            self._histories = storage.read_json(path, self._parse, storage.MAX_RESULT_BYTES)
        elif path is not None:
            storage.check_writable(path)

    def _parse(self, record: Any) -> list[History]:
        storage.check_header(record, KIND, FORMAT_VERSION)
        check_settings(record["settings"], self._settings)
        return read_histories(record)

    def design_for(self, design: AnyDesign) -> AnyDesign:
        """The stored design that this one is a new rounding of, or else itself."""
        stored = [history.design for history in self._histories if history.design is not None]
        if design in stored:
            return design
        earlier = next((other for other in stored if same_request(other, design)), design)
        if earlier.fingerprint != design.fingerprint:
            warnings.warn(
                f"{self._path} holds a slightly different design for {design.power_db:g} dB, as "
                "another machine or release may make it, and the run goes on with that one; "
                "to run the new design, name another checkpoint file",
                stacklevel=2,
            )
        return earlier

    def check_curve(self, scenarios: list[Scenario]) -> None:
        """Refuse a call that has no kind of code and draws in common with the stored points."""
        stored = [(kind_of_code(h.design), h.about_draws) for h in self._histories if h.design]
        wanted = [(kind_of_code(scenario.design), scenario.recorded) for scenario in scenarios]
        if stored and not any(kind in stored for kind in wanted):
            raise self._from_another_run("")

    def _from_another_run(self, where: str) -> ValueError:
        return ValueError(
            f"{self._path} is from a run with other designs or draws{where}; "
            "repeat those, or name another checkpoint file"
        )

    def history(self, power_db: float, scenario: Scenario) -> History:
        if self._path is None:
            return History(power_db, "", scenario.design, scenario.recorded)
        at_power = [history for history in self._histories if history.power_db == power_db]
        for history in at_power:
            if history.digest == scenario.digest:
                self._changed |= history.design is None
                history.design, history.about_draws = scenario.design, scenario.recorded
                return history
        if at_power:
            raise self._from_another_run(f" at {power_db:g} dB")
        self._histories.append(
            History(power_db, scenario.digest, scenario.design, scenario.recorded)
        )
        return self._histories[-1]

    def _to_record(self) -> dict[str, Any]:
        begun = [history for history in self._histories if history.marks]
        designs = list(dict.fromkeys(h.design for h in begun if h.design is not None))
        counts = []
        for history in begun:
            *earlier, furthest = (history.marks[at].to_record() for at in sorted(history.marks))
            design = None if history.design is None else designs.index(history.design)
            counts.append(
                furthest | {"design": design, "draws": history.about_draws, "earlier": earlier}
            )
        points = {"powers_db": [h.power_db for h in begun], "designs": [h.digest for h in begun]}
        return storage.header(KIND, FORMAT_VERSION) | {
            "version": __version__,
            "settings": self._settings | points,
            "counts": counts,
            "designs": [design.to_dict() for design in designs],
        }

    def note_change(self) -> None:
        self._changed = True
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self) -> None:
        if self._path is None or not self._changed:
            return
        began = time.monotonic()
        try:
            storage.write_json(self._path, self._to_record())
            self._changed = False
        except PermissionError as error:  # on Windows, while another program reads it
            warnings.warn(f"the checkpoint could not be updated: {error}", stacklevel=2)
        self._next_save = began + _RUN_TIME_PER_SAVE * (time.monotonic() - began)
