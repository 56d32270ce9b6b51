"""The power of each channel."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _validate, migrations
from ...backend import Tensor, exactly_on, ops, require
from ...design.interface import AnyDesign, only_mode
from ..core.base import Block, is_complex, is_finite, repeat_to, serializable
from ..core.replicas import current_value, replica_device


@serializable
class PowerAllocator(Block):
    """Scale symbol t by the square root of the power of channel t mod L.

    Symbols ``[..., T]``, real or complex and of unit power, to scaled symbols ``[..., T]``.
    A second argument ``powers [..., L]`` gives each frame powers of its own.

    Args:
        powers: The L linear powers.
        num_symbols: Symbols in a frame. Needed only if L does not divide that number, because
            the first channels then count more in the mean power.
        normalize: Scale the powers to a mean of 1 in each frame, as Sionna's pilots and
            ``ebnodb2no`` assume. The noise then sets the SNR. If False, the powers are absolute.
        per_frame: Refuse a call without each frame's powers. ``from_design`` sets it for a design
            that follows the gains.
        trainable: Let an optimiser move power between the channels. The weights are relative
            amplitudes that each call rescales, so the mean power never changes. A channel
            that starts at exactly zero has no gradient and stays there.

    >>> from sionna_parallel_polar import to_numpy
    >>> to_numpy(PowerAllocator([1.0, 49.0])([1.0, -1.0, 1.0, 1.0])).round(3)
    array([ 0.2, -1.4,  0.2,  1.4], dtype=float32)
    """

    _takes_complex = True
    _per_frame = "powers"
    _is_pure = False

    def __init__(
        self,
        powers: ArrayLike,
        num_symbols: int | None = None,
        *,
        normalize: bool = True,
        per_frame: bool = False,
        trainable: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(trainable=trainable, **kwargs)
        self._initial = _validate.powers("powers", powers)
        count = len(self._initial)
        self._symbols = (
            count if num_symbols is None else _validate.integer("num_symbols", num_symbols, count)
        )
        shares = np.bincount(np.arange(self._symbols) % count) / self._symbols
        self.normalize = _validate.flag("normalize", normalize)
        self._needs_per_frame = bool(per_frame)
        mean = float(shares @ self._initial)
        self._shares, self._power = shares, 1.0 if normalize else mean
        with exactly_on(self.device):
            self._relative = self.add_weight(name="amplitudes", shape=(count,), initializer="ones")
            self._relative.assign(self._convert(np.sqrt(self._initial / mean)))
            self.build(None)  # on PyTorch, this shows the weights to an enclosing Module

    def _apply(self, *args: Any, **kwargs: Any) -> Any:
        """PyTorch may put a new parameter in the old one's place, which Keras does not notice."""
        super()._apply(*args, **kwargs)
        self._relative._value = self.torch_params[self._relative.path]
        return self

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *args: Any) -> None:
        """The key holds the layer's name, which Keras numbers anew for each instance."""
        weights = f"{prefix}_torch_params."
        for key in [key for key in state if key.startswith(weights)]:
            state[weights + self._relative.path] = state.pop(key)
        super()._load_from_state_dict(state, prefix, *args)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> PowerAllocator:
        """Gives symbols ``[..., T]`` the design's L powers, or those of each frame ``[..., L]``.

        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        powers, setting = only_mode(design).powers, design.setting
        return cls(powers, setting.num_symbols, **{"per_frame": setting.csit} | kwargs)

    def __call__(self, x: Any, powers: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(x, powers=powers, **kwargs)

    @property
    def amplitudes(self) -> Tensor:
        """The current factor [L] of each channel; differentiable."""
        with exactly_on(self.device):
            is_constant = replica_device() and not self.trainable
            weights = self._convert(
                current_value(self._relative) if is_constant else self._relative
            )
            mean = ops.sum(self._convert(self._shares) * weights**2)
            return ops.abs(weights) / ops.sqrt(mean) * self._power**0.5

    @property
    def powers(self) -> Tensor:
        """The current powers [L]; differentiable."""
        return self.amplitudes**2

    def _wanted_length(self, length: int) -> str | None:
        count = len(self._initial)
        if self._symbols % count:
            return None if length == self._symbols else f"{self._symbols} symbols"
        return f"a multiple of {count} symbols" if length % count else None

    def _per_frame_length(self, length: int) -> range:
        return range(len(self._initial), len(self._initial) + 1)

    def _validate_per_frame(self, value: Tensor) -> None:
        if is_complex(value):
            raise ValueError("powers must be real; they are linear powers, not gains")
        require(is_finite(value) & (value >= 0), "powers must be finite and not negative")

    def _frame_amplitudes(self, powers: Tensor) -> Tensor:
        if self.normalize:
            mean = ops.sum(powers * self._convert(self._shares), axis=-1, keepdims=True)
            powers = powers / ops.where(mean > 0, mean, ops.ones_like(mean))
        off = ops.cast(powers <= 0, self._real)  # keeps the root's gradient finite
        return ops.sqrt(powers + off) * (1 - off)

    def call(self, x: Tensor, powers: Tensor | None = None) -> Tensor:
        amplitudes = self.amplitudes if powers is None else self._frame_amplitudes(powers)
        factors = repeat_to(amplitudes, x.shape[-1])
        return x * (self._as_complex(factors) if is_complex(x) else factors)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {
            "powers": self._initial.tolist(),
            "num_symbols": self._symbols,
            "normalize": self.normalize,
            "per_frame": self._needs_per_frame,
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> PowerAllocator:
        return cls(**migrations.allocator_config(config))
