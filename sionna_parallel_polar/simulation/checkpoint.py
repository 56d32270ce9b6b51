"""The counts of a run in progress, in a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import _checks
from ..files import storage
from .runner import Counts

FORMAT_VERSION = 2
"""Covers the random streams too: counts continue only with the frames that they began with.

Version 1 has the same streams, and lacks ``ml_errors`` and ``undetected_errors``.
"""


def check_counts(record: Mapping[str, Any], k: int) -> Counts:
    frames = _checks.integer("frames", record["frames"], 0)
    lost = _checks.integer("frame_errors", record["frame_errors"], 0, frames)
    bit_errors = _checks.integer("bit_errors", record["bit_errors"], lost, lost * k)

    def among_lost(name: str) -> int | None:
        value = record.get(name, None if lost else 0)
        return None if value is None else _checks.integer(name, value, 0, lost)

    return Counts(
        frames, lost, bit_errors, among_lost("ml_errors"), among_lost("undetected_errors")
    )


class Checkpoint:
    """``counts`` holds one entry for each power. With ``path=None`` nothing is stored."""

    def __init__(
        self, path: storage.PathLike | None, settings: dict[str, Any], payloads: list[int]
    ) -> None:
        self._path, self._settings, self._payloads = path, settings, payloads
        self.counts = [Counts()] * len(payloads)
        if path is not None and Path(path).exists():
            self.counts = storage.read_json(path, self._parse)
        elif path is not None:
            storage.check_writable(path)

    def _parse(self, record: Any) -> list[Counts]:
        storage.check_header(record, "checkpoint", FORMAT_VERSION)
        for name, value in self._settings.items():
            stored = record["settings"][name]
            if stored != value:
                other = (
                    "other designs or draws"
                    if name == "designs"
                    else f"{name}={stored}, not {value}"
                )
                raise ValueError(
                    f"this checkpoint is from a run with {other}; "
                    "repeat that call, or name another checkpoint file"
                )
        if len(record["counts"]) != len(self._payloads):
            raise ValueError("the checkpoint does not hold one count for each power")
        pairs = zip(record["counts"], self._payloads, strict=True)
        return [check_counts(counts, k) for counts, k in pairs]

    def update(self, point: int, counts: Counts) -> None:
        self.counts[point] = counts
        if self._path is not None:
            content = {"settings": self._settings, "counts": [c._asdict() for c in self.counts]}
            storage.write_json(self._path, storage.header("checkpoint", FORMAT_VERSION) | content)
