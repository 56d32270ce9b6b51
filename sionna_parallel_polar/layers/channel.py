"""The parallel channels, and LLRs from what they deliver."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..design.interface import AnyDesign, modulation_of
from ..theory.modulation import get_modulation
from .backend import Tensor, keras, ops, phy, require
from .base import Block, is_finite, repeat_to, serializable
from .foreign import Follower
from .replicas import ReplicaRandom, replica_device

NOT_FINITE = "gains hold NaN or infinity; every value must be finite"
_SNR_RANGE = 1e-12, 1e20  # below it a channel counts as dead; above it float32 would overflow


def sionna_constellation(modulation: str) -> tuple[str, int]:
    """The arguments of Sionna's ``Mapper`` and ``Demapper`` for a modulation."""
    bits = get_modulation(modulation).bits_per_symbol
    return ("pam" if bits == 1 else "qam"), bits


def check_noise(no: Any) -> None:
    """Values in tensors go unchecked, as they may not be known yet."""
    if isinstance(no, float | int | list | np.ndarray | np.number):
        variances = _checks.vector("no", np.ravel(np.asarray(no)))
        if (variances < 0).any():
            raise ValueError(f"no={variances.min():g} is negative; it is a variance, not in dB")


@serializable
class ParallelAWGN(Block):
    """y = gain·x + noise, where symbol t has the gain of channel t mod L.

    ``(x [..., T], no)`` to complex ``y [..., T]``. ``no`` is the variance of the complex noise,
    as in Sionna's ``AWGN``; ``ebnodb2no`` gives it for symbols of unit mean power.

    A third argument ``gains [..., L]`` gives each frame gains of its own. These keep their phase,
    so that the demapper can take the same ones.

    Args:
        gains: The L gains, unless each call brings its own. Complex values count by magnitude.
    """

    _takes_complex = True
    _per_frame = "gains"

    def __init__(self, gains: ArrayLike | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.gains: Any = None if gains is None else _checks.gains(gains)
        self._needs_per_frame = gains is None
        self._awgn = Follower(self, phy.channel.AWGN)
        self._replica_random = ReplicaRandom()

    def __call__(self, x: Any, no: Any, gains: Any = None, **kwargs: Any) -> Tensor:
        check_noise(no)
        return super().__call__(x, no, gains=gains, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        if self.gains is None or length >= len(self.gains):
            return None
        return f"at least {len(self.gains)} symbols"

    def _per_frame_length(self, length: int) -> range:
        if self.gains is None:
            return range(1, length + 1)
        return range(len(self.gains), len(self.gains) + 1)

    def _check_per_frame(self, value: Tensor) -> None:
        require(is_finite(value), NOT_FINITE)

    def call(self, x: Tensor, no: Tensor, gains: Tensor | None = None) -> Tensor:
        gains = self._convert(self.gains) if gains is None else gains
        gains = repeat_to(self._as_complex(gains), x.shape[-1])
        add_noise = self._replica_random.add_noise if replica_device() else self._awgn
        return add_noise(self._as_complex(x) * gains, no)

    def compute_output_spec(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        return keras.KerasTensor(x.shape, self._complex)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"gains": None if self.gains is None else self.gains.tolist()}


@serializable
class ParallelDemapper(Block):
    """Sionna's exact ``Demapper`` behind an equaliser that gives a dead channel LLRs of zero.

    ``(y [..., T], h, no)`` to LLRs ``[..., T·bits per symbol]``, for y = h·x + noise with x of
    unit power. So ``h`` is gain × sqrt(power), real or complex. Its last axis holds one value
    for each symbol or for each channel. ``no`` matches the leading axes, as for ``ParallelAWGN``.

    Args:
        modulation: "bpsk", "qpsk", "16qam", "64qam", "256qam" or "1024qam".
        per_frame: Match the leading axes of ``h`` with the leading ones of ``y``, as the other
            layers do with values for each frame. Otherwise ``h`` broadcasts as in NumPy.
            ``from_design`` sets it for a ``FadingDesign``.
    """

    _takes_complex = True

    def __init__(self, modulation: str = "bpsk", *, per_frame: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        kind, self._bits = sionna_constellation(modulation)
        self.modulation, self.per_frame = get_modulation(modulation).name, bool(per_frame)
        self._demapper = Follower(self, partial(phy.mapping.Demapper, "app", kind, self._bits))

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> ParallelDemapper:
        return cls(modulation_of(design), **{"per_frame": design.setting.fades} | kwargs)

    def __call__(self, y: Any, h: Any, no: Any, **kwargs: Any) -> Tensor:
        check_noise(no)
        symbols, gains = (tuple(getattr(value, "shape", ())) for value in (y, h))
        if not self.per_frame and 1 < len(gains) < len(symbols) and gains[0] == symbols[0] != 1:
            warnings.warn(
                f"h of shape {gains} broadcasts against the last axes of y, of shape {symbols}; "
                "if it holds a row for each frame, build the demapper with per_frame=True",
                stacklevel=2,
            )
        return super().__call__(y, h, no, **kwargs)

    def call(self, y: Tensor, h: Tensor, no: Tensor) -> Tensor:
        for _ in range(len(y.shape) - len(no.shape)):
            no = no[..., None]
        if len(h.shape) and h.shape[-1] < y.shape[-1]:
            h = repeat_to(h, y.shape[-1])
        while self.per_frame and 0 < len(h.shape) < len(y.shape):
            h = h[..., None, :]
        y, h = self._as_complex(y), self._as_complex(h)
        power = ops.real(h) ** 2 + ops.imag(h) ** 2 + ops.zeros_like(ops.real(y))
        live = power > no * _SNR_RANGE[0]
        weight = ops.cast(live, self._real)
        equalised = y / (h + self._as_complex(1 - weight))
        noise = ops.maximum(no / (power + (1 - weight)), 1 / _SNR_RANGE[1])
        llr = self._demapper(equalised, noise)
        return llr * ops.reshape(ops.stack([weight] * self._bits, axis=-1), ops.shape(llr))

    def compute_output_spec(self, y: Any, *args: Any, **kwargs: Any) -> Any:
        return keras.KerasTensor((*y.shape[:-1], y.shape[-1] * self._bits), self._real)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"modulation": self.modulation, "per_frame": self.per_frame}
