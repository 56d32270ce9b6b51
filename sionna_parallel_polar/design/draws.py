"""Draws of a channel, with what the transmitter takes them for."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Draws:
    true: np.ndarray
    """The gains [D, L] that frames meet."""
    known: np.ndarray | None = None
    """None if the transmitter has the true gains, or does not look."""

    def __len__(self) -> int:
        return len(self.true)

    def __getitem__(self, rows: np.ndarray | slice) -> "Draws":
        return Draws(self.true[rows], None if self.known is None else self.known[rows])

    @property
    def believed(self) -> np.ndarray:
        return self.true if self.known is None else self.known

    @property
    def exact(self) -> "Draws":
        return Draws(self.true)

    def live(self) -> "Draws":
        """Without the draws that no design can serve."""
        alive = self.true.any(axis=1)
        return self if alive.all() else self[np.flatnonzero(alive)]

    def repeated(self, count: int) -> "Draws":
        known = None if self.known is None else repeated(self.known, count)
        return Draws(repeated(self.true, count), known)


def repeated(gains: np.ndarray, count: int) -> np.ndarray:
    """For a template that takes each symbol for a channel of its own."""
    return gains if gains.shape[-1] == count else gains[..., np.arange(count) % gains.shape[-1]]
