"""Random codes and channels for the studies of list decoding."""

from typing import Any, NamedTuple

import numpy as np

import sionna_parallel_polar as spp
from sionna_parallel_polar.theory.rayleigh import rayleigh_draws

_MOST_WORK = 1 << 17  # length × list size


class Case(NamedTuple):
    gains: np.ndarray
    n: int
    k: int
    list_size: int

    def design(self, power_db: float, **options: Any) -> spp.Design:
        return spp.design_code(self.gains, self.n, self.k, power_db, **options)

    @property
    def slope(self) -> float:
        """The usual fall of log FER for each dB."""
        return 4.0 * (self.n / 256) ** 0.4

    def __str__(self) -> str:
        return f"n={self.n} k={self.k} channels={len(self.gains)} list={self.list_size}"


def random_case(study: int, number: int, lengths: int) -> Case:
    """The lengths 64, 128, ... take turns. Gains are Rayleigh, floored so that any rate works."""
    rng, n = np.random.default_rng([study, number]), 64 << number % lengths
    list_size = rng.choice([size for size in (4, 8, 16, 32, 64, 128) if n * size <= _MOST_WORK])
    channels = rng.choice([1, 1, 2, 4, 16, 64])
    gains = np.maximum(abs(rayleigh_draws(1, channels, None, 1000 * study + number)[0]), 0.15)
    return Case(gains, n, int(n * rng.uniform(0.2, 0.85)), int(list_size))
