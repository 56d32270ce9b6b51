"""From a detector's likelihoods to payloads."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...backend import Tensor, batch_of, ops, require, reshaped
from ...kernels.chain.receiving import LEAST_LOG_LIKELIHOOD, NOT_LIKELIHOODS
from ...kernels.ends.receiving import SymbolDecoding
from ...scheme.adaptation import Plan
from ..core.base import repeat_to, serializable
from ..tensor.planner import of_mode
from .decoding_block import DecodingBlock
from .plan import ABSENT_LOG_PRIOR, FramePlan


@serializable
class SymbolDecoder(DecodingBlock):
    """The decoder for a ``Transmitter``, behind any detector.

    ``(log_likelihoods [..., num_symbols, 2, M], plan)`` to the payloads ``[..., k]``. The input is
    log p(y | point) for each of ``plan.points``, in the real and then the imaginary part, without
    the prior. Each row of M may have any offset. Repeated points are not read, nor are symbols
    without power or the imaginary part of BPSK. The transmitter's gains may stand in for the plan.
    Build it with ``from_design``.

    Args:
        list_size, decoder, hard_out, return_crc_status, return_confidence,
            return_posteriors, check_node, engine: As for ``Receiver``.

    >>> from sionna_parallel_polar import design_link, to_numpy
    >>> from sionna_parallel_polar.layers import Transmitter
    >>> design = design_link([1.0, 0.5], num_symbols=4, k=3, power_db=10)
    >>> transmitter = Transmitter.from_design(design)
    >>> x, plan = to_numpy(transmitter([1.0, 0.0, 1.0])), transmitter.plan()
    >>> distances = np.stack([x.real, x.imag], -1)[..., None] - to_numpy(plan.points)[:, None]
    >>> to_numpy(SymbolDecoder.from_design(design)(-(distances**2) / 0.1, plan))
    array([1., 0., 1.], dtype=float32)
    """

    _operation, _observations = SymbolDecoding, 1

    def __call__(self, log_likelihoods: Any, gains: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(log_likelihoods, gains=gains, **kwargs)

    def _validate_others(self, *inputs: Tensor) -> None:
        if (shape := tuple(inputs[0].shape))[-3:] != self._points_shape:
            raise ValueError(
                f"SymbolDecoder needs log likelihoods [..., num_symbols, 2, M] that end in "
                f"{self._points_shape}, for the points of the plan; got shape {shape}"
            )

    def _refuse_faults(self, *observations: Tensor) -> None:
        require(observations[0] < np.inf, NOT_LIKELIHOODS)

    def _align(self, value: Any, first: Tensor) -> Tensor:
        return super()._align(value, first[..., 0, 0])

    def _usable(self, logs: Tensor, powers: Tensor) -> Tensor:
        # Under XLA nothing can refuse NaN, so there it counts as an impossible point.
        logs = logs[:, :, : self._tables.dimensions]
        is_finite = (logs > LEAST_LOG_LIKELIHOOD) & (logs < np.inf)
        logs = ops.where(is_finite, logs, LEAST_LOG_LIKELIHOOD)
        has_power = repeat_to(powers, self.num_symbols)[..., None, None] > 0
        return ops.where(has_power, logs, ops.zeros_like(logs))

    def _log_likelihoods(self, plan: FramePlan, *observations: Tensor) -> Tensor:
        return self._usable(observations[0], plan.powers)

    def _is_told(self, plan: FramePlan, *observations: Tensor) -> Tensor:
        logs, is_point = (
            self._log_likelihoods(plan, *observations),
            plan.log_priors > ABSENT_LOG_PRIOR,
        )
        return ops.any(ops.not_equal(logs, logs[..., :1]) & is_point[:, :, None], axis=-1)

    def _costs(self, plan: Plan, *observations: Tensor) -> Tensor:
        tables = self._tables
        logs = self._reordered(self._usable(observations[0], plan.powers), plan, by_place=True)
        by_use = ops.reshape(logs, (-1, tables.labels.shape[1], 1 << tables.depth))
        indices = of_mode(tables.indices, of_mode(tables.constellations, plan.modes))
        return -ops.take_along_axis(by_use, indices, axis=2)

    def call(self, log_likelihoods: Tensor, gains: Tensor | Plan | None = None) -> Tensor:
        logs = reshaped(log_likelihoods, (-1, *self._points_shape))
        # In float32 a common offset would take the digits.
        if self.precision == "double" and logs.shape[0] != 0:
            logs = ops.where(logs < LEAST_LOG_LIKELIHOOD, LEAST_LOG_LIKELIHOOD, logs)
            logs = logs - ops.amax(logs, axis=-1, keepdims=True)
        like = log_likelihoods[..., :1, 0, 0]
        return self._outputs(batch_of(like), logs, *self._given(like, gains))

    def compute_output_spec(self, log_likelihoods: Any, *args: Any, **kwargs: Any) -> Any:
        return self._output_specs(log_likelihoods.shape[:-3])
