"""LLRs from what the parallel channels deliver."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._advice import advise
from ...backend import Tensor, broadcast, keras, ops, squared_magnitude, with_gradient_of
from ...design.interface import AnyDesign, only_mode
from ...kernels.chain.demapping import Demapped, Demapping
from ...theory.modulation import get_modulation
from ..core.base import Block, as_tensor, is_complex, repeat_to, serializable
from ..engines import Step, validate_engine
from ..tensor.curves import add_logs

_SNR_RANGE = 1e-12, 1e20  # below it a channel counts as dead; above it float32 would overflow


def _level_llrs(table: Tensor) -> list[Tensor]:
    """As ``kernels.chain.demapping``, from the log likelihoods [label, ...]."""
    sides = table
    while sides.shape[0] > 2:
        sides = add_logs(sides[::2], sides[1::2])
    half = table.shape[0] // 2
    rest = _level_llrs(add_logs(table[:half], table[half:])) if half > 1 else []
    return [sides[1] - sides[0], *rest]


@serializable
class ParallelDemapper(Block):
    """The LLRs of Sionna's exact ``Demapper`` behind an equaliser, and zeros for a dead channel.

    ``(y [..., T], h, no)`` to LLRs ``[..., T·bits per symbol]``, for y = h·x + noise with x of
    unit power. So ``h`` is gain × sqrt(power), real or complex. Its last axis holds one value
    for each symbol or for each channel. ``no`` matches the leading axes, as for ``ParallelAWGN``.

    Args:
        modulation: "bpsk", "qpsk", "16qam", "64qam", "256qam" or "1024qam".
        per_frame: Match the leading axes of ``h`` with the leading ones of ``y``, as the other
            layers do with values for each frame. Otherwise ``h`` broadcasts as in NumPy.
            ``from_design`` sets it for a ``FadingDesign``.
        engine: As for ``SCDecoder``, but the symbols never leave their device. BPSK, QPSK and
            double precision need no kernel.
    """

    _takes_complex, _noise_at = True, 2

    def __init__(
        self,
        modulation: str = "bpsk",
        *,
        per_frame: bool = False,
        engine: str = "auto",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        chosen = get_modulation(modulation)
        self.modulation, self.per_frame = chosen.name, bool(per_frame)
        self._bits, self._dimensions = chosen.bits_per_symbol, chosen.dimensions
        self._points = (chosen.points / np.sqrt(chosen.dimensions)).astype(self._real)
        self.engine = validate_engine(engine)
        own = self.engine if self._bits > 2 and self.precision == "single" else "tensor"
        self._demap = Step(own, Demapping(self._points), self._demap_in_tensors, travels=False)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> ParallelDemapper:
        """Symbols ``[..., T]`` of the design's modulation, ``h`` and ``no`` to LLRs ``[..., n]``.

        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        modulation = only_mode(design).frame.modulation.name
        kwargs.setdefault("per_frame", design.setting.fades)
        return cls(modulation, **kwargs)

    def __call__(self, y: Any, h: Any, no: Any, **kwargs: Any) -> Tensor:
        return super().__call__(y, h, no, **kwargs)

    def _validate_and_call(self, *args: Any, **kwargs: Any) -> Any:
        symbols, gains = (tuple(getattr(value, "shape", ())) for value in args[:2])
        if not self.per_frame and 1 < len(gains) < len(symbols) and gains[0] == symbols[0] != 1:
            advise(
                f"h of shape {gains} broadcasts against the last axes of y, of shape {symbols}; "
                "if it holds a row for each frame, build the demapper with per_frame=True"
            )
        return super()._validate_and_call(*args, **kwargs)

    def _statistics(self, y: Tensor, h: Tensor, no: Tensor) -> list[Tensor]:
        """The SNR, and the matched filter's output in each dimension over half the noise."""
        power = squared_magnitude(h) if is_complex(h) else h**2
        live = ops.cast(power > no * _SNR_RANGE[0], self._real)
        weight = live / (ops.maximum(no, power / _SNR_RANGE[1]) + (1 - live))
        real, imaginary = ops.real(y), ops.imag(y)
        if is_complex(h):
            a, b = ops.real(h), ops.imag(h)
            real, imaginary, scale = real * a + imaginary * b, imaginary * a - real * b, 2 * weight
        else:
            scale = 2 * weight * h
        return [power * weight, *(part * scale for part in (real, imaginary)[: self._dimensions])]

    def _demap_in_tensors(self, snr: Tensor, *matched: Tensor) -> Demapped:
        """A square QAM is two real constellations."""
        points = as_tensor(self._points[:, None])
        by_dimension = [_level_llrs((part - snr * points) * points) for part in matched]
        llrs = [llr for level in zip(*by_dimension, strict=True) for llr in level]
        return Demapped(ops.stack(llrs, axis=-1))

    def call(self, y: Tensor, h: Tensor, no: Tensor) -> Tensor:
        for _ in range(len(y.shape) - len(no.shape)):
            no = no[..., None]
        if len(h.shape) and h.shape[-1] < y.shape[-1]:
            h = repeat_to(h, y.shape[-1])
        while self.per_frame and 0 < len(h.shape) < len(y.shape):
            h = h[..., None, :]
        inputs = self._statistics(self._as_complex(y), h, no)
        shape = tuple(ops.shape(inputs[1]))
        flat = [ops.reshape(broadcast(each, shape), (-1,)) for each in inputs]
        llr = with_gradient_of(
            lambda *own: self._demap(*own).llr, lambda *own: self._demap_in_tensors(*own).llr, *flat
        )
        return ops.reshape(llr, (*shape[:-1], shape[-1] * self._bits))

    def compute_output_spec(self, y: Any, *args: Any, **kwargs: Any) -> Any:
        return keras.KerasTensor((*y.shape[:-1], y.shape[-1] * self._bits), self._real)

    def get_config(self) -> dict[str, Any]:
        names = "modulation", "per_frame", "engine"
        return super().get_config() | {name: getattr(self, name) for name in names}
