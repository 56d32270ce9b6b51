"""Draws of Rayleigh fading, for the command."""

from collections.abc import Sequence

import numpy as np

from .. import _checks

_MOST_GAINS = 1 << 27


def rayleigh_draws(
    count: int, channels: int, paths: Sequence[tuple[float, float]] | None, seed: int
) -> np.ndarray:
    """Complex gains [count, channels] of unit mean power.

    Each path has a delay, as a share of the OFDM symbol, and a power in dB. Without paths the
    channels fade independently.
    """
    count = _checks.integer("the number of draws", count, 1)
    channels = _checks.integer("the number of channels", channels, 1)
    if count * channels > _MOST_GAINS:
        raise ValueError(f"{count} draws of {channels} channels exceed {_MOST_GAINS} gains")
    rng = np.random.default_rng(_checks.integer("seed", seed, 0))
    taps = rng.standard_normal((count, channels if paths is None else len(paths), 2)) @ [1, 1j]
    if paths is None:
        return taps / np.sqrt(2)
    delays, powers_db = np.transpose(paths)
    powers = 10 ** ((powers_db - powers_db.max()) / 10)
    phases = np.exp(-2j * np.pi * np.outer(delays, np.arange(channels)))
    return taps * np.sqrt(powers / powers.sum() / 2) @ phases
