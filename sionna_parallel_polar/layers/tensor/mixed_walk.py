"""The walk through one stage, for a batch whose frames may have different modes."""

from functools import partial

from ...backend import Tensor, ops
from ...kernels.decoding.dropped import KNOWN_LLR
from ...kernels.decoding.nodes import FREE
from ..core.base import as_tensor, dtype_name
from .mode_tables import Trees
from .walk import State, Tensors, Walk, either


class MixedWalk(Walk):
    """A bit may be free in one frame, and frozen or a check in another.

    The registers of the checks are packed into words [rows, word], as in the compiled engine.
    """

    def __init__(
        self, trees: Trees, stage: Tensor, modes: Tensor, list_size: int, exact: bool, soft: bool
    ) -> None:
        kinds, self._known_bits, self._own, self._feeds = (as_tensor(t)[stage] for t in trees)
        super().__init__(kinds, list_size, exact, soft)
        self._modes, self._words = modes, trees.feeds.shape[-1]

    def _leaf(self, llr: Tensor, position: Tensor, state: State) -> Tensors:
        known = ops.take(self._known_bits[position], self._modes, axis=0)[:, None]
        if not self._words:
            if self._soft:
                state = self._halved(state, self._by_row(known) & (llr < KNOWN_LLR))
            return self._decide(llr, known, state)
        own, feeds = (
            ops.take(table[position], self._modes, axis=0)[:, None]
            for table in (self._own, self._feeds)
        )
        if self._soft:
            is_check = self._by_row(ops.any(ops.not_equal(own, 0), axis=-1))
            state = self._halved(state, self._by_row(known) & (is_check | (llr < KNOWN_LLR)))
        # Relative to the value that its register demands, a check is a frozen bit.
        registers, by_frame = state[-1], (-1, self._list_size, self._words)
        ones = ops.bitwise_and(ops.reshape(registers, by_frame), own)
        is_one = ops.reshape(ops.any(ops.not_equal(ones, 0), axis=-1), (-1, 1))
        demanded = 1 - 2 * ops.cast(is_one, dtype_name(llr))
        signs, *paths = self._decide(llr * demanded, known, state)
        if self._listed:
            demanded, registers = (ops.take(x, paths[0], axis=0) for x in (demanded, registers))
        signs *= demanded
        fed = feeds * ops.reshape(ops.cast(signs < 0, "int32"), (-1, self._list_size, 1))
        return signs, *paths, ops.bitwise_xor(registers, ops.reshape(fed, (-1, self._words)))

    def _unfrozen(self, llr: Tensor, node: Tensor, state: State) -> Tensors:
        if llr.shape[1] == 1:
            return self._leaf(llr, node - self._length, state)
        split = partial(self._split, llr, node, state)
        if self._listed or self._words:
            return split()
        return either(self._kinds[node] == FREE, partial(self._decide, llr, None, state), split)
