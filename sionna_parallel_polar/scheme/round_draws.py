"""Which draw a frame meets in each of its rounds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _validate
from .knowledge import Draws
from .mappings import hashed

MOST_ROUNDS = 4


def validate_rounds(rounds: Any, same_channel: Any) -> tuple[int, bool]:
    rounds = _validate.integer("rounds", rounds, 1, MOST_ROUNDS)
    return rounds, _validate.flag("same_channel", same_channel) and rounds > 1


@dataclass(frozen=True)
class RoundDraws:
    """Frame i meets draw i mod D first. A later round meets that again, or one picked at random.

    So retransmissions cost no further draws.
    """

    draws: Draws
    rows: np.ndarray
    """The number of each of those, among all ``count``."""
    count: int
    rounds: int
    same_channel: bool
    in_blocks: bool = False
    """Whether the draws are instead those of all frames' first round, then of their second, ..."""

    @classmethod
    def of(cls, draws: Draws, rounds: int, same_channel: bool) -> "RoundDraws":
        return cls(draws, np.arange(len(draws)), len(draws), rounds, same_channel)

    def numbers(self, frames: np.ndarray, round_number: int) -> np.ndarray:
        if self.in_blocks:
            return frames + round_number * (self.count // self.rounds)
        if round_number and not self.same_channel:
            frames = (hashed(MOST_ROUNDS * frames + round_number) >> np.uint64(24)).astype(np.int64)
        return frames % self.count

    def met(self, frames: np.ndarray, round_number: int) -> Draws:
        return self.draws[np.searchsorted(self.rows, self.numbers(frames, round_number))]

    def first_frames(self, count: int) -> list[Draws]:
        """What they meet in each round."""
        return [self.met(np.arange(count), number) for number in range(self.rounds)]

    def for_frames(self, first: int, frames: int) -> "RoundDraws":
        """The same without the draws that these frames miss, to send to a worker."""
        if frames >= len(self.rows):
            return self
        own = first + np.arange(frames)
        rows = np.unique([self.numbers(own, number) for number in range(self.rounds)])
        return replace(self, draws=self.draws[np.searchsorted(self.rows, rows)], rows=rows)
