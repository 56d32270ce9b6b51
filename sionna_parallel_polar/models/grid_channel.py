"""Sionna's resource grid, channel, estimator and equaliser, seen as parallel channels."""

from typing import Any, NamedTuple

import numpy as np

from ..layers.backend import Tensor, ops, phy, to_complex
from ..layers.base import dtype_name, is_finite, repeat_to
from ..layers.foreign import visit
from ..ofdm import check_antennas, data_mask, data_period
from .precoding import precoded, svd_precoder

_NOISE_RANGE = 1e-7, 1e12  # float32 cannot resolve less noise; with more, a stream is dead


class Estimation(NamedTuple):
    perfect_csi: bool
    interpolation_type: str


def placement_of(grid: Any) -> dict[str, Any]:
    """Sionna's blocks for a grid must be where the grid is."""
    return {name: getattr(grid, name) for name in ("precision", "device") if hasattr(grid, name)}


def _with_shape(tensor: Tensor, *shape: int) -> Tensor:
    return ops.reshape(tensor, (-1, *shape))


class GridChannel:
    """Symbol t of a frame goes on stream t mod streams of data element t // streams."""

    def __init__(
        self,
        grid: Any,
        generator: Any,
        estimation: Estimation,
        channels: int,
    ) -> None:
        data, self._streams = data_mask(grid), int(grid.num_streams_per_tx)
        self._generator, self._shape, self._elements = generator, data.shape, int(data.sum())
        self.symbols = self._streams * self._elements
        at_rest = self._streams * data_period(data)
        if channels not in (at_rest, self.symbols):
            raise ValueError(
                f"the design has {channels} channels, and resource_grid has {at_rest}, or "
                f"{self.symbols} if the channel moves; take the draws from resource_grid_gains"
            )
        self._known = np.flatnonzero(data)[: channels // self._streams]
        # With a gain for each subcarrier, the transmitter knows the first OFDM symbol with data.
        first = int(np.argmax(data.any(axis=1)))
        self._known_symbols = slice(None) if channels > at_rest else slice(first, first + 1)

        ofdm, options = phy.ofdm, placement_of(grid)
        management = phy.mimo.StreamManagement(np.ones((1, 1), int), self._streams)
        self._to_grid = ofdm.ResourceGridMapper(grid, **options)
        self._apply = phy.channel.ApplyOFDMChannel(**options)
        self._without_nulls = ofdm.RemoveNulledSubcarriers(grid, **options)
        self._equalizer = ofdm.LMMSEEqualizer(grid, management, **options)
        self._estimator = None
        if not estimation.perfect_csi:
            if not int(grid.num_pilot_symbols):
                raise ValueError(
                    "perfect_csi=False needs pilots; give resource_grid a pilot_pattern"
                )
            self._estimator = ofdm.LSChannelEstimator(
                grid, estimation.interpolation_type, **options
            )

    def draw(self, batch_size: Any, dtype: str, device: str | None) -> tuple[Tensor, Tensor]:
        """A precoded response [batch, rx antenna, stream, symbol, subcarrier], and its gains."""
        h_freq = visit(self._generator, device, batch_size)
        check_antennas(tuple(h_freq.shape[1:5]), self._streams)
        receive, transmit = h_freq.shape[2], h_freq.shape[4]
        response = _with_shape(ops.cast(h_freq, dtype), receive, transmit, *self._shape)
        if transmit > 1:
            known = response[..., self._known_symbols, :]
            response = precoded(response, svd_precoder(known, self._streams))
        flat = _with_shape(response, receive, self._streams, int(np.prod(self._shape)))
        gains = ops.sqrt(ops.sum(ops.abs(ops.take(flat, self._known, axis=-1)) ** 2, axis=1))
        return response, _with_shape(
            ops.transpose(gains, (0, 2, 1)), len(self._known) * self._streams
        )

    def _on_grid(self, symbols: Tensor, device: str | None) -> Tensor:
        by_stream = ops.transpose(_with_shape(symbols, self._elements, self._streams), (0, 2, 1))
        return visit(self._to_grid, device, by_stream[:, None])

    def _in_frame_order(self, by_stream: Tensor) -> Tensor:
        by_stream = _with_shape(by_stream, self._streams, self._elements)
        return _with_shape(ops.transpose(by_stream, (0, 2, 1)), self.symbols)

    def carry(
        self, x: Tensor, powers: Tensor, response: Tensor, no: Tensor, device: str | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Send symbols that have these powers. Returns the arguments of ``ParallelDemapper``."""
        h_freq = response[:, None, :, None]
        y = visit(self._apply, device, self._on_grid(x, device), h_freq, no)
        if self._estimator is None:
            h_hat = visit(self._without_nulls, device, h_freq)
            error = ops.zeros_like(ops.real(h_hat))
        else:
            h_hat, error = visit(self._estimator, device, y, no)
        # The equaliser assumes symbols of unit power, so the powers count as part of the channel.
        amplitudes = repeat_to(ops.sqrt(powers), self.symbols)
        scale = self._on_grid(to_complex(amplitudes, ops.zeros_like(amplitudes)), device)
        scale = visit(self._without_nulls, device, scale)[:, None, None]
        x_hat, noise = visit(
            self._equalizer, device, y, h_hat * scale, error * ops.abs(scale) ** 2, no
        )
        x_hat = ops.cast(self._in_frame_order(x_hat), dtype_name(x))
        noise = ops.cast(self._in_frame_order(noise), dtype_name(powers))
        # It divides by zero on a stream without gain or power.
        live = is_finite(x_hat) & (ops.abs(noise) < _NOISE_RANGE[1])
        noise = ops.where(live, ops.maximum(noise, _NOISE_RANGE[0]), ops.ones_like(noise))
        real, imaginary = (
            ops.where(live, part, ops.zeros_like(part))
            for part in (ops.real(x_hat), ops.imag(x_hat))
        )
        return to_complex(real, imaginary), ops.cast(live, dtype_name(noise)), noise
