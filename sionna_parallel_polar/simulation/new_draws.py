"""A new draw for every frame, from the user's function.

Frames come in *blocks*. A block's draws follow from the seed and its number, so frame i meets the
same draw at every power, whatever the threads or the interruptions. Only the caller's thread calls
the function, and workers get what they would get of stored draws. Sionna's generators are seeded
for each call, so the function may draw from them as well as from its ``rng``.
"""

import warnings
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .. import _validate
from .._sionna_random import seeded_for_user
from ..kernels.chain.jobs import Job, JobMaker
from ..scheme.knowledge import Draws, validate_known
from .runner import Blocks

DrawFunction = Callable[[int, np.random.Generator], Any]
"""To gains [count, L], or to a pair of those and of what the transmitter takes them for."""
FOR_RUNS, FOR_DESIGNS, FOR_POWERS, _FOR_PROBES = range(4)
"""Purposes. Each has draws of its own under any seed, so no run meets those of a design."""
_GAINS_PER_BLOCK, _BLOCK_RANGE = 1 << 18, (64, 1 << 14)
"""Checkpoints rely on the size of a block."""
_PROBED, _PROBED_AGAIN = 16, 512
_RESULT = "the result of draws(count, rng)"


def _validate_result(result: Any, count: int, channels: int | None) -> Draws:
    true, known = result if isinstance(result, tuple) and len(result) == 2 else (result, None)
    try:
        shape = _validate.to_numpy(true).shape
    except ValueError:
        shape = None
    if shape is None or len(shape) != 2 or shape != (count, channels or shape[1]):
        found = "rows of unequal length" if shape is None else f"the shape {shape}"
        raise ValueError(
            f"{_RESULT} has {found} for count={count}; it must be "
            f"[count, {channels or 'channels'}], with a row of gains for each draw"
        )
    try:
        true = _validate.draws(true, all_dead=True)
        return Draws(true, None if known is None else validate_known(known, true))
    except ValueError as error:
        raise ValueError(f"in {_RESULT}, {error}") from None


def refuse_known_gains(known_gains: Any) -> None:
    if known_gains is not None:
        raise ValueError(
            "known_gains cannot match new draws; let draws(count, rng) return the pair "
            "(gains, known_gains) instead"
        )


class DrawStream:
    def __init__(
        self,
        function: DrawFunction,
        seed: int,
        purpose: int = FOR_RUNS,
        kept_bytes: int = 0,
        must_repeat: bool = False,
    ) -> None:
        """It keeps its first block, and up to ``kept_bytes`` of the next ones.

        ``must_repeat`` is for a run with a checkpoint.
        """
        self._function, self._seed, self._purpose = function, seed, purpose
        self._kept: dict[int, Draws] = {}
        self._room, self._must_repeat = kept_bytes, must_repeat

    def _call(self, purpose: int, number: int, count: int, channels: int | None) -> Draws:
        sequence = np.random.SeedSequence(self._seed, spawn_key=(purpose, number, count))
        with seeded_for_user(int(sequence.generate_state(1, np.uint64)[0]) >> 2):
            result = self._function(count, np.random.default_rng(sequence))
        return _validate_result(result, count, channels)

    def _ignores_seed(self, first: np.ndarray, other: np.ndarray) -> bool:
        """A few draws from a few values may agree by chance, so more must confirm it."""
        if not (np.array_equal(first, other) and np.ptp(first, axis=0).any()):
            return False
        one, two = (self._call(_FOR_PROBES, at, _PROBED_AGAIN, first.shape[1]) for at in (0, 1))
        return np.array_equal(one.true, two.true)

    @cached_property
    def channels(self) -> int:
        """Three small calls tell it, and whether the draws follow from the seed."""
        other = self._call(_FOR_PROBES, 1, _PROBED, None).true  # it may be what imports Sionna
        first, again = (self._call(_FOR_PROBES, 0, _PROBED, other.shape[1]).true for _ in range(2))
        if not np.allclose(first, again, rtol=1e-4, atol=0):
            fault = "draws(count, rng) returns other gains for the same rng, so"
            cure = "draw from rng or Sionna's generators alone, or pass stored gains"
            if self._must_repeat:
                raise ValueError(f"{fault} its checkpoint could never resume; {cure}")
            warnings.warn(f"{fault} the counts will not follow from the seed; {cure}", stacklevel=2)
        elif self._ignores_seed(first, other):
            raise ValueError(
                "draws(count, rng) returns the same gains for any rng, so the frames would meet a "
                "few draws again and again; draw from rng, and not from a seed of your own, or "
                "pass the gains themselves in place of the function"
            )
        return first.shape[1]

    @property
    def block_size(self) -> int:
        power_of_two = 1 << (_GAINS_PER_BLOCK // self.channels).bit_length() >> 1
        return int(np.clip(power_of_two, *_BLOCK_RANGE))

    def block(self, number: int) -> Draws:
        if number in self._kept:
            return self._kept[number]
        draws = self._call(self._purpose, number, self.block_size, self.channels)
        if number and (draws.known is None) != (self.block(0).known is None):
            raise ValueError(f"{_RESULT} must have known gains in every call, or in none")
        size = draws.true.nbytes * (1 if draws.known is None else 2)
        if not number or size <= self._room:
            self._kept[number], self._room = draws, self._room - size
        return draws

    def sample(self, count: int, purpose: int) -> Draws:
        """Draws to store, from one call."""
        return self._call(purpose, 0, count, self.channels)


def block_jobs(
    stream: DrawStream, make: JobMaker, power_db: float, key: np.ndarray, follows: bool
) -> Blocks:
    """``follows`` is whether the transmitter looks at the gains."""

    @lru_cache(maxsize=1)
    def job(number: int) -> Job:
        draws = stream.block(number) if follows else stream.block(number).exact
        # Each mode numbers its own frames, so the numbers alone would not tell blocks apart.
        own_key = np.random.SeedSequence(key, spawn_key=(number,)).generate_state(2, np.uint64)
        return make(draws, power_db, own_key, 1)

    return Blocks(job, stream.block_size)
