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

from ..kernels.decoder import Decoder
from ..kernels.nodes import FREE, FROZEN, LEAST_MAGNITUDE, LLR_LIMIT
from .backend import Tensor, ops
from .base import dtype_name
from .crc import parity
from .encoder import polar_transform

Paths = tuple[Tensor, ...]
"""Origins [rows] and metrics [rows]; empty under SC."""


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


class TensorEngine:
    def __init__(self, decoder: Decoder, dtype: str) -> None:
        self._decoder = decoder
        kinds = ops.convert_to_tensor(decoder.kinds.astype(np.int32))
        self._code = _Code(kinds, ops.convert_to_tensor(decoder.info_pos))
        matrix = decoder.syndromes[:, None] >> np.arange(max(decoder.crc_length, 1)) & 1
        self._parity_matrix = ops.convert_to_tensor(matrix.astype(dtype), dtype)

    def __call__(self, llr: Tensor, frozen: Tensor | None = None) -> tuple[Tensor, ...]:
        """LLRs [frames, n] with Sionna's sign to bits [frames, unfrozen] and the CRC status."""
        decoder = self._decoder
        code = self._code if frozen is None else _code_of_masks(frozen, len(decoder.info_pos))
        return _Walk(decoder, code, self._parity_matrix).decode(llr)


class _Walk:
    """One call of the engine."""

    def __init__(self, decoder: Decoder, code: _Code, parity_matrix: Tensor) -> None:
        self._decoder, self._code, self._parity_matrix = decoder, code, parity_matrix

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

    def _leaf(self, llr: Tensor, node: Tensor, paths: Paths) -> tuple[Tensor, ...]:
        """A bit that is unfrozen in at least one frame."""
        masks = self._code.frozen
        frozen = None if masks is None else masks[node - masks.shape[0]][:, None]
        if paths:
            return self._fork(llr, frozen, *paths)
        return (_signs(llr if frozen is None else ops.where(frozen, ops.ones_like(llr), llr)),)

    def _split(self, llr: Tensor, node: Tensor, paths: Paths) -> tuple[Tensor, ...]:
        half = llr.shape[1] // 2

        def child(side: Tensor, _: Tensor, latest: Tensor, *so_far: Tensor) -> tuple[Tensor, ...]:
            def right() -> Tensor:
                own = ops.take(llr, so_far[0], axis=0) if paths else llr
                return own[:, half:] + latest * own[:, :half]

            own = ops.cond(side > 0, right, lambda: self._check_node(llr[:, :half], llr[:, half:]))
            signs, *moved = self._node(own, 2 * node + side, paths[:1] + so_far[1:])
            if paths:
                latest = ops.take(latest, moved[0], axis=0)
                moved[0] = ops.take(so_far[0], moved[0], axis=0)
            return side + 1, latest, signs, *moved

        ones = ops.ones_like(llr[:, :half])
        start = (ops.zeros_like(node), ones, ones, *paths)
        _, left, right, *moved = ops.while_loop(lambda side, *_: side < 2, child, start)
        return ops.concatenate([left * right, right], axis=1), *moved

    def _node(self, llr: Tensor, node: Tensor, paths: Paths) -> tuple[Tensor, ...]:
        """The node's codeword and its paths. The origins passed in are the row numbers."""

        def frozen() -> tuple[Tensor, ...]:
            charged = (paths[0], paths[1] + self._cost_of_zeros(llr)) if paths else ()
            return ops.ones_like(llr), *charged

        def free() -> tuple[Tensor, ...]:
            return (_signs(llr),)

        def mixed() -> tuple[Tensor, ...]:
            return self._split(llr, node, paths)

        kind = self._code.kinds[node]

        def unfrozen() -> tuple[Tensor, ...]:
            if llr.shape[1] == 1:
                return self._leaf(llr, node, paths)
            # A list has to fork at each bit of a free node; SC decides them all at once.
            return mixed() if paths else _either(kind == FREE, free, mixed)

        return _either(kind == FROZEN, frozen, unfrozen)

    def _run(self, llr: Tensor, paths: Paths) -> tuple[Tensor, ...]:
        """The unfrozen bits of every row, whether their CRC holds, and the metrics."""
        with _deep_stack():
            signs, *moved = self._split(llr, ops.convert_to_tensor(1, "int32"), paths)
        u, info_pos = (1 - polar_transform(signs)) / 2, self._code.info_pos
        if self._code.frozen is None:
            bits = ops.take(u, info_pos, axis=1)
        else:
            info_pos = ops.repeat(info_pos, self._decoder.list_size, axis=0) if paths else info_pos
            bits = ops.take_along_axis(u, info_pos, axis=1)
        return bits, ops.sum(parity(bits, self._parity_matrix), axis=1) < 0.5, *moved[1:]

    def _list(self, llr: Tensor) -> tuple[Tensor, Tensor]:
        size = self._decoder.list_size
        llr = ops.repeat(llr, size, axis=0)
        rows = ops.arange(ops.shape(llr)[0], dtype="int32")
        metrics = ops.where(rows % size == 0, ops.zeros_like(llr[:, 0]), np.inf)
        bits, passed, metrics = self._run(llr, (rows, metrics))
        passed = ops.reshape(passed & (metrics < np.inf), (-1, size))
        found = ops.any(passed, axis=1)
        ranked = ops.where(passed | ~found[:, None], ops.reshape(metrics, (-1, size)), np.inf)
        best = rows[::size] + ops.cast(ops.argmin(ranked, axis=1), "int32")
        return ops.take(bits, best, axis=0), found

    def decode(self, llr: Tensor) -> tuple[Tensor, ...]:
        llr = ops.clip(-llr, -LLR_LIMIT, LLR_LIMIT)
        if self._decoder.list_size == 1:
            return self._run(llr, ())
        if not self._decoder.adaptive:
            return self._list(llr)
        bits, passed = self._run(llr, ())

        def retry() -> tuple[Tensor, Tensor]:
            listed, found = self._list(llr)
            return ops.where(passed[:, None], bits, listed), passed | found

        return ops.cond(ops.all(passed), lambda: (bits, passed), retry)
