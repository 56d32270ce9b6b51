"""A frame's way through Sionna's resource grid, channel, estimator and equaliser."""

from typing import Any, NamedTuple

import numpy as np

from ..layers.backend import Tensor, broadcast, conjugate, ops, phy, to_complex
from ..layers.base import dtype_name, is_finite, repeat_to
from ..layers.foreign import visit
from .link import Observed
from .sampling import placement_of
from .streams import Streams

_NOISE_RANGE = 1e-7, 1e12  # float32 cannot resolve less noise; with more, a stream is dead
_TINY = 1e-37  # keeps a dead channel from dividing zero by zero
_LEAST_ERROR = 1e-5
"""Of an estimate, over the channel's power. With less, the equaliser rounds the noise of all
streams to nothing, and the decoder can no longer tell the weak ones from the strong."""


class Estimation(NamedTuple):
    perfect_csi: bool
    interpolation_type: str


class GridChannel:
    def __init__(self, grid: Any, streams: Streams, estimation: Estimation) -> None:
        self._streams, self._elements = streams, streams.symbols // streams.each
        ofdm, options = phy.ofdm, placement_of(grid)
        management = phy.mimo.StreamManagement(np.ones((1, streams.users), int), streams.each)
        self._to_grid = ofdm.ResourceGridMapper(grid, **options)
        self._apply = phy.channel.ApplyOFDMChannel(**options)
        self._without_nulls = ofdm.RemoveNulledSubcarriers(grid, **options)
        self._equalizer = ofdm.LMMSEEqualizer(grid, management, **options)
        self._add_noise = phy.channel.AWGN(**options)
        self._is_simple = estimation.perfect_csi and streams.total == 1
        self._estimator = None
        if not estimation.perfect_csi:
            if not int(grid.num_pilot_symbols):
                raise ValueError(
                    "perfect_csi=False needs pilots; give resource_grid a pilot_pattern"
                )
            self._estimator = ofdm.LSChannelEstimator(
                grid, estimation.interpolation_type, **options
            )

    def _on_grid(self, symbols: Tensor, device: str | None) -> Tensor:
        by_element = ops.reshape(
            symbols, (-1, self._streams.users, self._elements, self._streams.each)
        )
        return visit(self._to_grid, device, ops.transpose(by_element, (0, 1, 3, 2)))

    def _in_frame_order(self, by_stream: Tensor) -> Tensor:
        by_stream = ops.reshape(by_stream, (-1, self._streams.each, self._elements))
        return ops.reshape(ops.transpose(by_stream, (0, 2, 1)), (-1, self._streams.symbols))

    def _with_all_axes(self, response: Tensor) -> Tensor:
        streams, (symbols, subcarriers) = self._streams, self._streams.shape
        if response.shape[-2] != symbols:
            response = ops.take(response, np.zeros(symbols, np.int32), axis=-2)
        antennas = 1, response.shape[1], streams.users, streams.each
        return ops.reshape(response, (-1, *antennas, symbols, subcarriers))

    def interpolation_error(self, response: Tensor, device: str | None) -> Tensor | None:
        """The power on an antenna that the estimator misses even without noise."""
        if self._estimator is None:
            return None
        h_freq, streams = self._with_all_axes(response), self._streams
        silence = ops.zeros((h_freq.shape[0] * streams.users, streams.symbols), dtype_name(h_freq))
        y = visit(self._apply, device, self._on_grid(silence, device), h_freq)
        h_hat, _ = visit(self._estimator, device, y, ops.zeros((), streams.real))
        missed = h_hat - visit(self._without_nulls, device, h_freq)
        return ops.mean(ops.abs(missed) ** 2) * streams.total

    def _estimate(self, y: Tensor, h_freq: Tensor, no: Tensor, device: str | None) -> Tensor:
        if self._estimator is None:
            h_hat = visit(self._without_nulls, device, h_freq)
            return h_hat, ops.zeros_like(ops.real(h_hat))
        h_hat, error = visit(self._estimator, device, y, no)
        power = ops.mean(ops.abs(h_hat) ** 2, axis=tuple(range(1, 7)), keepdims=True)
        return h_hat, ops.maximum(error, _LEAST_ERROR * power)

    def _combined(
        self, x: Tensor, response: Tensor, no: Tensor, device: str | None
    ) -> tuple[Tensor, Tensor]:
        """For one stream on a known channel the equaliser only combines the antennas.

        The noise is the very one that Sionna's channel would add.
        """
        streams = self._streams
        silence = ops.zeros((ops.shape(x)[0], response.shape[1], *streams.shape), dtype_name(x))
        noise = streams.at_data(visit(self._add_noise, device, silence, no))
        h = streams.at_data(response[:, :, 0])
        power = ops.sum(ops.real(h) ** 2 + ops.imag(h) ** 2, axis=1)
        matched, divisor = ops.sum(conjugate(h) * noise, axis=1), ops.maximum(power, _TINY)
        x_hat = x + to_complex(ops.real(matched) / divisor, ops.imag(matched) / divisor)
        return x_hat, ops.maximum(no[:, None], _TINY) / power

    def carry(
        self, x: Tensor, powers: Tensor, response: Tensor, no: Tensor, device: str | None
    ) -> Observed:
        """Sionna's equaliser assumes unit power, so the powers count as part of the channel."""
        h_freq = self._with_all_axes(response)
        y = visit(self._apply, device, self._on_grid(x, device), h_freq, no)
        h_hat, error = self._estimate(y, h_freq, no, device)
        amplitudes = repeat_to(ops.sqrt(powers), self._streams.symbols)
        amplitudes = broadcast(amplitudes, tuple(ops.shape(x)))
        scale = self._on_grid(to_complex(amplitudes, ops.zeros_like(amplitudes)), device)
        scale = visit(self._without_nulls, device, scale)[:, None, None]
        points, noise = visit(
            self._equalizer, device, y, h_hat * scale, error * ops.abs(scale) ** 2, no
        )
        points = ops.cast(self._in_frame_order(points), dtype_name(x))
        noise = ops.cast(self._in_frame_order(noise), dtype_name(powers))
        # It divides by zero on a stream without gain or power.
        live = is_finite(points) & (ops.abs(noise) < _NOISE_RANGE[1])
        real, imaginary = (
            ops.where(live, part, ops.zeros_like(part))
            for part in (ops.real(points), ops.imag(points))
        )
        noise = ops.where(live, ops.maximum(noise, _NOISE_RANGE[0]), ops.ones_like(noise))
        return Observed(to_complex(real, imaginary), ops.cast(live, dtype_name(noise)), noise)

    def equalized(
        self, x: Tensor, powers: Tensor, response: Tensor, no: Tensor, device: str | None
    ) -> tuple[Tensor, Tensor]:
        if self._is_simple:
            return self._combined(x, response, no, device)
        points, live, noise = self.carry(x, powers, response, no, device)
        amplitudes = repeat_to(ops.sqrt(powers), self._streams.symbols)
        x_hat = points * to_complex(amplitudes, ops.zeros_like(amplitudes))
        return x_hat, ops.where(live > 0, noise * amplitudes**2, np.inf)
