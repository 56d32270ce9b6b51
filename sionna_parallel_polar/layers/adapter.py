"""Each frame's mapping and powers. ``fading.rule`` explains the rule."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from ..design.code import Design, check_design
from ..fading.design import FadingDesign, check_fading
from ..fading.policy import Policy
from ..fading.rule import LEAST_PROFILE, check_lean, relative
from .backend import Tensor, keras, ops, require
from .base import Block, as_tensor, is_finite, serializable
from .channel import NOT_FINITE


def _ranks(order: Tensor) -> Tensor:
    return ops.argsort(order, axis=-1)


def _or_one(divisor: Tensor) -> Tensor:
    return ops.where(divisor > 0, divisor, ops.ones_like(divisor))


@serializable
class ChannelAdapter(Block):
    """What ``FadingDesign.for_gains`` chooses, for a batch of frames in tensor operations.

    Gains ``[..., L]``, real or complex, to ``(permutation [..., n], powers [..., L])``. Pass the
    first to the interleaver and the deinterleaver, and the second to ``PowerAllocator``. The
    receiver must use the transmitter's values. Build it with ``from_design``.

    Args:
        template, csit, exponent, floor: Those of a ``FadingDesign``.
        normalize: Give powers of mean 1, as ``PowerAllocator`` does with this argument.

    >>> from sionna_parallel_polar import design_fading
    >>> fading = design_fading([[1.0, 0.2], [0.3, 0.9]], n=4, k=1, power_db=0)
    >>> permutation, powers = ChannelAdapter.from_design(fading, normalize=True)([0.1, 0.8])
    >>> powers.numpy().round(2)
    array([0., 2.], dtype=float32)
    """

    _takes_complex = True

    def __init__(
        self,
        template: Design,
        *,
        csit: bool = True,
        exponent: float = 0.0,
        floor: float = 1.0,
        normalize: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        lean = check_lean(exponent, floor)
        policy = Policy(check_design(template), lean, _checks.flag("csit", csit))
        self._policy, self.normalize = policy, _checks.flag("normalize", normalize)
        self._channels, self._symbols = len(template.gains), len(policy.columns)
        profile = np.maximum(relative(policy.task.channels.gains), LEAST_PROFILE)
        self._profile = profile
        self._powers = policy.ranked_powers / policy.ranked_powers.max()
        self._bits = policy.ranked_bits.astype(np.int32)

    @classmethod
    def from_design(cls, design: FadingDesign, **kwargs: Any) -> ChannelAdapter:
        rule = {name: getattr(check_fading(design), name) for name in ("csit", "exponent", "floor")}
        return cls(design.template, **rule, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self._channels else f"the {self._channels} gains of a frame"

    def _check_values(self, inputs: Tensor) -> None:
        require(is_finite(inputs), NOT_FINITE)

    def _ranked_powers(self, ranked: Tensor, order: Tensor) -> Tensor:
        lean, (rounds, tail) = self._policy.lean, divmod(self._symbols, self._channels)
        ranked = ranked / _or_one(ranked[..., :1])  # so that no square overflows or vanishes
        level = ops.sqrt(_or_one(ops.mean(ranked**2, axis=-1, keepdims=True)))
        ratio = ranked / level / self._convert(self._profile)
        wanted = self._convert(self._powers) * ops.maximum(ratio, lean.floor) ** -lean.exponent
        on_live = wanted * ops.cast(ranked > 0, self._real)
        wanted = ops.where(ops.any(on_live > 0, axis=-1, keepdims=True), on_live, wanted)
        shares = (rounds + ops.cast(order < tail, self._real)) / self._symbols
        return wanted / ops.sum(wanted * shares, axis=-1, keepdims=True)

    def _permutation(self, rank: Tensor) -> Tensor:
        rounds, tail = divmod(self._symbols, self._channels)
        in_round = ops.take(rank, np.arange(rounds * self._channels) % self._channels, axis=-1)
        if tail:
            in_round = ops.concatenate([in_round, _ranks(_ranks(rank[..., :tail]))], axis=-1)
        round_starts = np.arange(self._symbols, dtype=np.int32) // self._channels * self._channels
        bits = ops.take(as_tensor(self._bits), in_round + as_tensor(round_starts), axis=0)
        return ops.reshape(bits, (*tuple(ops.shape(rank))[:-1], self._policy.template.n))

    def call(self, gains: Tensor) -> tuple[Tensor, Tensor]:
        template, power = self._policy.template, self._policy.task.power
        if self._policy.csit:
            magnitudes = ops.abs(gains)
            # Under XLA nothing can refuse NaN, so there it counts as a dead channel.
            magnitudes = ops.where(is_finite(magnitudes), magnitudes, ops.zeros_like(magnitudes))
            order = ops.argsort(-magnitudes, axis=-1)
            rank, ranked = _ranks(order), ops.take_along_axis(magnitudes, order, axis=-1)
            permutation = self._permutation(rank)
            powers = ops.take_along_axis(self._ranked_powers(ranked, order), rank, axis=-1)
        else:
            batch = tuple(ops.shape(gains))[:-1]
            permutation = as_tensor(template.permutation.astype(np.int32))
            permutation = ops.broadcast_to(permutation, (*batch, template.n))
            powers = ops.broadcast_to(self._convert(template.powers / power), ops.shape(gains))
        return permutation, powers if self.normalize else powers * power

    def compute_output_spec(self, gains: Any, *args: Any, **kwargs: Any) -> Any:
        permutation = keras.KerasTensor((*gains.shape[:-1], self._policy.template.n), "int32")
        return permutation, keras.KerasTensor(gains.shape, self._real)

    def get_config(self) -> dict[str, Any]:
        policy = self._policy
        own = {"template": policy.template.to_dict(), "csit": policy.csit}
        return super().get_config() | own | policy.lean._asdict() | {"normalize": self.normalize}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> ChannelAdapter:
        config = config | {"template": Design.from_dict(config["template"])}
        return cls(**config)
