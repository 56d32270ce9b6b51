"""The counts at one power, and when they are enough."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _validate
from ..kernels.chain.plain_chain import Errors


class Counts(NamedTuple):
    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    ml_errors: int | None = 0
    undetected_errors: int | None = 0
    """These two are None where a run began without counting them."""

    def plus(self, frames: int, lost: Errors) -> "Counts":
        def add(total: int | None, flags: np.ndarray) -> int | None:
            return None if total is None else total + int(flags.sum())

        return Counts(
            frames=self.frames + frames,
            frame_errors=self.frame_errors + len(lost.bits),
            bit_errors=self.bit_errors + int(lost.bits.sum()),
            ml_errors=add(self.ml_errors, lost.likelier),
            undetected_errors=add(self.undetected_errors, lost.undetected),
        )


class Limits(NamedTuple):
    target_errors: int
    max_frames: int

    def progress(self, counts: Counts) -> float:
        return min(
            max(counts.frame_errors / self.target_errors, counts.frames / self.max_frames), 1
        )

    def reached(self, counts: Counts) -> bool:
        return self.progress(counts) == 1


def validate_counts(record: Mapping[str, Any], k: int) -> Counts:
    frames = _validate.integer("frames", record["frames"], 0)
    lost = _validate.integer("frame_errors", record["frame_errors"], 0, frames)
    bit_errors = _validate.integer("bit_errors", record["bit_errors"], lost, lost * k)

    def among_lost(name: str) -> int | None:
        value = record.get(name, None if lost else 0)
        return None if value is None else _validate.integer(name, value, 0, lost)

    return Counts(
        frames, lost, bit_errors, among_lost("ml_errors"), among_lost("undetected_errors")
    )
