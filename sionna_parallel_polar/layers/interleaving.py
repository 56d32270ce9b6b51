"""From code order to transmit order and back."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..coding.rate_matching import mother_length, unsent_positions
from ..design.code import Design, check_design
from ..design.layout import Channels
from ..design.mappings import MAPPINGS, assign
from ..theory.modulation import channel_uses, get_modulation
from .backend import Tensor, ops
from .base import Block, serializable

SHORTENED_LLR = -1e6
"""A sure zero. Finite, because Sionna's decoders subtract LLRs from each other."""


class _Permutation(Block):
    _takes_complex = True

    def __init__(
        self,
        permutation: ArrayLike,
        mother_length: int | None = None,
        *,
        shortened: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        n = len(_checks.vector("permutation", permutation, "iu"))
        length = n if mother_length is None else mother_length
        self._length = _checks.integer("mother_length", length, max(n, 1), _checks.MAX_LENGTH)
        self._permutation = _checks.positions("permutation", permutation, self._length)
        self._shortened = bool(shortened)
        self._indices = ops.convert_to_tensor(self._sources().astype(np.int32))

    def _sources(self) -> np.ndarray:
        """The input that each output copies."""
        return self._permutation

    @classmethod
    def from_design(cls, design: Design, **kwargs: Any) -> Self:
        shortened = check_design(design).rate_matching == "shortened"
        return cls(design.permutation, design.mother_length, shortened=shortened, **kwargs)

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
        _checks.choice("mapping", mapping, MAPPINGS)
        magnitudes, n = _checks.gains(gains), _checks.length(n)
        constellation, count = get_modulation(modulation), len(magnitudes)
        if mapping == "folded" and n != mother_length(n):
            raise ValueError(f"mapping='folded' needs a power of two, not n={n}; use from_design")
        symbols = np.arange(channel_uses(count, n, constellation).sum()) % count
        channels = Channels(magnitudes, symbols, constellation)
        levels = np.ones(count) if powers is None else _checks.powers("powers", powers, count)
        classes = assign(mapping, channels.ranking(levels), channels.sizes, shorten=True)
        return cls(channels.permutation(classes[:n]), **kwargs)

    def _output_length(self, length: int) -> int:
        return int(self._indices.shape[0])

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {
            "permutation": self._permutation.tolist(),
            "mother_length": self._length,
            "shortened": self._shortened,
        }


@serializable
class ChannelInterleaver(_Permutation):
    """Code bits or LLRs ``[..., N]`` to transmit order ``[..., n]``.

    Args:
        permutation: Output j is input ``permutation[j]``.
        mother_length: N, if the permutation leaves code bits out.
        shortened: Whether the bits left out are known zeros. Only the deinterleaver needs it.

    >>> layer = ChannelInterleaver.from_mapping("sorted", gains=[0.1, 0.9], n=4)
    >>> layer([0.0, 1.0, 2.0, 3.0]).numpy()
    array([2., 0., 3., 1.], dtype=float32)
    """

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self._length else f"{self._length} code bits"

    def call(self, x: Tensor) -> Tensor:
        return ops.take(x, self._indices, axis=-1)


@serializable
class ChannelDeinterleaver(_Permutation):
    """LLRs or bits ``[..., n]`` in transmit order to code order ``[..., N]``.

    Takes the arguments of ``ChannelInterleaver``. A punctured bit gets the LLR 0 and a
    shortened bit -1e6.
    """

    def _sources(self) -> np.ndarray:
        unsent = unsent_positions(self._permutation, self._length)
        return np.minimum(np.argsort(np.append(self._permutation, unsent)), len(self._permutation))

    def _wanted_length(self, length: int) -> str | None:
        return None if length == len(self._permutation) else f"{len(self._permutation)} values"

    def call(self, x: Tensor) -> Tensor:
        if len(self._permutation) < self._length:
            filler = ops.zeros_like(x[..., :1]) + (SHORTENED_LLR if self._shortened else 0.0)
            x = ops.concatenate([x, filler], axis=-1)
        return ops.take(x, self._indices, axis=-1)
