"""SC and list decoding in device operations alone.

A node of the tree is a loop of two turns, one for each child, whose body is traced once. So the
graph grows with log n, and every tensor has a fixed shape. Rows are frames × paths, LLRs are
log p(0)/p(1), and bits are signs: +1 for 0. As in the compiled engine, a fork moves no data;
each node returns the row that each path came from.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..coding.checks import feed_bits
from ..kernels.decoder import Decoder
from ..kernels.nodes import FREE, FROZEN, LEAST_MAGNITUDE, LLR_LIMIT
from .backend import Tensor, ops
from .base import as_tensor, dtype_name
from .crc import parity
from .encoder import polar_transform

State = tuple[Tensor, ...]
"""What passes from node to node: under list decoding the origins [rows] and metrics [rows], and
then, with parity checks, their registers [rows, checks] as signs."""


@contextmanager
def _deep_stack() -> Iterator[None]:
    """Tracing takes dozens of Python frames for each level of the tree."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 5000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def _either(condition: Tensor, *branches: Callable[[], tuple[Tensor, ...]]) -> tuple[Tensor, ...]:
    """``ops.cond``, which on TensorFlow would unpack a tuple of one."""
    outputs = ops.cond(condition, *branches)
    return tuple(outputs) if isinstance(outputs, tuple | list) else (outputs,)


def _signs(llr: Tensor) -> Tensor:
    return 1 - 2 * ops.cast(llr < 0, dtype_name(llr))


class _Code(NamedTuple):
    kinds: Tensor
    """Of each node. With masks, a node is FROZEN or FREE only if it is so in every frame."""
    info_pos: Tensor
    """[unfrozen], or [frames, unfrozen] with masks."""
    frozen: Tensor | None = None
    """The masks, transposed: [n, frames]."""


def _code_of_masks(frozen: Tensor, unfrozen: int) -> _Code:
    everywhere = ops.cast(ops.all(frozen, axis=0), "int32")
    nowhere = ops.cast(~ops.any(frozen, axis=0), "int32")
    levels = [FROZEN * everywhere + FREE * nowhere * (1 - everywhere)]
    while levels[0].shape[0] > 1:
        left, right = levels[0][::2], levels[0][1::2]
        levels.insert(0, left * ops.cast(left == right, "int32"))
    info_pos = ops.argsort(ops.cast(frozen, "int32"), axis=1)[:, :unfrozen]
    return _Code(ops.concatenate([levels[0], *levels]), info_pos, ops.transpose(frozen))


class _Checks(NamedTuple):
    number: Tensor
    """Of the check at each position."""
    feeds: Tensor
    """[position, check], for a list, which forks at each bit of u."""
    node_feeds: Tensor
    """The same for the codewords of the largest FREE nodes, which SC decides at once."""


class TensorEngine:
    def __init__(self, decoder: Decoder, dtype: str) -> None:
        self._decoder = decoder
        self._code = _Code(decoder.kinds.astype(np.int32), decoder.info_pos)
        matrix = feed_bits(decoder.syndromes[None], max(decoder.crc_length, 1))
        self._parity_matrix, self._checks = matrix.astype(dtype), None
        positions, *feeds = decoder.checks
        if len(positions):
            number = np.searchsorted(positions[:-1], np.arange(len(decoder.kinds) // 2))
            matrices = (feed_bits(f, len(positions)).astype(dtype) for f in feeds)
            self._checks = _Checks(number.astype(np.int32), *matrices)

    def __call__(self, llr: Tensor, frozen: Tensor | None = None) -> tuple[Tensor, ...]:
        """LLRs [frames, n] with Sionna's sign to bits [frames, unfrozen] and the CRC status."""
        decoder, parity_matrix = self._decoder, as_tensor(self._parity_matrix)
        checks = None if self._checks is None else _Checks(*map(as_tensor, self._checks))
        if frozen is None:
            code = _Code(as_tensor(self._code.kinds), as_tensor(self._code.info_pos))
        else:
            code = _code_of_masks(frozen, len(decoder.info_pos))
        llr = ops.clip(-llr, -LLR_LIMIT, LLR_LIMIT)

        def walk(list_size: int) -> tuple[Tensor, ...]:
            sized = decoder._replace(list_size=list_size)
            return _Walk(sized, code, checks, parity_matrix).decode(llr)

        if decoder.list_size == 1 or not decoder.adaptive:
            return walk(decoder.list_size)
        bits, passed = walk(1)

        def retry() -> tuple[Tensor, Tensor]:
            listed, found = walk(decoder.list_size)
            return ops.where(passed[:, None], bits, listed), passed | found

        return ops.cond(ops.all(passed), lambda: (bits, passed), retry)


class _Walk:
    """One pass through the tree, with one list size."""

    def __init__(
        self, decoder: Decoder, code: _Code, checks: _Checks | None, parity_matrix: Tensor
    ) -> None:
        self._decoder, self._code, self._checks = decoder, code, checks
        self._parity_matrix = parity_matrix
        self._length, self._listed = len(decoder.kinds) // 2, decoder.list_size > 1

    def _check_node(self, a: Tensor, b: Tensor) -> Tensor:
        first, second = ops.abs(a), ops.abs(b)
        magnitude = ops.minimum(first, second)
        if self._decoder.exact:
            far, near = ops.exp(-first - second), ops.exp(-ops.abs(first - second))
            corrected = magnitude + ops.log((1 + far) / (1 + near))
            magnitude = ops.maximum(corrected, ops.minimum(magnitude, LEAST_MAGNITUDE))
        return magnitude * ops.sign(a) * ops.sign(b)

    def _cost_of_zeros(self, llr: Tensor) -> Tensor:
        cost = ops.relu(-llr)
        if self._decoder.exact:
            cost += ops.log1p(ops.exp(-ops.abs(llr)))
        return ops.sum(cost, axis=1)

    def _fork(
        self, llr: Tensor, frozen: Tensor | None, rows: Tensor, metrics: Tensor
    ) -> tuple[Tensor, ...]:
        size = self._decoder.list_size
        options = [ops.reshape(metrics + self._cost_of_zeros(x), (-1, size)) for x in (llr, -llr)]
        if frozen is not None:
            options[1] = ops.where(frozen, np.inf, options[1])
        scores, chosen = ops.top_k(-ops.concatenate(options, axis=1), size)
        chosen = ops.reshape(ops.cast(chosen, "int32"), (-1,))
        signs = 1 - 2 * ops.cast(chosen // size, dtype_name(llr))
        origin = rows - rows % size + chosen % size
        return signs[:, None], origin, ops.reshape(scores[:, :1] - scores, (-1,))

    def _known(self, llr: Tensor, signs: Tensor, state: State) -> tuple[Tensor, ...]:
        """A node whose codeword needs no decision."""
        if self._listed:
            return signs, state[0], state[1] + self._cost_of_zeros(llr * signs), *state[2:]
        return signs, *state

    def _free(self, llr: Tensor, node: Tensor, state: State) -> tuple[Tensor, ...]:
        """A node without known bits; under list decoding a single bit."""
        size, masks = llr.shape[1], self._code.frozen
        first = node * size - self._length
        frozen = masks[first][:, None] if masks is not None and size == 1 else None
        if self._listed:
            signs, *paths = self._fork(llr, frozen, *state[:2])
        else:
            signs, paths = (
                _signs(llr if frozen is None else ops.where(frozen, ops.abs(llr), llr)),
                [],
            )
        if self._checks is None:
            return signs, *paths
        feeds = self._checks.feeds if self._listed else self._checks.node_feeds
        feeds = ops.take(feeds, first + ops.arange(size, dtype="int32"), axis=0)
        registers = ops.take(state[-1], paths[0], axis=0) if self._listed else state[-1]
        return signs, *paths, registers * (1 - 2 * parity((1 - signs) / 2, feeds))

    def _split(self, llr: Tensor, node: Tensor, state: State) -> tuple[Tensor, ...]:
        half = llr.shape[1] // 2

        def child(side: Tensor, _: Tensor, latest: Tensor, *so_far: Tensor) -> tuple[Tensor, ...]:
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

    def _node(self, llr: Tensor, node: Tensor, state: State) -> tuple[Tensor, ...]:
        """The node's codeword, and the state after it. Origins enter as the row numbers."""
        kind, checks = self._code.kinds[node], self._checks

        def frozen() -> tuple[Tensor, ...]:
            return self._known(llr, ops.ones_like(llr), state)

        def check() -> tuple[Tensor, ...]:
            assert checks is not None
            number = ops.reshape(checks.number[node - self._length], (1,))
            return self._known(llr, ops.take(state[-1], number, axis=1), state)

        def free() -> tuple[Tensor, ...]:
            return self._free(llr, node, state)

        def mixed() -> tuple[Tensor, ...]:
            return self._split(llr, node, state)

        def unfrozen() -> tuple[Tensor, ...]:
            if llr.shape[1] == 1:
                return free() if checks is None else _either(kind == FREE, free, check)
            # A list has to fork at each bit of a free node; SC decides them all at once.
            return mixed() if self._listed else _either(kind == FREE, free, mixed)

        return _either(kind == FROZEN, frozen, unfrozen)

    def _run(self, llr: Tensor, state: State) -> tuple[Tensor, ...]:
        """The free bits of every row, whether their CRC holds, and the state at the end."""
        if self._checks is not None:
            state += (ops.ones_like(llr[:, :1]) * ops.ones_like(self._checks.feeds[:1]),)
        with _deep_stack():
            signs, *after = self._split(llr, ops.convert_to_tensor(1, "int32"), state)
        u, info_pos = (1 - polar_transform(signs)) / 2, self._code.info_pos
        if self._code.frozen is None:
            bits = ops.take(u, info_pos, axis=1)
        else:
            bits = ops.take_along_axis(u, ops.repeat(info_pos, self._decoder.list_size, 0), axis=1)
        return bits, ops.sum(parity(bits, self._parity_matrix), axis=1) < 0.5, *after

    def decode(self, llr: Tensor) -> tuple[Tensor, ...]:
        if not self._listed:
            return self._run(llr, ())[:2]
        size = self._decoder.list_size
        llr = ops.repeat(llr, size, axis=0)
        rows = ops.arange(ops.shape(llr)[0], dtype="int32")
        metrics = ops.where(rows % size == 0, ops.zeros_like(llr[:, 0]), np.inf)
        bits, passed, _, metrics, *_ = self._run(llr, (rows, metrics))
        passed = ops.reshape(passed & (metrics < np.inf), (-1, size))
        found = ops.any(passed, axis=1)
        ranked = ops.where(passed | ~found[:, None], ops.reshape(metrics, (-1, size)), np.inf)
        best = rows[::size] + ops.cast(ops.argmin(ranked, axis=1), "int32")
        return ops.take(bits, best, axis=0), found
