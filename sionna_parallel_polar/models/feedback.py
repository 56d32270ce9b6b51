"""What a link's transmitter is told of the channel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _validate
from .channel_draws import Drawing
from .streams import Streams


@dataclass(frozen=True, kw_only=True)
class Feedback:
    """One report of the channel for each frame, from which code, powers and precoder follow.

    Give it to ``OFDMLink``, and make the design from its ``draws``.

    Args:
        delay: The report's age in seconds at the first OFDM symbol with data. It is rounded to
            whole OFDM symbols, and the model's speed decides how much it costs.
        snr_db: The report rests on an estimate of each coefficient, whose noise lies so far below
            the draw's mean power. None is an exact estimate.
        subband: So many neighbouring subcarriers share one precoder, and one gain for each stream.
        step_db: The gains are rounded to multiples of this. The precoder is not rounded.
    """

    delay: float = 0.0
    snr_db: float | None = None
    subband: int = 1
    step_db: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "delay": _validate.real("delay", self.delay),
            "snr_db": None if self.snr_db is None else _validate.power_db(self.snr_db, "snr_db"),
            "subband": _validate.integer("subband", self.subband, 1),
            "step_db": _validate.real("step_db", self.step_db),
        }
        _validate.store(self, checked)
        if self.delay < 0 or self.step_db < 0:
            raise ValueError(f"delay={self.delay:g} and step_db={self.step_db:g} must be 0 or more")

    def draws(
        self,
        resource_grid: Any,
        channel_model: Any,
        count: int,
        *,
        no: float | None = None,
        normalize_channel: bool = False,
        precoding: bool | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """``(draws, known_gains)`` of a link with this feedback, each ``[count, L]``.

        With several transmitters, each has ``count`` rows.

        Args:
            resource_grid, channel_model, normalize_channel, precoding: As for ``OFDMLink``.
            count: Frames to draw.
            no: The noise variance, 10^(-power_db / 10). Several streams need it, because they
                interfere, and their gains are those behind the equaliser.
        """
        count = _validate.integer("count", count, 1)
        streams = Streams(resource_grid, channel_model, normalize_channel, precoding, self)
        if no is None and streams.total > 1:
            raise ValueError("the gains of several streams depend on the noise; pass no=")
        true, known = Drawing(resource_grid, streams, self.delay, no)(count)
        channels = streams.channels_for(true)
        return true[:, :channels], known[:, :channels]
