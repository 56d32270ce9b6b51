"""A link's channel estimator, and the part of its error that it does not report."""

from typing import Any

import numpy as np

from .. import _validate
from .._validate import to_numpy
from ..layers.backend import Tensor, broadcast, has_values, ops, phy
from ..layers.base import as_tensor, dtype_name
from ..layers.foreign import visit
from .lmmse import LMMSEEstimator
from .sampling import placement_of
from .streams import Streams

_ESTIMATORS, _INTERPOLATIONS = ("ls", "lmmse"), ("nn", "lin", "lin_time_avg")
MEASURED_DRAWS = 128
_TINY = 1e-30
_LEAST_ERROR = 1e-5
"""Of an estimate, over the channel's power. With less, the equaliser rounds the noise of all
streams to nothing, and the decoder can no longer tell the weak ones from the strong."""


def _power(values: Tensor) -> Tensor:
    return ops.real(values) ** 2 + ops.imag(values) ** 2


class Estimation:
    """Sionna's interpolators report the noise in an estimate, but not how far they miss the
    channel between the pilots. That error is measured on the first draws, for each element."""

    def __init__(self, block: Any, shape: tuple[int, ...]) -> None:
        """``shape`` is that of an estimate's last axes: tx, stream, OFDM symbol, subcarrier."""
        self._block, self._shape, self._draws = block, shape, 0
        self._sums = np.zeros((3, *shape))

    @property
    def wants_draws(self) -> bool:
        return self._draws < MEASURED_DRAWS

    @property
    def has_draws(self) -> bool:
        return self._draws > 0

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

    def measure(self, pilots: Tensor, h: Tensor, device: str | None) -> Tensor:
        """From pilots received without noise, to the sums of the missed power, the reported one
        and the channel's. They are kept, unless they are part of a graph."""
        power = _power(h)
        h_hat, error = self._by_block(pilots, _LEAST_ERROR * ops.mean(power) + _TINY, device)
        by_draw = ops.mean(ops.stack([_power(h_hat - h), error, power]), axis=(2, 3))
        sums = ops.sum(by_draw, axis=1)
        if has_values(sums) and np.isfinite(values := to_numpy(sums)).all():
            self._sums, self._draws = self._sums + values, self._draws + h.shape[0]
        return sums

    def __call__(
        self, y: Tensor, no: Tensor, device: str | None, sums: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The estimate and the whole variance of its error. ``sums`` replace those kept."""
        h_hat, error = self._by_block(y, no, device)
        if sums is None:
            sums = as_tensor(self._sums.astype(dtype_name(error)))
        mean_power = ops.mean(sums[2], axis=(-2, -1), keepdims=True)
        unreported = ops.relu(sums[0] - sums[1]) / (mean_power + _TINY)
        power = ops.mean(_power(h_hat), axis=(-2, -1), keepdims=True)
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
    interpolation_type = _validate.choice("interpolation_type", interpolation_type, _INTERPOLATIONS)
    name = None
    if not callable(estimator) or isinstance(estimator, type):
        name = _validate.choice("estimator", estimator, _ESTIMATORS, ", or an estimator block")
    if name != "lmmse" and any(each is not None for each in covariances.values()):
        raise ValueError("cov_mat_time and cov_mat_freq are for estimator='lmmse'")
    if _validate.flag("perfect_csi", perfect_csi):
        if name != "ls":
            raise ValueError("an estimator needs perfect_csi=False; otherwise nothing is estimated")
        return None
    if name and not int(grid.num_pilot_symbols):
        raise ValueError("perfect_csi=False needs pilots; give resource_grid a pilot_pattern")
    if name == "ls":
        estimator = phy.ofdm.LSChannelEstimator(grid, interpolation_type, **placement_of(grid))
    elif name == "lmmse":
        estimator = LMMSEEstimator(grid, streams, **covariances)
    elements = streams.shape[0], int(grid.num_effective_subcarriers)
    return Estimation(estimator, (streams.users, streams.each, *elements))
