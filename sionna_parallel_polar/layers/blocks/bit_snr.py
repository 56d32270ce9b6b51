"""From what the channel delivers to the SNR of each code bit."""

from __future__ import annotations

from typing import Any, Self

from numpy.typing import ArrayLike

from ...backend import Tensor, keras, ops, require, squared_magnitude
from ...design.interface import AnyDesign, only_mode
from ...kernels.chain.planning import NOT_FINITE
from ...scheme.frame_format import FrameFormat
from ...theory.modulation import channel_uses, get_modulation
from ..core.base import is_finite, repeat_to, serializable
from ..tensor.curves import level_snrs, level_table
from .interleaving import BitOrder


@serializable
class CodeBitSNR(BitOrder):
    """The input of ``FrozenSetDesigner``, for any modulation; differentiable.

    ``(h [..., L], no)`` to linear SNRs ``[..., N]`` in code order. ``h`` and ``no`` are those of
    ``ParallelDemapper``: gain × sqrt(power) of each channel or symbol, and Sionna's noise
    variance. Each bit gets the SNR of the BPSK channel that is as informative as its bit level.
    A third argument ``permutation [..., n]`` gives each frame a mapping of its own.

    Args:
        permutation, mother_length, shortened, per_frame: As for ``ChannelInterleaver``.
        modulation: "bpsk", "qpsk", "16qam", "64qam", "256qam" or "1024qam".

    >>> from sionna_parallel_polar import to_numpy
    >>> to_numpy(CodeBitSNR([0, 1, 2, 3], modulation="16qam")([3.0], no=1.0)).round(1)
    array([3. , 3. , 1.8, 1.8], dtype=float32)
    """

    _noise_at = 1

    def __init__(
        self,
        permutation: ArrayLike,
        mother_length: int | None = None,
        *,
        modulation: str = "bpsk",
        **kwargs: Any,
    ) -> None:
        super().__init__(permutation, mother_length, **kwargs)
        self._modulation = get_modulation(modulation)
        self._symbols = int(channel_uses(1, len(self._permutation), self._modulation)[0])
        self._levels = level_table(self._modulation)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> Self:
        """Amplitudes ``h [..., L]`` and ``no`` to the SNRs ``[..., mother_length]`` of a design.

        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        modulation = only_mode(design).frame.modulation.name
        return super().from_design(design, modulation=modulation, **kwargs)

    def __call__(self, h: Any, no: Any, permutation: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(h, no, permutation=permutation, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        if length <= self._symbols:
            return None
        return f"a value for each channel, or for each of the {self._symbols} symbols,"

    def _validate_values(self, inputs: Tensor) -> None:
        require(is_finite(inputs), NOT_FINITE)

    def call(self, h: Tensor, no: Tensor, permutation: Tensor | None = None) -> Tensor:
        for _ in range(len(h.shape) - len(no.shape)):
            no = no[..., None]
        h, modulation = self._as_complex(h), self._modulation
        power = squared_magnitude(h)
        if no.shape[-1] not in (1, None):  # a variance for each symbol
            power = repeat_to(power, no.shape[-1])
        snr = power * (2 / modulation.dimensions) / ops.maximum(no, 1e-30)
        levels = level_snrs(self._convert(self._levels), snr)
        classes = ops.reshape(
            levels, (*tuple(ops.shape(snr))[:-1], power.shape[-1] * modulation.levels)
        )
        sent = FrameFormat.of_bits(modulation, power.shape[-1], len(self._permutation)).classes
        return self._to_code_order(ops.take(classes, sent, axis=-1), permutation)

    def compute_output_spec(self, h: Any, *args: Any, **kwargs: Any) -> Any:
        return keras.KerasTensor((*h.shape[:-1], self._length), self._real)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"modulation": self._modulation.name}
