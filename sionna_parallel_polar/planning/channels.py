"""The channel of a question: gains to design on, and perhaps a function that makes new ones."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..cuda.devices import CPU, validate_device
from ..scheme.knowledge import Setting, validate_setting
from ..simulation.new_draws import FOR_DESIGNS, FOR_POWERS, DrawStream, refuse_known_gains

KEPT_BYTES = 1 << 28
"""Of a function's draws, so that the next power need not make them again."""
_DRAWS_PER_FER, _DRAWS_RANGE = 20, (2000, 20_000)
_MOST_GAINS, _LEAST_DRAWS = 1 << 22, 500


class Channel(NamedTuple):
    setting: Setting
    stream: DrawStream | None = None
    """For finding a power. Without it, the setting's own draws have to do."""
    only_aims: bool = False
    """Whether the power that is found is no result, so that few draws will do."""
    device: str = CPU
    """Where it is simulated."""


def draws_to_design_on(channels: int, fer: float | None) -> int:
    wanted = np.clip(_DRAWS_PER_FER / (fer or 1), *_DRAWS_RANGE)
    return round(min(wanted, max(_MOST_GAINS // channels, _LEAST_DRAWS)))


def validate_channel(
    gains: Any, num_symbols: Any, csit: Any, known_gains: Any, fer: float | None, device: Any = CPU
) -> Channel:
    device = validate_device(device)
    if not callable(gains):
        return Channel(validate_setting(gains, num_symbols, csit).told(known_gains), device=device)
    refuse_known_gains(known_gains)
    stream = DrawStream(gains, 0, FOR_POWERS, KEPT_BYTES)
    seen = stream.sample(draws_to_design_on(stream.channels, fer), FOR_DESIGNS)
    setting = validate_setting(seen.true, num_symbols, csit).told(seen.known)
    setting = replace(setting, channel_options=getattr(gains, "channel_options", None))
    return Channel(setting, stream, device=device)
