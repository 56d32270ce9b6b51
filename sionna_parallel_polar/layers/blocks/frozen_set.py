"""Density evolution in tensor operations. ``theory.duality`` explains the coordinates."""

from __future__ import annotations

from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ... import _validate
from ...analysis.objectives import scaled_log_hazard
from ...backend import Tensor, keras, ops
from ...design.interface import AnyDesign, only_mode
from ...theory.duality import DEAD, KNOWN, MAX_LOG_SNR, PIVOT, dual_table
from ..core.base import Block, as_tensor, serializable
from ..tensor.curves import add_logs, look_up, tabulate


def _dual(table: Tensor, log_snr: Tensor) -> Tensor:
    offset = log_snr - PIVOT
    value, beyond = look_up(table, ops.where(offset < 0, -ops.log1p(ops.abs(offset)), offset))
    warped = value - beyond
    return PIVOT + ops.where(warped < 0, -ops.expm1(ops.relu(-warped)), warped)


class FrozenSet(NamedTuple):
    """What ``FrozenSetDesigner`` returns.

    Attributes:
        frozen: The boolean mask ``[..., N]``, which our encoder and decoders take at the call.
        log_fer: The natural logarithm ``[...]`` of the estimated FER under SC.
    """

    frozen: Tensor
    log_fer: Tensor

    @property
    def frozen_pos(self) -> np.ndarray:
        """The frozen positions of a single frame, as Sionna's encoder and decoders take them."""
        mask = _validate.to_numpy(self.frozen)
        if mask.size != mask.shape[-1]:
            raise ValueError(
                f"frozen_pos is one code, but the masks have the shape {mask.shape}; give the "
                "designer one frame's SNRs, or give our PolarEncoder the masks at the call"
            )
        return np.flatnonzero(mask)

    @property
    def dtype(self) -> NoReturn:
        """Sionna's blocks read this first if they get the pair in place of positions."""
        raise AttributeError(
            "FrozenSetDesigner returns the pair (frozen, log_fer); give Sionna's PolarEncoder and "
            "its decoders the attribute frozen_pos of that pair"
        )


@serializable
class FrozenSetDesigner(Block):
    """The frozen set and its estimated SC FER, for a batch of channel states; differentiable.

    Linear SNR of each code bit ``[..., N]``, in code order, to a ``FrozenSet``: the pair
    ``(frozen [..., N], log_fer [...])``, whose ``frozen_pos`` Sionna's blocks take. An SNR of zero
    is a punctured bit. The gradient is that of the estimate with the chosen frozen set held.

    Take the input from ``CodeBitSNR``. With QAM a code bit does not have its symbol's SNR.

    Args:
        k: Bits to leave unfrozen: payload and CRC.
        shortened_pos: Code bits that are known zeros, whatever SNR is passed for them.

    >>> FrozenSetDesigner(k=2)([4.0, 4.0, 1.0, 1.0]).frozen_pos
    array([0, 1])
    """

    def __init__(self, k: int, *, shortened_pos: ArrayLike = (), **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.k = _validate.integer("k", k, 1)
        self._shortened = _validate.positions("shortened_pos", shortened_pos, _validate.MAX_LENGTH)
        self._duals = dual_table().astype(self._real)
        self._hazards = tabulate(lambda x: scaled_log_hazard(np.exp(x))[0]).astype(self._real)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> FrozenSetDesigner:
        """SNRs ``[..., mother_length]`` to masks of that shape and the ln FER ``[...]``.

        A mask leaves as many bits free as the design does, and freezes its shortened ones.
        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        mode = only_mode(design)
        return cls(len(mode.code.info_pos), shortened_pos=mode.shortened_pos, **kwargs)

    def __call__(self, snr: Any, **kwargs: Any) -> FrozenSet:
        return FrozenSet(*super().__call__(snr, **kwargs))

    def _wanted_length(self, length: int) -> str | None:
        least = max(2, self.k + len(self._shortened), self._shortened.max(initial=0) + 1)
        fits = length >= least and not length & (length - 1)
        return None if fits else f"a power of two of at least {least} SNRs for k={self.k}"

    def _evolve(self, log_snr: Tensor) -> Tensor:
        n, table = log_snr.shape[-1], as_tensor(self._duals)
        for level in range(n.bit_length() - 1):
            halves = ops.reshape(log_snr, (-1, 1 << level, 2, n >> level + 1))
            duals = _dual(table, halves)
            minus = _dual(table, add_logs(duals[:, :, 0], duals[:, :, 1]))
            log_snr = ops.stack([minus, add_logs(halves[:, :, 0], halves[:, :, 1])], axis=2)
        return ops.reshape(log_snr, (-1, n))

    def _log_fer(self, log_snr: Tensor) -> Tensor:
        terms = look_up(as_tensor(self._hazards), log_snr)[0] - ops.exp(log_snr) / 2
        log_hazard = ops.logsumexp(terms, axis=-1)
        exact = ops.log(-ops.expm1(-ops.exp(ops.maximum(log_hazard, -30.0))))
        return ops.where(log_hazard < -30, log_hazard, exact)

    def call(self, snr: Tensor) -> tuple[Tensor, Tensor]:
        known = ops.convert_to_tensor(np.isin(np.arange(snr.shape[-1]), self._shortened))
        log_snr = ops.log(ops.clip(snr, 1e-30, float(np.exp(MAX_LOG_SNR))))
        log_snr = ops.where(known, KNOWN, ops.where(snr <= 1e-30, DEAD, log_snr))
        log_snr = ops.where(known, DEAD * 1e10, self._evolve(log_snr))
        best = ops.top_k(log_snr, self.k)[0]
        # Bits as reliable as the last one taken fill up the set from the end, as in design_code.
        better, tied = log_snr > best[:, -1:], log_snr == best[:, -1:]
        places = self.k - ops.sum(ops.cast(better, "int32"), axis=-1, keepdims=True)
        ties = ops.flip(ops.cumsum(ops.flip(ops.cast(tied, "int32"), -1), axis=-1), -1)
        frozen = ~(better | (tied & (ties <= places)))
        shape = ops.shape(snr)
        return ops.reshape(frozen, shape), ops.reshape(self._log_fer(best), shape[:-1])

    def compute_output_spec(self, snr: Any, *args: Any, **kwargs: Any) -> Any:
        return keras.KerasTensor(snr.shape, "bool"), keras.KerasTensor(snr.shape[:-1], self._real)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"k": self.k, "shortened_pos": self._shortened.tolist()}
