"""Sionna's LMMSE channel estimate in closed form, for large batches and wide grids.

Sionna solves for its filter in every frame, at a cost that is cubic in the subcarriers. But the
eigenvectors of the pilots' covariance, the *modes*, are the same for every noise variance, so the
filter over frequency only has to scale each mode. The filter over time has as few unknowns as there
are OFDM symbols with pilots. A wide grid is cut into windows, each scaled to a power of one.

Axes: n is a value of ``no``, u a stream, w a window and f its subcarrier; t is an OFDM symbol, s
one with pilots and l one of its cover code; k is a mode over frequency, and i and j over time.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from .._validate import to_numpy
from ..backend import (
    Tensor,
    conjugate,
    einsum,
    exactly_on,
    has_values,
    ops,
    phy,
    placement_of,
    require,
)
from ..layers.core.base import Placed, as_tensor
from ..ofdm import data_mask
from .covariances import covariances_for
from .streams import Streams

_RESOURCE_BLOCK, _BLOCKS_IN_WINDOW = 12, 6
_LEAST_NOISE, _LEAST_MODE, _ROUNDING = 1e-8, 1e-12, 1e-14  # all over the channel's power


def _pilots_on_grid(grid: Any) -> np.ndarray:
    """[u, t, f], with the streams of all transmitters."""
    mask = to_numpy(grid.pilot_pattern.mask).astype(bool)
    pilots = np.zeros(mask.shape, complex)
    pilots[mask] = to_numpy(grid.pilot_pattern.pilots).ravel()
    return pilots.reshape(-1, *mask.shape[2:])


def _windows(pilots: np.ndarray) -> list[slice]:
    """They are wider than usual if one would otherwise lack a pilot of some stream."""
    subcarriers = pilots.shape[-1]
    blocks = -(-subcarriers // _RESOURCE_BLOCK)
    for count in range(-(-blocks // _BLOCKS_IN_WINDOW), 0, -1):
        edges = np.linspace(0, blocks, count + 1).round() * _RESOURCE_BLOCK
        spans = [slice(int(first), min(int(stop), subcarriers)) for first, stop in pairwise(edges)]
        if all(pilots[..., span].any(axis=(1, 2)).all() for span in spans):
            return spans
    raise ValueError(
        "LMMSE estimation needs pilots of each stream; give resource_grid a pilot_pattern"
    )


def _cover_code(pilots: np.ndarray, dmrs: Any) -> tuple[int, int]:
    """The OFDM symbols and the pilots in each whose mean parts streams that share their places."""
    if np.count_nonzero(pilots, axis=0).max() == 1:
        return 1, 1
    if not isinstance(dmrs, phy.nr.PUSCHDMRSConfig):
        raise ValueError(
            "the streams of resource_grid send pilots on the same resource elements; for a PUSCH, "
            "use LMMSEEstimator(resource_grid, channel_model, dmrs=pusch_config.dmrs)"
        )
    return dmrs.length, 2


class _OverFrequency:
    """For pilots [u, s, w, f] on the elements ``places`` [s, w, f], and a covariance [w, f, f]."""

    def __init__(
        self, pilots: np.ndarray, places: np.ndarray, covariance: np.ndarray, cover: Any, dtype: str
    ) -> None:
        sent, size, (length, pair) = pilots != 0, np.abs(pilots), cover
        values, modes = np.linalg.eigh(size[..., None] * (cross := covariance * size[..., None, :]))
        count = max(np.sum(values > _LEAST_MODE, axis=-1).max(), 1)
        values, modes = values[..., -count:], modes[..., -count:]
        # Each pilot of a group gets their mean, but the noise of one: it is no new observation.
        group = (np.cumsum(sent, axis=-1) - 1) // pair
        mean = (group[..., None] == group[..., None, :]) * size[..., None] / (length * pair)
        together = np.arange(len(places)).reshape(-1, length).repeat(length, axis=0)
        inverse = np.divide(1, pilots, out=np.zeros_like(pilots), where=sent)[:, together]
        to_modes = np.einsum("uswkf,uslwf->uswklf", modes.conj().swapaxes(-1, -2) @ mean, inverse)
        self.to_modes, self.places = as_tensor(to_modes.astype(dtype)), as_tensor(places[together])
        self.from_modes = as_tensor((cross @ modes).astype(dtype))
        self.values, self.shares = as_tensor(values), as_tensor(np.abs(cross @ modes) ** 2)
        self.prior = as_tensor(np.einsum("wff->wf", covariance).real)


class _OverTime:
    """A Kalman filter for the modes that the OFDM symbols with pilots reveal."""

    def __init__(self, covariance: np.ndarray, symbols: np.ndarray, dtype: str) -> None:
        covariance = covariance / np.mean(covariance.diagonal().real)
        values, vectors = np.linalg.eigh(covariance[np.ix_(symbols, symbols)])
        kept = values > _ROUNDING * len(symbols)
        modes = (covariance[:, symbols] @ vectors[:, kept] / np.sqrt(values[kept])).astype(complex)
        unseen = np.maximum(covariance.diagonal().real - np.sum(np.abs(modes) ** 2, axis=1), 0)
        self.modes, self._rows = as_tensor(modes.astype(dtype)), as_tensor(modes[symbols].conj())
        self._pairs = as_tensor(modes[:, :, None] * modes.conj()[:, None])
        self._unit, self._unseen = as_tensor(np.eye(kept.sum(), dtype=complex)), as_tensor(unseen)

    def solve(self, found: Tensor, prior: Tensor) -> tuple[Tensor, Tensor]:
        """Weights and error, for estimates over frequency that hold ``found`` of their power."""
        gain, doubt = 1 / (abs(prior - found) + _ROUNDING), self._unit
        precision = ops.cast(gain * found / (prior + _ROUNDING), "complex128")  # without the bias
        for at in range(found.shape[2]):
            row, weight = self._rows[at], precision[:, :, at]
            column = einsum("...ij,j->...i", doubt, row)
            step = weight / (1 + weight * einsum("...i,i->...", column, conjugate(row)))
            doubt = doubt - (step[..., None] * column)[..., None] * conjugate(column)[..., None, :]
        weights = einsum("nuwfij,sj->nuiswf", doubt, self._rows)
        error = self._unseen[:, None, None] + abs(einsum("nuwfij,tij->nutwf", doubt, self._pairs))
        return weights * ops.cast(gain, "complex128")[:, :, None], error


class LMMSEEstimator(Placed):
    """Sionna's LMMSE channel estimation on either Sionna line, with covariances from a model.

    ``(y, no)`` to ``(h_hat, err_var)``, with the shapes of Sionna's ``LSChannelEstimator``. It
    filters over frequency and then over time, in windows of up to 72 subcarriers, or wider ones if
    the pilots lie further apart. ``no`` is one value, or one for each frame or antenna. It has
    the precision and the device of the grid.

    Args:
        resource_grid: Sionna's ``ResourceGrid``, with pilots.
        channel_model: The covariances are measured on up to 1,000 of its draws, with a new phase
            for each path. So they hold its delays, powers and Doppler, but no draw's phases.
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
        spans = _windows(pilots := _pilots_on_grid(grid))
        cover, symbols = _cover_code(pilots, dmrs), np.flatnonzero(pilots.any(axis=(0, 2)))
        time, by_window = covariances_for(grid, streams, spans, cov_mat_time, cov_mat_freq)
        widths = np.array([len(each) for each in by_window])
        inside = np.arange(widths.max()) < widths[:, None]  # a narrow window is filled with zeros
        columns = np.cumsum(inside).reshape(inside.shape) - 1
        covariance = np.stack([np.pad(each, (0, widths.max() - len(each))) for each in by_window])
        power = (np.einsum("wff->w", covariance).real / widths + 1e-37)[:, None]
        places = symbols[:, None] * self._shape[1] + to_numpy(grid.effective_subcarrier_ind)
        windows = pilots[:, symbols][..., columns] * inside, places[:, columns]
        self._axes = int(grid.num_tx), int(grid.num_streams_per_tx), *pilots.shape[1:]
        with exactly_on(self.device):
            self._time = _OverTime(time, symbols, self._complex)
            self._f = _OverFrequency(*windows, covariance / power[:, None], cover, self._complex)
            self._power, self._inside = self._convert(power), as_tensor(np.flatnonzero(inside))
        self._last: tuple[float, list[Tensor]] = np.nan, []

    def _joined(self, values: Tensor) -> Tensor:
        """From [..., w, f] to the effective subcarriers."""
        flat = ops.reshape(values, (*ops.shape(values)[:-2], values.shape[-2] * values.shape[-1]))
        return flat if flat.shape[-1] == self._axes[-1] else ops.take(flat, self._inside, axis=-1)

    def _filter_for(self, no: Tensor) -> list[Tensor]:
        """The factors of the modes k, the weights over time and the error, in double precision."""
        value = float(no) if has_values(no) and set(no.shape) <= {1} else np.nan
        if value == self._last[0]:
            return self._last[1]
        require(no >= 0, "no must be a variance, neither negative nor NaN")
        noise = ops.maximum(ops.reshape(no, (-1, 1, 1, 1, 1)) / self._power, _LEAST_NOISE)
        scales = 1 / (self._f.values + ops.cast(noise, "float64"))
        found = einsum("nuswk,uswfk->nuswf", scales, self._f.shares)
        weights, error = self._time.solve(found, self._f.prior)
        error = self._joined(ops.cast(error, self._real) * self._power)
        parts = ops.cast(scales, self._complex), self._joined(ops.cast(weights, self._complex))
        leading = (*ops.shape(no), 1, 1, 1)[:3]  # batch, rx and antenna
        known = [ops.reshape(each, (*leading, *each.shape[1:])) for each in parts]
        known.append(ops.reshape(error, (*leading, *self._axes)))
        self._last = self._last if np.isnan(value) else (value, known)
        return known

    def __call__(self, y: Any, no: Any) -> tuple[Tensor, Tensor]:
        with exactly_on(self.device):
            y, no = self._as_complex(self._convert(y)), self._convert(no)
            if len(y.shape) != 5 or tuple(y.shape[-2:]) != self._shape:
                raise ValueError(
                    "LMMSEEstimator needs y as [batch, rx, antenna, OFDM symbol, subcarrier], "
                    f"ending in {self._shape}; got shape {tuple(y.shape)}"
                )
            (scales, weights, error), leading = self._filter_for(no), ops.shape(y)[:3]
            flat = ops.reshape(y, (*leading, self._shape[0] * self._shape[1]))
            received = ops.take(flat, self._f.places, axis=-1)
            modes = einsum("braslwf,uswklf->brauswk", received, self._f.to_modes)
            modes = ops.where(scales != 0, modes * scales, scales)  # endless noise may make y NaN
            by_symbol = self._joined(einsum("brauswk,uswfk->brauswf", modes, self._f.from_modes))
            modes = ops.sum(weights * by_symbol[..., None, :, :], axis=-2)
            h_hat, shape = self._time.modes @ modes, (*leading, *self._axes)
            return ops.reshape(h_hat, shape), ops.broadcast_to(error, shape)
