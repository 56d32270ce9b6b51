"""Sionna's LMMSE channel estimation, for large batches and wide grids.

Sionna solves for its filter anew in every frame, at a cost that is cubic in the subcarriers. But
the filter is linear, and depends on the noise variance alone. So Sionna's block is run on one probe
for each pilot, and the weights that this reveals serve all frames. A wide grid is cut into windows.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._validate import to_numpy
from ..layers.backend import Tensor, einsum, exactly_on, has_values, ops, phy, require, under_xla
from ..layers.base import Placed, as_tensor
from ..ofdm import data_mask
from .covariances import covariances_for
from .sampling import placement_of
from .streams import Streams

_RESOURCE_BLOCK, _BLOCKS_IN_WINDOW = 12, 6
_ENTRIES_AT_ONCE = 1 << 20  # of the matrices that Sionna's block holds
_LEAST_NOISE = 1e-8  # over the channel's power; with less, the block's matrices are singular
_ORDER = "f-t"  # with time first, the block takes the error of a moving channel for noise


def _windows(subcarriers: int) -> list[slice]:
    blocks = -(-subcarriers // _RESOURCE_BLOCK)
    edges = np.linspace(0, blocks, -(-blocks // _BLOCKS_IN_WINDOW) + 1).round() * _RESOURCE_BLOCK
    return [slice(int(first), min(int(stop), subcarriers)) for first, stop in pairwise(edges)]


def _pilots_on_grid(grid: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mask and the pilots, both [tx, stream, OFDM symbol, effective subcarrier]."""
    mask = to_numpy(grid.pilot_pattern.mask).astype(bool)
    if not mask.any():
        raise ValueError("LMMSE estimation needs pilots; give resource_grid a pilot_pattern")
    pilots = np.zeros(mask.shape, complex)
    pilots[mask] = to_numpy(grid.pilot_pattern.pilots).ravel()
    return mask, pilots


def _cover_code(pilots: np.ndarray, dmrs: Any) -> tuple[int, int, int] | None:
    """What Sionna's PUSCH estimators take, if streams share their pilots' places."""
    if np.count_nonzero(pilots, axis=(0, 1)).max() == 1:
        return None
    if not isinstance(dmrs, phy.nr.PUSCHDMRSConfig):
        raise ValueError(
            "the streams of resource_grid send pilots on the same resource elements; for a PUSCH, "
            "use LMMSEEstimator(resource_grid, channel_model, dmrs=pusch_config.dmrs)"
        )
    return dmrs.length, dmrs.additional_position, dmrs.num_cdm_groups_without_data


def _sionnas_estimator(grid: Any, time: Tensor, frequency: Tensor, cover: Any) -> Any:
    """Sionna 2.2 has estimators where earlier releases have an interpolator."""
    options = placement_of(grid)
    if hasattr(phy.ofdm, "LMMSEChannelEstimator"):
        kind = phy.nr.PUSCHLMMSEChannelEstimator if cover else phy.ofdm.LMMSEChannelEstimator
        return kind(grid, *cover or (), time, frequency, order=_ORDER, **options)
    interpolator = phy.ofdm.LMMSEInterpolator(grid.pilot_pattern, time, frequency, order=_ORDER)
    kind = phy.nr.PUSCHLSChannelEstimator if cover else phy.ofdm.LSChannelEstimator
    return kind(grid, *cover or (), interpolator=interpolator, **options)


class _Filter(NamedTuple):
    weights: Tensor
    """[pilot, tx, stream, OFDM symbol, subcarrier]"""
    error: Tensor


class _Window:
    """Sionna's estimator for some subcarriers, in double precision."""

    def __init__(
        self, grid: Any, span: slice, time: np.ndarray, frequency: np.ndarray, dmrs: Any
    ) -> None:
        mask, pilots = _pilots_on_grid(grid)
        cover, (users, streams, symbols) = _cover_code(pilots, dmrs), mask.shape[:3]
        mask, pilots = mask[..., span], pilots[..., span]
        if not pilots.any(axis=(2, 3)).all():
            raise ValueError(
                f"LMMSE estimation needs a pilot of each stream on the subcarriers {span.start} to "
                f"{span.stop - 1}; use a denser pilot_pattern, or an estimator block of Sionna's"
            )
        width, options = mask.shape[-1], placement_of(grid) | {"precision": "double"}
        pattern = phy.ofdm.PilotPattern(mask, pilots[mask].reshape(users, streams, -1), **options)
        spacing = grid.subcarrier_spacing
        own = phy.ofdm.ResourceGrid(
            symbols, width, spacing, users, streams, pilot_pattern=pattern, **options
        )
        power = float(np.trace(frequency).real) / width
        time = time * (power * symbols / np.trace(time).real)  # each step expects the same power
        self._block = _sionnas_estimator(own, as_tensor(time), as_tensor(frequency), cover)
        # Despreading gives several pilots one mean, and Sionna counts each as a new observation.
        self._noise_factor, self._least_no = 2 * cover[0] if cover else 1, _LEAST_NOISE * power
        self._at_once = max(_ENTRIES_AT_ONCE // (mask.size * width), 1)
        self._shape, self._places = (symbols, width), np.flatnonzero(pilots.any(axis=(0, 1)))
        self.subcarriers = to_numpy(grid.effective_subcarrier_ind)[span]

    def by_sionna(self, y: Tensor, no: Tensor) -> tuple[Tensor, Tensor]:
        """With a ``no`` for each frame."""
        no, dtype = self._noise_factor * ops.maximum(no, self._least_no), y.dtype
        parts = [slice(None)]
        if y.shape[0] is not None:
            parts = [slice(at, at + self._at_once) for at in range(0, y.shape[0], self._at_once)]
        estimates, errors = zip(*(self._block(y[part], no[part]) for part in parts), strict=True)
        h_hat = ops.concatenate([ops.cast(each, dtype) for each in estimates])
        return h_hat, ops.concatenate([ops.cast(each, no.dtype) for each in errors])

    def filter_for(self, no: Tensor, dtype: str) -> _Filter:
        """The probes are dense, because Sionna's despreading skips a pilot that is exactly zero."""
        count, rng = len(self._places), np.random.default_rng(0)
        unitary = np.linalg.qr(rng.normal(size=(count, count)))[0].astype(dtype)
        probes = np.zeros((count, np.prod(self._shape)), dtype)
        probes[:, self._places] = unitary
        y = as_tensor(probes.reshape(count, 1, 1, *self._shape))
        h_hat, error = self.by_sionna(y, ops.broadcast_to(no, (count,)))
        return _Filter(einsum("np,numsf->pumsf", as_tensor(unitary), h_hat[:, 0, 0]), error[:1])

    def by_filter(self, y: Tensor, known: _Filter) -> tuple[Tensor, Tensor]:
        flat = ops.reshape(y, (-1, *y.shape[1:3], int(np.prod(self._shape))))
        received = ops.take(flat, self._places, axis=-1)
        h_hat = einsum("brap,pumsf->braumsf", received, known.weights)
        return h_hat, ops.broadcast_to(known.error, ops.shape(h_hat))


class LMMSEEstimator(Placed):
    """Sionna's LMMSE channel estimation on either Sionna line, with covariances from a model.

    ``(y, no)`` to ``(h_hat, err_var)``, with the shapes of Sionna's ``LSChannelEstimator``. It
    filters over frequency and then over time, in windows of up to 72 subcarriers. Sionna computes
    the filter once for a value of ``no``, so give all frames the same one for speed. It has the
    precision and the device of the grid, and does not run under XLA.

    Args:
        resource_grid: Sionna's ``ResourceGrid``, with pilots.
        channel_model: It is asked for 1,000 draws, from which the covariances are measured.
        normalize_channel, precoding: As for ``OFDMLink``, but by default each antenna sends a
            stream of its own.
        cov_mat_time, cov_mat_freq: Covariances to use instead, over the OFDM symbols and over the
            effective or all subcarriers. The second one sets the channel's power.
        dmrs: The ``dmrs`` of a ``PUSCHConfig``. Layers that share a CDM group need it.

    >>> from sionna import phy
    >>> grid = phy.ofdm.ResourceGrid(
    ...     3, 12, 30e3, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1]
    ... )
    >>> estimator = LMMSEEstimator(grid, phy.channel.tr38901.TDL("A", 3e-7, 3.5e9))
    >>> tuple(estimator(np.ones((5, 1, 1, 3, 12), "complex64"), 0.1)[0].shape)
    (5, 1, 1, 1, 1, 3, 12)
    """

    def __init__(
        self,
        resource_grid: Any,
        channel_model: Any = None,
        *,
        normalize_channel: bool = False,
        precoding: bool = False,
        cov_mat_time: Any = None,
        cov_mat_freq: Any = None,
        dmrs: Any = None,
    ) -> None:
        grid, streams = resource_grid, channel_model
        self._shape = data_mask(grid).shape
        self._set_placement(**placement_of(grid))
        if not isinstance(streams, Streams | None):  # a link gives its own
            streams = Streams(grid, channel_model, normalize_channel, precoding, None)
        _cover_code(_pilots_on_grid(grid)[1], dmrs)
        spans = _windows(int(grid.num_effective_subcarriers))
        time, by_window = covariances_for(grid, streams, spans, cov_mat_time, cov_mat_freq)
        with exactly_on(self.device):
            self._windows = [
                _Window(grid, span, time, frequency, dmrs)
                for span, frequency in zip(spans, by_window, strict=True)
            ]
        self._last: tuple[float, list[_Filter]] = np.nan, []

    def _filters_for(self, no: Tensor) -> list[_Filter]:
        if has_values(no) and float(no) == self._last[0]:
            return self._last[1]
        filters = [window.filter_for(no, self._complex) for window in self._windows]
        if has_values(no):
            self._last = float(no), filters
        return filters

    def _estimate(self, y: Tensor, no: Tensor) -> list[tuple[Tensor, Tensor]]:
        windows, first = self._windows, ops.reshape(no, (-1,))[0]
        parts = [ops.take(y, window.subcarriers, axis=-1) for window in windows]
        if set(no.shape) <= {1} or (has_values(no) and bool(ops.all(no == first))):
            return list(map(_Window.by_filter, windows, parts, self._filters_for(first)))
        no = ops.broadcast_to(no, (ops.shape(y)[0], *no.shape[1:]))
        return [window.by_sionna(part, no) for window, part in zip(windows, parts, strict=True)]

    def __call__(self, y: Any, no: Any) -> tuple[Tensor, Tensor]:
        if under_xla():
            raise ValueError(
                "Sionna's LMMSE estimation cannot run under XLA; run eagerly or in a plain graph"
            )
        with exactly_on(self.device):
            y, no = self._as_complex(self._convert(y)), self._convert(no)
            if len(y.shape) != 5 or tuple(y.shape[-2:]) != self._shape:
                raise ValueError(
                    "LMMSEEstimator needs y as [batch, rx, antenna, OFDM symbol, subcarrier], "
                    f"ending in {self._shape}; got shape {tuple(y.shape)}"
                )
            require(no >= 0, "no must be a variance, neither negative nor NaN")
            h_hat, error = zip(*self._estimate(y, no), strict=True)
            return ops.concatenate(h_hat, axis=-1), ops.concatenate(error, axis=-1)
