"""The counts at one power, and when they are enough."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _validate
from ..kernels.chain.counting import Errors
from ..scheme.round_draws import MOST_ROUNDS

OF_ROUNDS = "retransmissions", "late_frames"
_NONE_LATE = (0,) * (MOST_ROUNDS - 1)


class Counts(NamedTuple):
    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    ml_errors: int | None = 0
    undetected_errors: int | None = 0
    """These two are None where a run began without counting them."""
    retransmissions: int = 0
    late_frames: tuple[int, ...] = _NONE_LATE
    """Those that arrived in the second round, in the third, and so on."""

    def plus(self, frames: int, troubled: Errors) -> "Counts":
        """``troubled`` has those of the frames that were lost or sent again."""

        def add(total: int | None, flags: np.ndarray) -> int | None:
            return None if total is None else total + int(flags.sum())

        late = np.bincount(troubled.resent[troubled.bits == 0], minlength=MOST_ROUNDS)[1:]
        return Counts(
            frames=self.frames + frames,
            frame_errors=self.frame_errors + int(np.count_nonzero(troubled.bits)),
            bit_errors=self.bit_errors + int(troubled.bits.sum()),
            ml_errors=add(self.ml_errors, troubled.likelier),
            undetected_errors=add(self.undetected_errors, troubled.undetected),
            retransmissions=self.retransmissions + int(troubled.resent.sum()),
            late_frames=tuple((late + self.late_frames).tolist()),
        )

    def to_record(self) -> dict[str, Any]:
        unused = () if self.retransmissions else OF_ROUNDS
        return {name: value for name, value in self._asdict().items() if name not in unused}


class Limits(NamedTuple):
    target_errors: int
    max_frames: int

    def progress(self, counts: Counts) -> float:
        return min(
            max(counts.frame_errors / self.target_errors, counts.frames / self.max_frames), 1
        )

    def reached(self, counts: Counts) -> bool:
        return self.progress(counts) == 1


def _validate_rounds(
    record: Mapping[str, Any], frames: int, lost: int, rounds: int
) -> tuple[int, tuple[int, ...]]:
    late = [_validate.integer("late_frames", each, 0) for each in record.get("late_frames") or ()]
    if sum(late) > frames - lost or any(late[rounds - 1 :]):
        raise ValueError(f"late_frames does not fit {frames - lost} frames in {rounds} rounds")
    least = sum(count * resent for resent, count in enumerate(late, 1))
    resent = record.get("retransmissions") or 0
    resent = _validate.integer("retransmissions", resent, least, least + lost * (rounds - 1))
    return resent, (*late, *_NONE_LATE)[: len(_NONE_LATE)]


def validate_counts(record: Mapping[str, Any], k: int, rounds: int) -> Counts:
    frames = _validate.integer("frames", record["frames"], 0)
    lost = _validate.integer("frame_errors", record["frame_errors"], 0, frames)
    most = min(_validate.MAX_LENGTH, k)  # of an unknown design, k is NaN
    bit_errors = _validate.integer("bit_errors", record["bit_errors"], lost, lost * most)

    def among_lost(name: str) -> int | None:
        value = record.get(name, None if lost else 0)
        return None if value is None else _validate.integer(name, value, 0, lost)

    kinds = among_lost("ml_errors"), among_lost("undetected_errors")
    return Counts(frames, lost, bit_errors, *kinds, *_validate_rounds(record, frames, lost, rounds))
