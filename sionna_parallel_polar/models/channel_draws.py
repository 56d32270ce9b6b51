"""New draws of a Sionna channel model on a resource grid."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from .. import _validate
from .._sionna_random import random_state_kept
from ..backend import exactly_on, on_cpu, ops
from ..ofdm import validate_noise
from .reports import Reporting
from .streams import Streams

_VALUES_AT_ONCE = 1 << 16  # resource elements of a batch, over all its frames and streams
_VALUES_ON_A_CARD = 1 << 22  # over all its frames and pairs of antennas
_ELEMENTS_PER_STEP = 4  # what a time step of the delay counts for
_SURVEYED = 16


class Drawing:
    """The gains of a link's frames, from Sionna's random generator as it stands."""

    def __init__(self, grid: Any, streams: Streams, delay: float, no: Any) -> None:
        self.streams, self._device = streams, getattr(grid, "device", None)
        self._variance = 1.0 if no is None else float(validate_noise(no, 1)[0])
        self._past = _ELEMENTS_PER_STEP * delay / grid.ofdm_symbol_duration

    def _batch_size(self, count: int) -> int:
        """The draws depend on it, so on a CPU it must stay as stored checkpoints have met it."""
        sampler = self.streams.sampler
        elements = int(sampler.symbols * self.streams.shape[1] + self._past)
        most = _VALUES_AT_ONCE // (elements * self.streams.total)
        if not on_cpu(ops.zeros(1)):
            antennas = sampler(sampler.natural_batch(1), 0, None)[0].shape[1:5]
            most = max(most, _VALUES_ON_A_CARD // (elements * int(np.prod(antennas))))
        return sampler.natural_batch(min(max(most, 1), count))

    def __call__(self, count: int) -> np.ndarray:
        """The true and the known gains [2, frames, L] of this many draws."""
        streams, parts = self.streams, []
        with exactly_on(self._device):
            batch_size = self._batch_size(count)
            noise = ops.full((batch_size,), self._variance, streams.real)
            for _ in range(-(-count // batch_size)):
                response, known = streams.draw(batch_size, noise, self._device)
                parts.append(ops.stack([streams.gains(response, noise), known]))
            gains = ops.concatenate(parts, axis=1)[:, : count * streams.users]
        return _validate.to_numpy(gains).astype(float)


class ChannelDraws:
    """A function ``draws(count, rng)`` for a Sionna channel model on a resource grid.

    ``simulate``, ``sweep``, ``design_link``, ``ldpc_baseline`` and ``compare`` take it in place of
    stored draws. It returns the gains ``[count, L]`` that ``OFDMLink`` meets with the same
    arguments, and with ``feedback`` the pair of true and known gains. They follow from ``rng``
    and the device, and Sionna's random state is left as it was. Threads may share it, in turns.
    With several transmitters, the frame of each counts as a draw. A design that is made from it
    remembers ``normalize_channel``, ``precoding`` and ``feedback``, and ``OFDMLink`` follows those.

    Args:
        resource_grid, channel_model, normalize_channel, precoding, feedback: As for ``OFDMLink``.
            A ``CIRDataset`` keeps an order of its own, so store its gains instead.
        no: The noise variance, 10^(-power_db / 10). Streams that interfere need it, because their
            gains are those behind the equaliser, which hold only near that power.

    >>> from sionna import phy
    >>> grid, tdl = phy.ofdm.ResourceGrid(4, 64, 120e3), phy.channel.tr38901.TDL("A", 3e-7, 3.5e9)
    >>> ChannelDraws(grid, tdl)(10, np.random.default_rng(0)).shape
    (10, 64)
    """

    def __init__(
        self,
        resource_grid: Any,
        channel_model: Any,
        *,
        normalize_channel: bool = False,
        precoding: bool | None = None,
        feedback: Reporting | None = None,
        no: float | None = None,
    ) -> None:
        streams = Streams(resource_grid, channel_model, normalize_channel, precoding, feedback)
        if no is None and streams.interfere:
            raise ValueError("the gains of streams that interfere depend on the noise; pass no=")
        self._is_told = feedback is not None
        self.channel_options = {
            "normalize_channel": bool(normalize_channel),
            "precoding": None if precoding is None else bool(precoding),
            "feedback": None if feedback is None else asdict(feedback),
        }
        self._draw = Drawing(resource_grid, streams, feedback.delay if feedback else 0.0, no)
        with random_state_kept(seed=0):
            channels = streams.channels_for(self._draw(_SURVEYED)[0])
        streams.keep_channels(channels)
        if channels < streams.symbols:  # at rest, so one OFDM symbol stands for all
            streams.sampler.symbols = 1

    def __call__(
        self, count: int, rng: np.random.Generator
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        count = _validate.integer("count", count, 1)
        with random_state_kept(seed=int(rng.integers(1 << 62))):
            true, known = self._draw(-(-count // self._draw.streams.users))[:, :count]
        return (true, known) if self._is_told else true
