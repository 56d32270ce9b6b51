"""``fading.rule`` for a batch of frames, in tensor operations."""

from typing import NamedTuple

import numpy as np

from ..design.interface import Scheme
from ..fading.rule import LEAST_PROFILE, relative
from .backend import Tensor, ops
from .base import as_tensor, is_finite


class Plan(NamedTuple):
    """How each frame is sent. A first axis of size 1 stands for all frames."""

    powers: Tensor
    """[frames, channels], of mean 1."""
    places: Tensor | None = None
    """[frames, symbols]: the row of ``Policy.ranked_labels`` that each symbol sends."""


def _ranks(order: Tensor) -> Tensor:
    return ops.argsort(order, axis=-1)


def _or_one(divisor: Tensor) -> Tensor:
    return ops.where(divisor > 0, divisor, ops.ones_like(divisor))


class Rule:
    def __init__(self, scheme: Scheme, dtype: str) -> None:
        mode, self._csit, self._dtype = scheme.modes[0], scheme.csit, dtype
        task = mode.task
        self._channels, self._symbols = len(task.gains), len(task.frame.symbols)
        self._fixed_powers = (mode.powers[None] / task.power).astype(dtype)
        self._profile = np.maximum(relative(task.channels.gains), LEAST_PROFILE).astype(dtype)
        self._powers = (mode.ranked_powers / mode.ranked_powers.max()).astype(dtype)
        self._lean = mode.lean

    def _ranked_powers(self, ranked: Tensor, order: Tensor) -> Tensor:
        lean, (rounds, tail) = self._lean, divmod(self._symbols, self._channels)
        level = ops.sqrt(_or_one(ops.mean(ranked**2, axis=-1, keepdims=True)))
        ratio = ranked / level / as_tensor(self._profile)
        wanted = as_tensor(self._powers) * ops.maximum(ratio, lean.floor) ** -lean.exponent
        on_live = wanted * ops.cast(ranked > 0, self._dtype)
        wanted = ops.where(ops.any(on_live > 0, axis=-1, keepdims=True), on_live, wanted)
        shares = (rounds + ops.cast(order < tail, self._dtype)) / self._symbols
        return wanted / ops.sum(wanted * shares, axis=-1, keepdims=True)

    def _places(self, rank: Tensor) -> Tensor:
        rounds, tail = divmod(self._symbols, self._channels)
        in_round = ops.take(rank, np.arange(rounds * self._channels) % self._channels, axis=-1)
        if tail:
            in_round = ops.concatenate([in_round, _ranks(_ranks(rank[..., :tail]))], axis=-1)
        round_starts = np.arange(self._symbols, dtype=np.int32) // self._channels * self._channels
        return in_round + as_tensor(round_starts)

    def __call__(self, gains: Tensor | None) -> Plan:
        """From the gains [frames, L], which only a scheme with ``csit`` reads."""
        if not self._csit:
            return Plan(as_tensor(self._fixed_powers))
        magnitudes = ops.abs(gains)
        # Under XLA nothing can refuse NaN, so there it counts as a dead channel.
        magnitudes = ops.where(is_finite(magnitudes), magnitudes, ops.zeros_like(magnitudes))
        order = ops.argsort(-magnitudes, axis=-1)
        rank, ranked = _ranks(order), ops.take_along_axis(magnitudes, order, axis=-1)
        ranked = ranked / _or_one(ranked[..., :1])  # so that no square overflows or vanishes
        powers = ops.take_along_axis(self._ranked_powers(ranked, order), rank, axis=-1)
        return Plan(powers, self._places(rank))
