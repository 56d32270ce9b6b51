"""From an earlier response to what a transmitter is told.

Responses here are [frame, rx antenna, tx antenna or stream, 1, subcarrier].
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _validate
from .._validate import to_numpy
from ..backend import Tensor, ops, phy, placement_of, to_complex
from ..layers.core.base import as_tensor
from ..layers.core.foreign import visit
from .precoding import svd_precoder

_MOST_DELAY = 20_000  # OFDM symbols, each of which the model has to compute


@dataclass(frozen=True, kw_only=True)
class Reporting:
    """The values of a ``Feedback``."""

    delay: float = 0.0
    snr_db: float | None = None
    subband: int = 1
    step_db: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "delay": _validate.real("delay", self.delay),
            "snr_db": None if self.snr_db is None else _validate.power_db(self.snr_db, "snr_db"),
            "subband": _validate.integer("subband", self.subband, 1),
            "step_db": _validate.real("step_db", self.step_db),
        }
        _validate.store(self, checked)
        if self.delay < 0 or self.step_db < 0:
            raise ValueError(f"delay={self.delay:g} and step_db={self.step_db:g} must be 0 or more")


class Reports:
    def __init__(self, feedback: Reporting, grid: Any, dtype: str) -> None:
        self._feedback, self._add_noise = feedback, phy.channel.AWGN(**placement_of(grid))
        self.delay = round(feedback.delay / grid.ofdm_symbol_duration)
        if self.delay > _MOST_DELAY:
            raise ValueError(
                f"delay={feedback.delay:g} is {self.delay} OFDM symbols, more than {_MOST_DELAY}; "
                "it is in seconds, such as 1e-3"
            )
        used = to_numpy(grid.effective_subcarrier_ind)
        size = min(feedback.subband, len(used))
        places = np.arange(-(-len(used) // size) * size).reshape(-1, size).T
        self._members = used[np.minimum(places, len(used) - 1)]  # [place, subband]
        present = places < len(used)
        self._weights = (present / np.sqrt(present.sum(axis=0))).astype(dtype)
        nearest = np.minimum(np.searchsorted(used, np.arange(grid.fft_size)), len(used) - 1)
        self._subband_of = nearest // size

    def estimated(self, response: Tensor, device: str | None) -> Tensor:
        if self._feedback.snr_db is None:
            return response
        power = ops.mean(ops.abs(response) ** 2, axis=(1, 2, 3, 4))
        return visit(self._add_noise, device, response, power / 10 ** (self._feedback.snr_db / 10))

    def precoder(self, known: Tensor, streams: int) -> Tensor:
        """A subband's subcarriers count as further receive antennas."""
        weights = to_complex(as_tensor(self._weights))
        members = ops.take(known, self._members, axis=-1) * weights
        _, receive, transmit, _, size, subbands = members.shape
        stacked = ops.transpose(members, (0, 1, 4, 2, 3, 5))
        stacked = ops.reshape(stacked, (-1, receive * size, transmit, 1, subbands))
        return ops.take(svd_precoder(stacked, streams), self._subband_of, axis=-1)

    def rounded(self, gains: Tensor) -> Tensor:
        """Of gains [..., subcarrier]."""
        members = ops.take(gains, self._members, axis=-1) * as_tensor(self._weights)
        gains = ops.sqrt(ops.sum(members**2, axis=-2))
        if step := float(self._feedback.step_db * np.log(10) / 20):
            gains = ops.exp(ops.round(ops.log(gains) / step) * step)
        return ops.take(gains, self._subband_of, axis=-1)
