"""The streams of a resource grid over a channel model, seen as parallel channels.

A *response* is [batch, rx antenna, stream, OFDM symbol, subcarrier], with the streams of all
transmitters. Each transmitter sends a frame of its own, so a batch has batch × users *frames*.
Symbol t of a frame goes on stream t mod streams of data element t // streams.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _validate
from ..backend import Tensor, ops, to_device
from ..layers.core.base import DTYPES
from ..ofdm import data_mask, data_period, is_at_rest, validate_streams, validate_unprecoded
from .precoding import lmmse_gains, precoded, svd_precoder
from .reports import Reporting, Reports
from .sampling import Sampler


def _at(values: Tensor, elements: np.ndarray) -> Tensor:
    """From [..., OFDM symbol, subcarrier] to some elements. A single OFDM symbol stands for all."""
    *inner, symbols, subcarriers = values.shape[1:]
    flat = ops.reshape(values, (-1, *inner, symbols * subcarriers))
    if elements[-1] == len(elements) - 1 < symbols * subcarriers:
        return flat[..., : len(elements)]  # much faster than a gather
    return ops.take(flat, elements % (symbols * subcarriers), axis=-1)


class Streams:
    def __init__(
        self, grid: Any, model: Any, normalize: Any, precoding: Any, feedback: Reporting | None
    ) -> None:
        if feedback is not None and not isinstance(feedback, Reporting):
            raise TypeError(f"feedback must be a Feedback or None, not {type(feedback).__name__}")
        data = data_mask(grid)
        self.users, self.each = int(grid.num_tx), int(grid.num_streams_per_tx)
        self.total, self.shape = self.users * self.each, data.shape
        self.symbols, self._at_rest = self.each * int(data.sum()), self.each * data_period(data)
        self.real, self._complex = DTYPES[grid.precision]
        self.sampler = Sampler(model, grid, _validate.flag("normalize_channel", normalize))
        self._precodes = self.users == 1
        if precoding is not None:
            self._precodes = _validate.flag("precoding", precoding)
        self._reports = None if feedback is None else Reports(feedback, grid, self.real)
        self.interfere = self.total > 1 and not (
            self._precodes and self.users == 1 and feedback is None
        )
        self._data = self._elements = np.flatnonzero(data)
        self._first = int(np.argmax(data.any(axis=1)))

    def keep_channels(self, channels: int) -> None:
        """Give as many gains for a frame as a design takes."""
        if channels not in (self._at_rest, self.symbols):
            raise ValueError(
                f"the design has {channels} channels, and resource_grid has {self._at_rest}, or "
                f"{self.symbols} if the channel moves; take the draws from resource_grid_gains, "
                "equalized_gains or Feedback.draws"
            )
        self._elements = self._elements[: channels // self.each]

    def channels_for(self, draws: np.ndarray) -> int:
        """How many of the gains [D, symbols] differ."""
        return self._at_rest if is_at_rest(draws, self._at_rest) else self.symbols

    def _by_user(self, h_freq: Tensor, device: str | None) -> Tensor:
        """From Sionna's axes to [frame, rx antenna, tx antenna, OFDM symbol, subcarrier]."""
        antennas = tuple(h_freq.shape[1:5])
        validate_streams(antennas, self.users, self.each)
        if not self._precodes:
            validate_unprecoded(antennas, self.each, "pass precoding=True")
        h_freq = to_device(ops.cast(h_freq, self._complex), device)[:, 0]
        if self.users > 1:
            h_freq = ops.transpose(h_freq, (0, 2, 1, 3, 4, 5))
        return ops.reshape(h_freq, (-1, antennas[1], antennas[3], *h_freq.shape[-2:]))

    def _together(self, by_user: Tensor, precoder: Tensor | None) -> Tensor:
        response = by_user if precoder is None else precoded(by_user, precoder)
        if self.users == 1:
            return response
        _, receive, _, *grid = response.shape
        response = ops.reshape(response, (-1, self.users, receive, self.each, *grid))
        response = ops.transpose(response, (0, 2, 1, 3, 4, 5))
        return ops.reshape(response, (-1, receive, self.total, *grid))

    def _stream_gains(self, response: Tensor, no: Tensor) -> Tensor:
        """From [batch, rx antenna, stream, element] to [frame, stream, element]."""
        if self.interfere:
            gains = lmmse_gains(response, no)
        else:
            gains = ops.sqrt(ops.sum(ops.abs(response) ** 2, axis=1))
        return ops.reshape(gains, (-1, self.each, response.shape[-1]))

    def _in_order(self, gains: Tensor) -> Tensor:
        return ops.reshape(ops.transpose(gains, (0, 2, 1)), (-1, len(self._elements) * self.each))

    def gains(self, response: Tensor, no: Tensor) -> Tensor:
        """The true ones [frame, L], if all streams have unit power."""
        return self._in_order(self._stream_gains(_at(response, self._elements), no))

    def at_data(self, values: Tensor) -> Tensor:
        return _at(values, self._data)

    def _exact_precoder(self, now: Tensor) -> Tensor:
        """With a gain for each subcarrier, the transmitter knows the first symbol with data."""
        if now.shape[-2] > 1 and len(self._elements) * self.each == self._at_rest:
            now = now[..., self._first : self._first + 1, :]
        return svd_precoder(now, self.each)

    def draw(
        self,
        batch_size: Any,
        no: Tensor,
        device: str | None,
        phases: np.random.Generator | None = None,
    ) -> tuple[Tensor, Tensor]:
        """A response, and the gains [frame, L] that the transmitters know.

        With ``phases``, each path gets a new phase from that generator.
        """
        reports = self._reports
        delay, first = (0, None) if reports is None else (reports.delay, self._first)
        now, earlier = self.sampler(batch_size, delay, first, phases)
        now = self._by_user(now, device)
        precodes = self._precodes and now.shape[2] > 1
        if reports is None:
            response = self._together(now, self._exact_precoder(now) if precodes else None)
            return response, self.gains(response, no)
        known = reports.estimated(self._by_user(earlier, device), device)
        precoder = reports.precoder(known, self.each) if precodes else None
        gains = reports.rounded(self._stream_gains(self._together(known, precoder)[..., 0, :], no))
        gains = ops.take(gains, self._elements % self.shape[1], axis=-1)
        return self._together(now, precoder), self._in_order(gains)
