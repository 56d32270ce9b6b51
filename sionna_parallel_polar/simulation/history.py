"""What a checkpoint knows about one power."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import _validate
from ..design.interface import AnyDesign
from .counts import Counts, Limits, validate_counts
from .reuse import TRACED_ERRORS

_SPACING = 1.25
"""Growth in frames between kept marks. A call that asks for less repeats at most this part."""


class Mark(NamedTuple):
    """The counts after some number of frames."""

    counts: Counts
    ends_with_error: bool = False
    """Whether the last frame is known to be lost, so that a run could have stopped there."""
    version: str = ""
    """The release that counted them, or several joined by "+"."""

    def lies_within(self, limits: Limits) -> bool:
        spare_errors = limits.target_errors - self.counts.frame_errors
        before_the_end = spare_errors > 0 or (spare_errors == 0 and self.ends_with_error)
        return before_the_end and self.counts.frames <= limits.max_frames

    def to_record(self, files_version: str) -> dict[str, Any]:
        own = {} if self.version == files_version else {"version": self.version}
        return self.counts.to_record() | {"ends_with_error": self.ends_with_error} | own

    @classmethod
    def from_record(
        cls, record: Mapping[str, Any], sizes: tuple[int, int], files_version: str
    ) -> "Mark":
        """``sizes`` are the design's k and its rounds."""
        ends_with_error = _validate.flag("ends_with_error", record["ends_with_error"])
        version = str(record.get("version", files_version))
        return cls(validate_counts(record, *sizes), ends_with_error, version)


@dataclass
class History:
    power_db: float
    digest: str
    """Of the design and the draws."""
    design: AnyDesign | None
    """None until a call has shown the design behind an old file's digest."""
    about_draws: dict[str, Any]
    marks: dict[int, Mark] = field(default_factory=dict)
    """By their frames."""
    lost_frames: list[int] = field(default_factory=list)
    """The numbers of the first ones, if they met stored draws. Older checkpoints lack them."""
    _kept_frames: int = 0
    _passing: int | None = None
    """The frames of the mark that the next one replaces."""

    @property
    def furthest(self) -> Mark:
        return self.marks[max(self.marks)]

    def start(self, limits: Limits) -> Mark:
        """The most counts that a run with these limits would have come by."""
        usable = [mark for mark in self.marks.values() if mark.lies_within(limits)]
        return max(usable, key=lambda mark: mark.counts.frames, default=Mark(Counts()))

    def trace(self, counts: Counts, lost_frames: list[int]) -> None:
        """``lost_frames`` are the last errors among the counts."""
        first = counts.frame_errors - len(lost_frames)
        if self.about_draws.get("num_draws") and first <= len(self.lost_frames):
            self.lost_frames[first : counts.frame_errors] = lost_frames
            del self.lost_frames[TRACED_ERRORS:]

    def add(self, counts: Counts, limits: Limits, version: str) -> None:
        if self._passing is not None:
            del self.marks[self._passing]
        stored, self._passing = counts.frames in self.marks, None
        ends_with_error = counts.frame_errors == limits.target_errors
        if ends_with_error or not stored:
            self.marks[counts.frames] = Mark(counts, ends_with_error, version)
        if stored or limits.reached(counts) or counts.frames >= _SPACING * self._kept_frames:
            self._kept_frames = counts.frames
        else:
            self._passing = counts.frames
