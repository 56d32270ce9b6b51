"""A link's channel estimator, and the part of its error that it does not report."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from .. import _validate
from .._validate import to_numpy
from ..backend import Tensor, broadcast, ops, phy, placement_of, squared_magnitude
from ..layers.core.base import as_tensor, dtype_name
from ..layers.core.foreign import visit
from .lmmse import LMMSEEstimator
from .streams import Streams

_ESTIMATORS, _INTERPOLATIONS = ("ls", "lmmse"), ("nn", "lin", "lin_time_avg")
_TINY = 1e-30
_LEAST_ERROR = 1e-5
"""Of an estimate, over the channel's power. With less, the equaliser rounds the noise of all
streams to nothing, and the decoder can no longer tell the weak ones from the strong."""


class Estimation:
    """Sionna's interpolators report the noise in an estimate, but not how far they miss the
    channel between the pilots. That error is measured beforehand, for each element."""

    def __init__(self, make_block: Callable[[], Any], shape: tuple[int, ...]) -> None:
        """``shape`` is that of an estimate's last axes: tx, stream, OFDM symbol, subcarrier."""
        self._make_block, self._shape, self._draws = make_block, shape, 0
        self._sums = np.zeros((3, *shape))
        """Of the missed power, the reported one and the channel's."""

    @property
    def floor(self) -> float:
        """The power on an antenna that the estimator misses even without noise."""
        missed, _, power = self._sums.mean(axis=(3, 4)).sum(axis=(1, 2)) / max(self._draws, 1)
        return float(missed) if missed > _LEAST_ERROR * power else 0.0

    def _by_block(self, y: Tensor, no: Tensor, device: str | None) -> tuple[Tensor, Tensor]:
        results = visit(self._block, device, y, no)
        is_pair = isinstance(results, tuple | list) and len(results) == 2
        if not (is_pair and tuple(results[0].shape)[3:] == self._shape):
            raise ValueError(
                f"estimator must return (h_hat, err_var), with h_hat ending in {self._shape}; "
                "build it for this resource_grid"
            )
        h_hat, error = ops.cast(results[0], dtype_name(y)), ops.cast(results[1], dtype_name(no))
        return h_hat, broadcast(error, tuple(ops.shape(h_hat)))

    def learn(self, batches: Iterable[tuple[Tensor, Tensor]], device: str | None) -> None:
        """Start anew, from pairs of pilots received without noise and of their channel."""
        self._block, self._sums, self._draws = self._make_block(), np.zeros_like(self._sums), 0
        for pilots, h in batches:
            power = squared_magnitude(h)
            h_hat, error = self._by_block(pilots, _LEAST_ERROR * ops.mean(power) + _TINY, device)
            by_draw = ops.mean(ops.stack([squared_magnitude(h_hat - h), error, power]), axis=(2, 3))
            if np.isfinite(sums := to_numpy(ops.sum(by_draw, axis=1))).all():
                self._sums, self._draws = self._sums + sums, self._draws + h.shape[0]

    def __call__(self, y: Tensor, no: Tensor, device: str | None) -> tuple[Tensor, Tensor]:
        """The estimate and the whole variance of its error."""
        h_hat, error = self._by_block(y, no, device)
        sums = as_tensor(self._sums.astype(dtype_name(error)))
        mean_power = ops.mean(sums[2], axis=(-2, -1), keepdims=True)
        unreported = ops.relu(sums[0] - sums[1]) / (mean_power + _TINY)
        power = ops.mean(squared_magnitude(h_hat), axis=(-2, -1), keepdims=True)
        least = _LEAST_ERROR * ops.mean(power, axis=(1, 2, 3, 4), keepdims=True)
        return h_hat, ops.maximum(error + unreported * power, least)


def estimation_for(
    grid: Any,
    streams: Streams,
    perfect_csi: Any,
    estimator: Any,
    interpolation_type: Any,
    **covariances: Any,
) -> Estimation | None:
    """From the arguments of ``OFDMLink``. It is None for a receiver that knows the channel."""
    has_covariances = any(each is not None for each in covariances.values())
    if _validate.flag("perfect_csi", perfect_csi):
        if has_covariances or estimator is not None or interpolation_type is not None:
            raise ValueError(
                "an estimator needs perfect_csi=False, and so do interpolation_type and "
                "covariances; otherwise nothing is estimated"
            )
        return None
    name = None
    if estimator is None:
        name = "lmmse" if interpolation_type is None else "ls"
    elif not callable(estimator) or isinstance(estimator, type):
        name = _validate.choice("estimator", estimator, _ESTIMATORS, ", or an estimator block")
    if name != "lmmse" and has_covariances:
        raise ValueError("cov_mat_time and cov_mat_freq are for estimator='lmmse'")
    if name != "ls" and interpolation_type is not None:
        raise ValueError("interpolation_type is for estimator='ls'; leave out one of the two")
    if name and not int(grid.num_pilot_symbols):
        raise ValueError("perfect_csi=False needs pilots; give resource_grid a pilot_pattern")
    shape = streams.users, streams.each, streams.shape[0], int(grid.num_effective_subcarriers)
    if name == "lmmse":
        return Estimation(partial(LMMSEEstimator, grid, streams, **covariances), shape)
    if name == "ls":
        between = "nn" if interpolation_type is None else interpolation_type
        between = _validate.choice("interpolation_type", between, _INTERPOLATIONS)
        estimator = phy.ofdm.LSChannelEstimator(grid, between, **placement_of(grid))
    return Estimation(lambda: estimator, shape)
