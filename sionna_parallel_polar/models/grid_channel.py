"""A frame's way through Sionna's resource grid, channel, estimator and equaliser."""

from typing import Any

import numpy as np

from .._validate import to_numpy
from ..backend import (
    Tensor,
    broadcast,
    conjugate,
    eagerly,
    exactly_on,
    is_eager,
    ops,
    phy,
    placement_of,
    squared_magnitude,
    to_complex,
)
from ..layers.core.base import dtype_name, is_finite, repeat_to
from ..layers.core.foreign import visit
from ..layers.ends.estimate_error import noise_with_error
from ..ofdm import data_mask
from .estimation import Estimation
from .link import Draw, Observed
from .rehearsal import rehearsal
from .streams import Streams

_NOISE_RANGE = 1e-7, 1e12  # float32 cannot resolve less noise; with more, a stream is dead
_TINY = 1e-37  # keeps a dead channel from dividing zero by zero
_MEASURED_DRAWS = 128
_ENOUGH_PLACES = 128  # a topology with so many stands for any later one


class GridChannel:
    def __init__(self, grid: Any, streams: Streams, estimation: Estimation | None) -> None:
        self._streams, self._elements = streams, streams.symbols // streams.each
        ofdm, options = phy.ofdm, placement_of(grid)
        management = phy.mimo.StreamManagement(np.ones((1, streams.users), int), streams.each)
        self._to_grid = ofdm.ResourceGridMapper(grid, **options)
        self._apply = phy.channel.ApplyOFDMChannel(**options)
        self._without_nulls = ofdm.RemoveNulledSubcarriers(grid, **options)
        self._equalizer = ofdm.LMMSEEqualizer(grid, management, **options)
        self._add_noise = phy.channel.AWGN(**options)
        self._grid, self._estimation, self._has_learnt = grid, estimation, False
        self._few_places: np.ndarray | None = None
        self._is_simple = estimation is None and streams.total == 1
        self._data = np.flatnonzero(data_mask(grid)[:, to_numpy(grid.effective_subcarrier_ind)])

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

    def _noiseless_pilots(self, response: Tensor, device: str | None) -> tuple[Tensor, Tensor]:
        h_freq = self._with_all_axes(response)
        shape = h_freq.shape[0] * self._streams.users, self._streams.symbols
        silence = self._on_grid(ops.zeros(shape, dtype_name(h_freq)), device)
        pilots = visit(self._apply, device, silence, h_freq)
        return pilots, visit(self._without_nulls, device, h_freq)

    def _has_moved(self) -> bool:
        if self._few_places is None or not is_eager():
            return False
        return not np.array_equal(self._few_places, self._streams.sampler.places())

    def prepare_estimator(self) -> None:
        """Let it learn the channel's statistics: once, or again if a small topology has moved."""
        if self._estimation is None or (self._has_learnt and not self._has_moved()):
            return
        device, sampler = getattr(self._grid, "device", None), self._streams.sampler
        try:
            with eagerly(), exactly_on(device):
                responses = rehearsal(self._grid, self._streams, _MEASURED_DRAWS)
                pairs = (self._noiseless_pilots(each, device) for each in responses)
                self._estimation.learn(pairs, device)
                is_small = sampler.has_topology and len(sampler.places()) < _ENOUGH_PLACES
                self._few_places = sampler.places() if is_small else None
        except TypeError as error:  # TensorFlow's, for a tensor of the graph
            if is_eager():
                raise
            raise ValueError(
                "the estimator learns from channel_model outside the graph, which failed; call "
                "set_topology before you build the link, or call the link once eagerly"
            ) from error
        self._has_learnt = True

    def _estimate(self, y: Tensor, draw: Draw, device: str | None) -> tuple[Tensor, Tensor]:
        if self._estimation is None:
            h_hat = visit(self._without_nulls, device, self._with_all_axes(draw.response))
            return h_hat, ops.zeros_like(ops.real(h_hat))
        no = draw.no[:: self._streams.users] if draw.common_no is None else draw.common_no
        return self._estimation(y, no, device)

    def _own_share(self, error: Tensor, no: Tensor) -> Tensor:
        """Of the noise that the equaliser reports, the part from the error of a symbol's stream."""
        error, streams = ops.mean(error, axis=(1, 2)), self._streams
        error = ops.reshape(error, (-1, streams.total, error.shape[-2] * error.shape[-1]))
        error = ops.take(error, self._data, axis=-1)
        whole = no[:, None, None] + ops.sum(error, axis=1, keepdims=True)
        return self._in_frame_order(error / ops.maximum(whole, _TINY))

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
        power = ops.sum(squared_magnitude(h), axis=1)
        matched, divisor = ops.sum(conjugate(h) * noise, axis=1), ops.maximum(power, _TINY)
        x_hat = x + to_complex(ops.real(matched) / divisor, ops.imag(matched) / divisor)
        return x_hat, ops.maximum(no[:, None], _TINY) / power

    def carry(self, x: Tensor, powers: Tensor, draw: Draw, device: str | None) -> Observed:
        """Sionna's equaliser assumes unit power, so the powers count as part of the channel."""
        h_freq, no = self._with_all_axes(draw.response), draw.no[:: self._streams.users]
        y = visit(self._apply, device, self._on_grid(x, device), h_freq, no)
        h_hat, error = self._estimate(y, draw, device)
        amplitudes = repeat_to(ops.sqrt(powers), self._streams.symbols)
        amplitudes = broadcast(amplitudes, tuple(ops.shape(x)))
        scale = self._on_grid(to_complex(amplitudes), device)
        scale = visit(self._without_nulls, device, scale)[:, None, None]
        error = error * ops.abs(scale) ** 2
        points, noise = visit(self._equalizer, device, y, h_hat * scale, error, no)
        points = ops.cast(self._in_frame_order(points), dtype_name(x))
        noise = ops.cast(self._in_frame_order(noise), dtype_name(powers))
        # It divides by zero on a stream without gain or power.
        live = is_finite(points) & (ops.abs(noise) < _NOISE_RANGE[1])
        real, imaginary = (
            ops.where(live, part, ops.zeros_like(part))
            for part in (ops.real(points), ops.imag(points))
        )
        noise = ops.where(live, ops.maximum(noise, _NOISE_RANGE[0]), ops.ones_like(noise))
        points = to_complex(real, imaginary)
        if self._estimation is not None:
            own = noise * self._own_share(error, no)
            noise = noise_with_error(points, noise - own, own, 1.0)
        return Observed(points, ops.cast(live, dtype_name(noise)), noise)

    def equalized(
        self, x: Tensor, powers: Tensor, draw: Draw, device: str | None
    ) -> tuple[Tensor, Tensor]:
        if self._is_simple:
            return self._combined(x, draw.response, draw.no, device)
        points, live, noise = self.carry(x, powers, draw, device)
        amplitudes = repeat_to(ops.sqrt(powers), self._streams.symbols)
        x_hat = points * to_complex(amplitudes)
        return x_hat, ops.where(live > 0, noise * amplitudes**2, np.inf)
