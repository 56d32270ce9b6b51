"""``scheme.adaptation`` for a batch of frames, in tensor operations."""

import numpy as np

from ...backend import Tensor, magnitude, ops, sum_into
from ...scheme.adaptation import Plan
from ...scheme.ranked_gains import LEAST_PROFILE, is_below_last, relative
from ...scheme.scheme import LEAST_RATIO, Scheme
from ..core.base import as_tensor, is_complex, is_finite, repeat_to


def _ranks(order: Tensor) -> Tensor:
    return ops.argsort(order, axis=-1)


def _or_one(divisor: Tensor) -> Tensor:
    return ops.where(divisor > 0, divisor, ops.ones_like(divisor))


def _sorted(magnitudes: Tensor) -> tuple[Tensor, Tensor]:
    """The order, and the sorted gains over the best, so that no square overflows or vanishes."""
    order = ops.argsort(-magnitudes, axis=-1)
    ranked = ops.take_along_axis(magnitudes, order, axis=-1)
    if (channels := ranked.shape[-1]) > 1:  # the stable sort ranks ties by their numbers
        groups = ops.cumsum(ops.cast(is_below_last(ranked), "int32"), axis=-1)
        order = ops.argsort(sum_into(groups, order[:, 1:], channels), axis=-1)
    return order, ranked / _or_one(ranked[..., :1])


def of_mode(table: np.ndarray, modes: Tensor) -> Tensor:
    return ops.take(as_tensor(table), modes, axis=0)


class TensorPlanner:
    def __init__(self, scheme: Scheme, dtype: str) -> None:
        modes = scheme.modes
        self._scheme, self._dtype = scheme, dtype
        self._channels, self._symbols = len(modes[0].gains), modes[0].num_symbols
        fixed = Plan.fixed(modes[0])
        self._fixed = fixed._replace(powers=fixed.powers.astype(dtype))
        profiles = np.array([relative(mode.channels.gains) for mode in modes])
        powers = np.array([mode.ranked_powers / mode.ranked_powers.max() for mode in modes])
        inversions = np.array([mode.inversion for mode in modes])
        tables = np.maximum(profiles, LEAST_PROFILE), powers, inversions[:, :1], inversions[:, 1:]
        self._tables = [table.astype(dtype) for table in tables]

    def _modes(self, ranked: Tensor) -> Tensor:
        """``Scheme.pick_modes``, from sorted gains over the best."""
        scheme = self._scheme
        assert scheme.centres is not None
        logs = ops.log(ops.maximum(ranked, LEAST_RATIO)) * float(2 / np.log(2))
        counts = as_tensor(np.arange(1, scheme.channels + 1, dtype=self._dtype))
        levels = (scheme.bits_per_use - ops.cumsum(logs, axis=1)) / counts
        shapes = ops.relu(logs + ops.min(levels, axis=1, keepdims=True, initial=np.inf))
        distances = (shapes[:, None] - as_tensor(scheme.centres.astype(self._dtype))) ** 2
        return ops.cast(ops.argmin(ops.sum(distances, axis=2), axis=1), "int32")

    def _ranked_powers(self, ranked: Tensor, order: Tensor, modes: Tensor | None) -> Tensor:
        profile, powers, exponent, floor = (
            as_tensor(table) if modes is None else of_mode(table, modes) for table in self._tables
        )
        rounds, tail = divmod(self._symbols, self._channels)
        level = ops.sqrt(_or_one(ops.mean(ranked**2, axis=-1, keepdims=True)))
        wanted = powers * ops.maximum(ranked / level / profile, floor) ** -exponent
        on_live = wanted * ops.cast(ranked > 0, self._dtype)
        wanted = ops.where(ops.any(on_live > 0, axis=-1, keepdims=True), on_live, wanted)
        shares = (rounds + ops.cast(order < tail, self._dtype)) / self._symbols
        return wanted / ops.sum(wanted * shares, axis=-1, keepdims=True)

    def places(self, rank: Tensor) -> Tensor:
        """[frames, symbols]: the row of ``Adaptation.ranked_labels`` that each symbol sends."""
        rounds, tail = divmod(self._symbols, self._channels)
        in_round = ops.take(rank, np.arange(rounds * self._channels) % self._channels, axis=-1)
        if tail:
            in_round = ops.concatenate([in_round, _ranks(_ranks(rank[..., :tail]))], axis=-1)
        round_starts = np.arange(self._symbols, dtype=np.int32) // self._channels * self._channels
        return in_round + as_tensor(round_starts)

    def __call__(self, gains: Tensor | None) -> Plan:
        """From the gains [frames, L], which only a scheme with ``csit`` reads."""
        if not self._scheme.csit:
            return Plan(*map(as_tensor, self._fixed))
        magnitudes = magnitude(gains) if is_complex(gains) else ops.abs(gains)
        # Under XLA nothing can refuse NaN, so there it counts as a dead channel.
        magnitudes = ops.where(is_finite(magnitudes), magnitudes, ops.zeros_like(magnitudes))
        order, ranked = _sorted(repeat_to(magnitudes, self._channels))
        modes = None
        if self._scheme.centres is not None:
            is_repeated = self._channels > self._scheme.channels
            modes = self._modes(_sorted(magnitudes)[1] if is_repeated else ranked)
        rank = _ranks(order)
        powers = ops.take_along_axis(self._ranked_powers(ranked, order, modes), rank, axis=-1)
        return Plan(powers, rank, as_tensor(self._fixed.modes) if modes is None else modes)
