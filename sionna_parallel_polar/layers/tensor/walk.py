"""The walk through a decoding tree, in device operations alone.

A node of the tree is a loop of two turns, one for each child, whose body is traced once. So the
graph grows with log n, and every tensor has a fixed shape. Rows are frames × paths, LLRs are
log p(0)/p(1), and bits are signs: +1 for 0. As in the compiled engine, a fork moves no data;
each node returns the row that each path came from.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ...backend import Tensor, ops
from ...kernels.decoding.dropped import KNOWN_LLR, LN2, NEGLIGIBLE
from ...kernels.decoding.nodes import FROZEN, LEAST_MAGNITUDE
from ..core.base import dtype_name
from .curves import add_logs
from .selection import least_of

State = tuple[Tensor, ...]
"""What passes from node to node: under list decoding the origins [rows] and metrics [rows], for
soft output the logs [rows] of ``kernels/decoding/dropped.py``, and last, with parity checks, their
registers [rows, checks] as signs."""
Tensors = tuple[Tensor, ...]
_NOTHING = -1e30  # a finite log of zero, which may be subtracted from minus infinity


@contextmanager
def _deep_stack() -> Iterator[None]:
    """Tracing takes dozens of Python frames for each level of the tree."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 5000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def either(condition: Tensor, *branches: Callable[[], Tensors]) -> Tensors:
    """``ops.cond``, which on TensorFlow would unpack a tuple of one."""
    outputs = ops.cond(condition, *branches)
    return tuple(outputs) if isinstance(outputs, tuple | list) else (outputs,)


def first_paths(like: Tensor, list_size: int, soft: bool = False) -> State:
    """One path for each frame. ``like`` has a value for each row."""
    if list_size == 1 and not soft:
        return ()
    rows = ops.arange(ops.shape(like)[0], dtype="int32")
    metrics = ops.where(rows % list_size == 0, ops.zeros_like(like), np.inf)
    return (
        (rows, metrics, ops.maximum(-NEGLIGIBLE - metrics, _NOTHING)) if soft else (rows, metrics)
    )


class Walk:
    """One pass through the tree, with one list size. Subclasses decide the unfrozen nodes."""

    def __init__(self, kinds: Tensor, list_size: int, exact: bool, soft: bool) -> None:
        self._kinds, self._list_size, self._exact, self._soft = kinds, list_size, exact, soft
        self._length, self._listed = kinds.shape[0] // 2, list_size > 1 or soft

    def _check_node(self, a: Tensor, b: Tensor) -> Tensor:
        first, second = ops.abs(a), ops.abs(b)
        magnitude = ops.minimum(first, second)
        if self._exact:
            far, near = ops.exp(-first - second), ops.exp(-ops.abs(first - second))
            corrected = magnitude + ops.log((1 + far) / (1 + near))
            magnitude = ops.maximum(corrected, ops.minimum(magnitude, LEAST_MAGNITUDE))
        return magnitude * ops.sign(a) * ops.sign(b)

    def _cost_of_zeros(self, llr: Tensor) -> Tensor:
        cost = ops.relu(-llr)
        if self._exact:
            cost += ops.log1p(ops.exp(-ops.abs(llr)))
        return ops.sum(cost, axis=1)

    def _fork(self, llr: Tensor, known: Tensor | None, state: State) -> Tensors:
        size, (rows, metrics) = self._list_size, state[:2]
        llr, metrics = ops.reshape(llr, (-1, size)), ops.reshape(metrics, (-1, size))
        if self._exact:
            metrics += ops.log(1 + ops.exp(-ops.abs(llr)))
        # The likelier bit comes first, so that it wins where rounding hides a faint LLR.
        is_one, options = llr < 0, [metrics, metrics + ops.abs(llr)]
        if known is not None:
            is_one, options[1] = is_one & ~known, ops.where(known, np.inf, options[1])
            options[0] = ops.where(known, metrics + ops.relu(-llr), metrics)
        costs, chosen = least_of(ops.concatenate(options, axis=1), size * (1 + self._soft))
        scores, chosen = -costs, ops.reshape(chosen[:, :size], (-1,))
        origin = rows - rows % size + chosen % size
        is_one = ops.logical_xor(ops.take(ops.reshape(is_one, (-1,)), origin), chosen >= size)
        signs = 1 - 2 * ops.cast(is_one, dtype_name(llr))
        paths = [origin, ops.reshape(scores[:, :1] - scores[:, :size], (-1,))]
        if self._soft:
            dropped = add_logs(ops.reshape(state[2], (-1, size)), scores[:, size:])
            paths.append(ops.reshape(dropped - scores[:, :1], (-1,)))
        return signs[:, None], *paths

    def _decide(self, llr: Tensor, known: Tensor | None, state: State) -> Tensors:
        """A node's signs, and a list's state but for the registers. ``known`` is [frames, 1]."""
        if self._listed:
            return self._fork(llr, known, state)
        llr = llr if known is None else ops.where(known, ops.abs(llr), llr)
        return (1 - 2 * ops.cast(llr < 0, dtype_name(llr)),)

    def _halved(self, state: State, counted: Tensor) -> State:
        """As the compiled ``halve``, for the known bits [rows, bit] that count."""
        bits = ops.sum(ops.cast(counted, dtype_name(state[2])), axis=1)
        return *state[:2], state[2] - LN2 * bits, *state[3:]

    def _by_row(self, by_frame: Tensor) -> Tensor:
        return ops.repeat(by_frame, self._list_size, axis=0)

    def _known(self, llr: Tensor, signs: Tensor, state: State, is_frozen: bool = True) -> Tensors:
        """A node whose codeword needs no decision."""
        if self._soft:
            state = self._halved(state, llr < (KNOWN_LLR if is_frozen else np.inf))
        if self._listed:
            return signs, state[0], state[1] + self._cost_of_zeros(llr * signs), *state[2:]
        return signs, *state

    def _split(self, llr: Tensor, node: Tensor, state: State) -> Tensors:
        half = llr.shape[1] // 2

        def child(side: Tensor, _: Tensor, latest: Tensor, *so_far: Tensor) -> Tensors:
            def right() -> Tensor:
                own = ops.take(llr, so_far[0], axis=0) if self._listed else llr
                return own[:, half:] + latest * own[:, :half]

            own = ops.cond(side > 0, right, lambda: self._check_node(llr[:, :half], llr[:, half:]))
            entering = state[:1] + so_far[1:] if self._listed else so_far
            signs, *after = self._node(own, 2 * node + side, entering)
            if self._listed:
                latest = ops.take(latest, after[0], axis=0)
                after[0] = ops.take(so_far[0], after[0], axis=0)
            return side + 1, latest, signs, *after

        ones = ops.ones_like(llr[:, :half])
        start = (ops.zeros_like(node), ones, ones, *state)
        _, left, right, *after = ops.while_loop(lambda side, *_: side < 2, child, start)
        return ops.concatenate([left * right, right], axis=1), *after

    def _unfrozen(self, llr: Tensor, node: Tensor, state: State) -> Tensors:
        raise NotImplementedError

    def _node(self, llr: Tensor, node: Tensor, state: State) -> Tensors:
        """The node's codeword, and the state after it. Origins enter as the row numbers."""
        return either(
            self._kinds[node] == FROZEN,
            lambda: self._known(llr, ops.ones_like(llr), state),
            lambda: self._unfrozen(llr, node, state),
        )

    def __call__(self, llr: Tensor, state: State) -> Tensors:
        """The codeword of every row, and the state at the end."""
        with _deep_stack():
            return self._split(llr, ops.convert_to_tensor(1, "int32"), state)
