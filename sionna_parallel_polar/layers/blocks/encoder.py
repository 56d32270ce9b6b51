"""The encoders."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ... import _validate
from ...backend import Tensor, ops, require
from ...coding.code import validate_code
from ...design.interface import AnyDesign, only_mode
from ..core.base import as_tensor, serializable
from ..tensor.bits import parity, polar_transform
from .code_block import CodeBlock, code_arguments


class _Encoder(CodeBlock):
    def __init__(
        self,
        frozen_pos: ArrayLike,
        n: int,
        *,
        checks: Mapping[int, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        code = validate_code(frozen_pos, n, checks=checks)
        super().__init__(code, **kwargs)
        self._order = np.argsort(np.append(code.info_pos, code.checks.positions))
        self._check_matrix = code.check_matrix.astype(self._real)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> Self:
        """The design's payload and CRC ``[..., k + CRC length]`` to all its unfrozen bits.

        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        return cls(**code_arguments(design), **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.k else f"k={self.k} bits, the payload and its CRC,"

    def _with_checks(self, bits: Tensor) -> Tensor:
        if not self.checks:
            return bits
        both = ops.concatenate([bits, parity(bits, as_tensor(self._check_matrix))], axis=-1)
        return ops.take(both, self._order, axis=-1)


@serializable
class ParityCheckEncoder(_Encoder):
    """Payload and CRC ``[..., k]`` to all unfrozen bits, with the parity checks in their places.

    It goes between the CRC and Sionna's ``PolarEncoder``, to which the checks are unfrozen bits.

    Args:
        frozen_pos, n, checks: As for our ``PolarEncoder``.

    >>> from sionna_parallel_polar import to_numpy
    >>> to_numpy(ParityCheckEncoder([0], n=4, checks={2: [1]})([1.0, 0.0]))
    array([1., 1., 0.], dtype=float32)
    """

    _per_frame = ""

    def _output_length(self, length: int) -> int:
        return len(self._order)

    def call(self, bits: Tensor) -> Tensor:
        return self._with_checks(bits)


@serializable
class PolarEncoder(_Encoder):
    """Payload and CRC ``[..., k]`` to the codeword ``[..., n]``, as Sionna's encoder gives it.

    A second argument ``frozen [..., n]`` gives each frame a frozen set of its own, as a boolean
    mask such as ``FrozenSetDesigner`` returns. Each must be as large as ``frozen_pos``.

    Args:
        frozen_pos: The frozen positions, or a boolean mask of them.
        n: The code's length, a power of two.
        checks: Parity checks, as ``Design.checks`` holds them. This encoder inserts them itself.
        shortened_pos: Positions that every mask must freeze, because their code bits are not sent.

    >>> from sionna_parallel_polar import to_numpy
    >>> to_numpy(PolarEncoder([0, 1, 2], n=4)([1.0], frozen=[True, False, True, True]))
    array([1., 1., 0., 0.], dtype=float32)
    """

    def __init__(
        self, frozen_pos: ArrayLike, n: int, *, shortened_pos: ArrayLike = (), **kwargs: Any
    ) -> None:
        super().__init__(frozen_pos, n, **kwargs)
        self._shortened = _validate.positions("shortened_pos", shortened_pos, self.n)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> Self:
        """The design's payload and CRC ``[..., k + CRC length]`` to ``[..., mother_length]``.

        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        return super().from_design(design, shortened_pos=only_mode(design).shortened_pos, **kwargs)

    def _validate_per_frame(self, value: Tensor) -> None:
        super()._validate_per_frame(value)
        if len(self._shortened):
            require(
                ops.take(value, self._shortened, axis=-1),
                "each frozen mask of a shortened code must freeze its shortened_pos",
            )

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"shortened_pos": self._shortened.tolist()}

    def __call__(self, bits: Any, frozen: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(bits, frozen=frozen, **kwargs)

    def _output_length(self, length: int) -> int:
        return self.n

    def call(self, bits: Tensor, frozen: Tensor | None = None) -> Tensor:
        bits = self._with_checks(bits)
        free = ~(as_tensor(self._code.block.frozen) if frozen is None else frozen)
        sources = ops.clip(
            ops.cumsum(ops.cast(free, "int32"), axis=-1) - 1, 0, len(self._order) - 1
        )
        if frozen is None:
            spread = ops.take(bits, sources, axis=-1)
        else:
            spread = ops.take_along_axis(bits, sources, axis=-1)
        signs = polar_transform(1 - 2 * spread * ops.cast(free, self._real))
        return ops.reshape((1 - signs) / 2, ops.shape(spread))
