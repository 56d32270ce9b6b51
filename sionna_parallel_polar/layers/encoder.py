"""The polar encoder, and what it shares with the decoders."""

from typing import Any

from numpy.typing import ArrayLike

from ..coding.code import PolarCode, check_code, wrong_mask_count
from ..fading.design import AnyDesign, template_of
from .backend import Tensor, ops, require
from .base import Block, as_tensor, dtype_name, serializable


def polar_transform(signs: Tensor) -> Tensor:
    """u to c = u·G or back, on rows of signs: +1 for 0."""
    n = signs.shape[-1]
    for level in range(n.bit_length() - 1):
        halves = ops.reshape(signs, (-1, 2, 1 << level))
        signs = ops.stack([halves[:, 0] * halves[:, 1], halves[:, 1]], axis=1)
    return ops.reshape(signs, (-1, n))


class CodeBlock(Block):
    """A layer for one polar code. Its call may bring another frozen set for each frame."""

    _per_frame = "frozen"

    def __init__(self, code: PolarCode, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.n, self.k = code.length, len(code.info_pos)
        self.frozen_pos, self.info_pos = code.frozen_pos.copy(), code.info_pos.copy()

    def _per_frame_length(self, length: int) -> range:
        return range(self.n, self.n + 1)

    def _convert_per_frame(self, value: Any) -> Tensor:
        mask = as_tensor(value)
        return mask if dtype_name(mask) == "bool" else ops.not_equal(mask, 0)

    def _check_per_frame(self, value: Tensor) -> None:
        count = ops.sum(ops.cast(value, "int32"), axis=-1)
        require(count == self.n - self.k, wrong_mask_count(self.n, self.k))

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"frozen_pos": self.frozen_pos.tolist(), "n": self.n}


@serializable
class PolarEncoder(CodeBlock):
    """The unfrozen bits ``[..., k]`` to the codeword ``[..., n]``, as Sionna's encoder gives it.

    A second argument ``frozen [..., n]`` gives each frame a frozen set of its own, as a boolean
    mask such as ``FrozenSetDesigner`` returns. Each must be as large as ``frozen_pos``.

    Args:
        frozen_pos: The frozen positions.
        n: The code's length, a power of two.

    >>> PolarEncoder([0, 1, 2], n=4)([1.0], frozen=[True, False, True, True]).numpy()
    array([1., 1., 0., 0.], dtype=float32)
    """

    def __init__(self, frozen_pos: ArrayLike, n: int, **kwargs: Any) -> None:
        code = check_code(frozen_pos, n)
        super().__init__(code, **kwargs)
        self._frozen = as_tensor(code.frozen)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> "PolarEncoder":
        return cls(template_of(design).frozen_pos, design.mother_length, **kwargs)

    def __call__(self, bits: Any, frozen: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(bits, frozen=frozen, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.k else f"k={self.k} bits, the payload and its CRC,"

    def _output_length(self, length: int) -> int:
        return self.n

    def call(self, bits: Tensor, frozen: Tensor | None = None) -> Tensor:
        free = ~(self._frozen if frozen is None else frozen)
        sources = ops.clip(ops.cumsum(ops.cast(free, "int32"), axis=-1) - 1, 0, self.k - 1)
        if frozen is None:
            spread = ops.take(bits, sources, axis=-1)
        else:
            spread = ops.take_along_axis(bits, sources, axis=-1)
        signs = polar_transform(1 - 2 * spread * ops.cast(free, self._real))
        return ops.reshape((1 - signs) / 2, ops.shape(spread))
