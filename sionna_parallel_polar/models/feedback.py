"""What a link's transmitter is told of the channel."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _validate
from .channel_draws import Drawing
from .reports import Reporting
from .streams import Streams


class Feedback(Reporting):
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
