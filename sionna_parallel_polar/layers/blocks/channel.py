"""The parallel channels."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ... import _validate
from ...backend import Tensor, keras, phy, require
from ...kernels.chain.planning import NOT_FINITE
from ...theory.modulation import get_modulation
from ..core.base import Block, is_finite, repeat_to, serializable
from ..core.foreign import Follower
from ..core.replicas import ReplicaRandom, replica_device


def sionna_constellation(modulation: str) -> tuple[str, int]:
    """The arguments of Sionna's ``Mapper`` and ``Demapper`` for a modulation."""
    bits = get_modulation(modulation).bits_per_symbol
    return ("pam" if bits == 1 else "qam"), bits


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
    _is_pure, _noise_at = False, 1

    def __init__(self, gains: ArrayLike | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.gains: Any = None if gains is None else _validate.gains(gains)
        self._needs_per_frame = gains is None
        self._awgn = Follower(self, phy.channel.AWGN)
        self._replica_random = ReplicaRandom()

    def __call__(self, x: Any, no: Any, gains: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(x, no, gains=gains, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        if self.gains is None or length >= len(self.gains):
            return None
        return f"at least {len(self.gains)} symbols"

    def _per_frame_length(self, length: int) -> range:
        if self.gains is None:
            return range(1, length + 1)
        return range(len(self.gains), len(self.gains) + 1)

    def _validate_per_frame(self, value: Tensor) -> None:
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
