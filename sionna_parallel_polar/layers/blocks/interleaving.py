"""From code order to transmit order and back."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ... import _validate
from ...backend import Tensor, ops, require, sum_into
from ...coding.rate_matching import mother_length
from ...design.interface import AnyDesign, only_mode
from ...scheme.frame_format import FrameFormat
from ...scheme.mappings import MAPPINGS, assign
from ...scheme.ranked_gains import with_ties_equal
from ...scheme.spec import Channels
from ...theory.modulation import get_modulation
from ..core.base import Block, as_tensor, dtype_name, serializable

SHORTENED_LLR = -1e6
"""A sure zero. Finite, because Sionna's decoders subtract LLRs from each other."""


class BitOrder(Block):
    """A layer that knows which code bit each transmitted bit is."""

    _takes_complex = True
    _per_frame = "permutation"

    def __init__(
        self,
        permutation: ArrayLike,
        mother_length: int | None = None,
        *,
        shortened: bool = False,
        per_frame: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        n = len(_validate.vector("permutation", permutation, "iu"))
        length = n if mother_length is None else mother_length
        self._length = _validate.integer("mother_length", length, 1, _validate.MAX_LENGTH)
        repeats = n > self._length
        self._permutation = _validate.positions("permutation", permutation, self._length, repeats)
        if not n:
            raise ValueError("permutation is empty; list at least one code bit")
        self._shortened, self._needs_per_frame = bool(shortened), bool(per_frame)
        self._times_sent = np.bincount(self._permutation, minlength=self._length)
        self._indices = self._permutation.astype(np.int32)
        self._repeats = repeats
        # The transmitted bit behind each code bit; n stands for one that is not sent.
        self._sources = np.full(self._length, n, np.int32)
        self._sources[self._permutation] = np.arange(n)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> Self:
        """Between the design's code order ``[..., mother_length]`` and transmit order ``[..., n]``.

        Takes a ``Design`` or a ``FadingDesign``, and the layer's own keyword arguments.
        """
        mode = only_mode(design)
        options = {"shortened": mode.shortened, "per_frame": design.setting.csit}
        return cls(mode.permutation, mode.code.length, **options | kwargs)

    @property
    def permutation(self) -> np.ndarray:
        """The code bit behind each transmitted bit."""
        return self._permutation.copy()

    def _per_frame_length(self, length: int) -> range:
        return range(len(self._permutation), len(self._permutation) + 1)

    def _convert_per_frame(self, value: Any) -> Tensor:
        tensor = as_tensor(value)
        if "int" not in dtype_name(tensor):
            raise ValueError(f"permutation must hold integers, not {dtype_name(tensor)} values")
        return tensor if dtype_name(tensor) == "int32" else ops.cast(tensor, "int32")

    def _validate_per_frame(self, value: Tensor) -> None:
        inside = ops.clip(value, 0, self._length - 1)
        counts = sum_into(ops.ones_like(value), inside, self._length)
        require(
            ops.all(value == inside) & ops.all(counts == as_tensor(self._times_sent.astype("i4"))),
            "each frame's permutation must list the code bits of the layer's own, in any order",
        )

    def _to_code_order(self, x: Tensor, permutation: Tensor | None) -> Tensor:
        """Bits that are not sent get zero, and repeated ones the sum."""
        if permutation is not None or self._repeats:
            positions = as_tensor(self._indices) if permutation is None else permutation
            return sum_into(x, positions, self._length)
        if len(self._permutation) < self._length:
            x = ops.concatenate([x, ops.zeros_like(x[..., :1])], axis=-1)
        return ops.take(x, as_tensor(self._sources), axis=-1)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {
            "permutation": self._permutation.tolist(),
            "mother_length": self._length,
            "shortened": self._shortened,
            "per_frame": self._needs_per_frame,
        }


class _Interleaver(BitOrder):
    def __call__(self, x: Any, permutation: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(x, permutation=permutation, **kwargs)

    @classmethod
    def from_mapping(
        cls,
        mapping: str,
        gains: ArrayLike,
        n: int,
        *,
        modulation: str = "bpsk",
        powers: ArrayLike | None = None,
        **kwargs: Any,
    ) -> Self:
        """A named mapping of all n bits of any code, with channels ranked by gain² × power."""
        mapping = _validate.choice("mapping", mapping, MAPPINGS)
        magnitudes, n = with_ties_equal(_validate.gains(gains)), _validate.length(n)
        constellation, count = get_modulation(modulation), len(magnitudes)
        if mapping == "folded" and n != mother_length(n):
            raise ValueError(f"mapping='folded' needs a power of two, not n={n}; use from_design")
        channels = Channels(magnitudes, FrameFormat.of_bits(constellation, count, n))
        levels = np.ones(count) if powers is None else _validate.powers("powers", powers, count)
        classes = assign(mapping, channels.ranking(levels), channels.sizes, shorten=True)
        return cls(channels.permutation(classes[:n]), **kwargs)


@serializable
class ChannelInterleaver(_Interleaver):
    """Code bits or LLRs ``[..., N]`` to transmit order ``[..., n]``.

    A second argument ``permutation [..., n]`` gives each frame an order of its own.

    Args:
        permutation: Output j is input ``permutation[j]``. If it is longer than the mother code,
            it may repeat code bits.
        mother_length: N, if the permutation leaves code bits out or repeats them.
        shortened: Whether the bits left out are known zeros. Only the deinterleaver needs it.
        per_frame: Refuse a call without each frame's permutation. ``from_design`` sets it for a
            design that follows the gains.

    >>> from sionna_parallel_polar import to_numpy
    >>> layer = ChannelInterleaver.from_mapping("sorted", gains=[0.1, 0.9], n=4)
    >>> to_numpy(layer([0.0, 1.0, 2.0, 3.0]))
    array([2., 0., 3., 1.], dtype=float32)
    """

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self._length else f"{self._length} code bits"

    def _output_length(self, length: int) -> int:
        return len(self._permutation)

    def call(self, x: Tensor, permutation: Tensor | None = None) -> Tensor:
        if permutation is None:
            return ops.take(x, as_tensor(self._indices), axis=-1)
        return ops.take_along_axis(x, permutation, axis=-1)


@serializable
class ChannelDeinterleaver(_Interleaver):
    """LLRs or bits ``[..., n]`` in transmit order to code order ``[..., N]``.

    Built and called like ``ChannelInterleaver``. A punctured bit gets the LLR 0, a shortened bit
    -1e6, and a repeated bit the sum of its LLRs.
    """

    def _wanted_length(self, length: int) -> str | None:
        return None if length == len(self._permutation) else f"{len(self._permutation)} values"

    def _output_length(self, length: int) -> int:
        return self._length

    def call(self, x: Tensor, permutation: Tensor | None = None) -> Tensor:
        ordered = self._to_code_order(x, permutation)
        if self._shortened:
            known = self._convert(np.where(self._times_sent, 0, SHORTENED_LLR))
            ordered = ordered + ops.cast(known, dtype_name(x))
        return ordered
