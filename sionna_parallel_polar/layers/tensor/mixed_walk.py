"""The walk through one stage, for a batch whose frames may have different modes."""

from functools import partial

from ...kernels.decoding.dropped import KNOWN_LLR
from ...kernels.decoding.nodes import FREE
from ..backend import Tensor, ops
from ..base import as_tensor
from .mode_tables import Trees
from .walk import State, Tensors, Walk, either


class MixedWalk(Walk):
    """A bit may be free in one frame, and frozen or a check in another."""

    def __init__(
        self, trees: Trees, stage: Tensor, modes: Tensor, list_size: int, exact: bool, soft: bool
    ) -> None:
        kinds, self._known_bits, self._registers, self._feeds = (as_tensor(t)[stage] for t in trees)
        super().__init__(kinds, list_size, exact, soft)
        self._modes, self._row_modes = modes, ops.repeat(modes, list_size)
        self._has_checks = trees.feeds.shape[-1] > 1

    def _leaf(self, llr: Tensor, position: Tensor, state: State) -> Tensors:
        known = ops.take(self._known_bits[position], self._modes, axis=0)[:, None]
        if not (self._has_checks or self._soft):
            return self._decide(llr, known, state)
        number = ops.take(self._registers[position], self._row_modes, axis=0)[:, None]
        if self._soft:
            is_check = number < self._feeds.shape[-1] - 1
            state = self._halved(state, self._by_row(known) & (is_check | (llr < KNOWN_LLR)))
        if not self._has_checks:
            return self._decide(llr, known, state)
        # Relative to the value that its register demands, a check is a frozen bit.
        registers = state[-1]
        demanded = ops.take_along_axis(registers, number, axis=1)
        signs, *paths = self._decide(llr * demanded, known, state)
        if self._listed:
            demanded, registers = (ops.take(x, paths[0], axis=0) for x in (demanded, registers))
        signs *= demanded
        feeds = ops.take(self._feeds[position], self._row_modes, axis=0)
        return signs, *paths, registers * (1 - feeds * (1 - signs))

    def _unfrozen(self, llr: Tensor, node: Tensor, state: State) -> Tensors:
        if llr.shape[1] == 1:
            return self._leaf(llr, node - self._length, state)
        split = partial(self._split, llr, node, state)
        if self._listed or self._has_checks:
            return split()
        return either(self._kinds[node] == FREE, partial(self._decide, llr, None, state), split)
