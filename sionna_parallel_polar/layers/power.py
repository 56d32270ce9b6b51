"""The power of each channel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..design.code import Design, check_design
from ..theory.modulation import get_modulation
from .backend import Tensor, ops
from .base import Block, dtype_name, serializable


@serializable
class PowerAllocator(Block):
    """Scale symbol t by the square root of the power of channel t mod L.

    Symbols ``[..., T]``, real or complex and of unit power, to scaled symbols ``[..., T]``.

    Args:
        powers: The L linear powers.
        num_symbols: Symbols in a frame. Needed only if L does not divide that number, because
            the first channels then count more in the mean power.
        trainable: Let an optimiser move power between the channels. The weights are relative
            amplitudes that each call rescales, so the mean power never changes. A channel
            that starts at exactly zero has no gradient and stays there. On PyTorch, pass a
            ``name`` to fix the weights' key in a ``state_dict``.

    >>> PowerAllocator([4.0, 9.0])([1.0, -1.0, 1.0, 1.0]).numpy()
    array([ 2., -3.,  2.,  3.], dtype=float32)
    """

    _takes_complex = True

    def __init__(
        self,
        powers: ArrayLike,
        num_symbols: int | None = None,
        *,
        trainable: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(trainable=trainable, **kwargs)
        self._initial = _checks.powers("powers", powers)
        count = len(self._initial)
        self._symbols = (
            count if num_symbols is None else _checks.integer("num_symbols", num_symbols, count)
        )
        shares = np.bincount(np.arange(self._symbols) % count) / self._symbols
        self._shares, self._power = self._convert(shares), float(shares @ self._initial)
        self._relative = self.add_weight(name="amplitudes", shape=(count,), initializer="ones")
        self._relative.assign(self._convert(np.sqrt(self._initial / self._power)))
        self.build(None)  # on PyTorch, this shows the weights to an enclosing Module

    @classmethod
    def from_design(cls, design: Design, **kwargs: Any) -> "PowerAllocator":
        symbols = check_design(design).n // get_modulation(design.modulation).bits_per_symbol
        return cls(design.powers, symbols, **kwargs)

    @property
    def amplitudes(self) -> Tensor:
        """The current factor [L] of each channel; differentiable."""
        weights = self._convert(self._relative)
        return ops.abs(weights) / ops.sqrt(ops.sum(self._shares * weights**2)) * self._power**0.5

    @property
    def powers(self) -> Tensor:
        """The current powers [L]; differentiable."""
        return self.amplitudes**2

    def _wanted_length(self, length: int) -> str | None:
        count = len(self._initial)
        if self._symbols % count:
            return None if length == self._symbols else f"{self._symbols} symbols"
        return f"a multiple of {count} symbols" if length % count else None

    def call(self, x: Tensor) -> Tensor:
        factors = ops.take(self.amplitudes, np.arange(x.shape[-1]) % len(self._initial), axis=0)
        return x * ops.cast(factors, dtype_name(x))

    def get_config(self) -> dict[str, Any]:
        own = {"powers": self._initial.tolist(), "num_symbols": self._symbols}
        return super().get_config() | own
