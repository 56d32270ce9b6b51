"""Draws of Rayleigh fading, for the command."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _validate

_MOST_GAINS, _TAPS_AT_ONCE = 1 << 27, 1 << 18


def rayleigh_draws(
    count: int, channels: int, paths: Sequence[tuple[float, float]] | None, seed: Any
) -> np.ndarray:
    """Complex gains [count, channels] of unit mean power.

    Each path has a delay, as a share of the OFDM symbol, and a power in dB. Without paths the
    channels fade independently. ``seed`` is a whole number or a ``Generator``.
    """
    count = _validate.integer("the number of draws", count, 1)
    channels = _validate.integer("the number of channels", channels, 1)
    for number, name in ((count, "draws"), (len(paths or ()), "paths")):
        if number * channels > _MOST_GAINS:
            raise ValueError(f"{number} {name} of {channels} channels exceed {_MOST_GAINS} gains")
    is_generator = isinstance(seed, np.random.Generator)
    rng = seed if is_generator else np.random.default_rng(_validate.integer("seed", seed, 0))
    mixing = None
    if paths is not None:
        delays, powers_db = np.transpose(paths)
        powers = 10 ** ((powers_db - powers_db.max()) / 10)
        mixing = (
            np.sqrt(powers / powers.sum() / 2),
            np.exp(-2j * np.pi * np.outer(delays, np.arange(channels))),
        )
    draws, width = np.empty((count, channels), complex), channels if paths is None else len(paths)
    step = max(_TAPS_AT_ONCE // width, 1)
    for first in range(0, count, step):
        part = draws[first : first + step]
        taps = rng.standard_normal((len(part), width, 2)) @ [1, 1j]
        part[:] = taps / np.sqrt(2) if mixing is None else taps * mixing[0] @ mixing[1]
    return draws
