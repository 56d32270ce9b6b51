"""SC and list decoding of one code, in device operations alone."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...backend import Tensor, ops
from ...coding.checks import feed_bits
from ...kernels.decoding.decoder import Decoder
from ...kernels.decoding.dropped import KNOWN_LLR, odds_exponent
from ...kernels.decoding.ladder import SURE_SQUARE, is_hopeless
from ...kernels.decoding.nodes import FREE, FROZEN, LLR_LIMIT
from ...kernels.decoding.results import Decoded, Wanted
from ...kernels.decoding.silence import varying_bits
from ..core.base import as_tensor
from .bits import parity, polar_transform
from .ladder import climb
from .lists import hard_results, soft_results
from .walk import State, Tensors, Walk, either, first_paths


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


class TensorDecoder:
    def __init__(self, decoder: Decoder, wanted: Wanted, dtype: str) -> None:
        self._decoder, self._wanted = decoder, wanted
        self._code = _Code(decoder.kinds.astype(np.int32), decoder.info_pos)
        matrix = feed_bits(decoder.syndromes[None], max(decoder.crc_length, 1))
        self._parity_matrix, self._checks = matrix.astype(dtype), None
        positions, *feeds = decoder.checks
        if len(positions):
            number = np.searchsorted(positions[:-1], np.arange(len(decoder.kinds) // 2))
            matrices = (feed_bits(f, len(positions)).astype(dtype) for f in feeds)
            self._checks = _Checks(number.astype(np.int32), *matrices)

    def _decode(self, list_size: int, llr: Tensor, frozen: Tensor | None = None) -> Decoded:
        decoder = self._decoder
        if frozen is None:
            code = _Code(as_tensor(self._code.kinds), as_tensor(self._code.info_pos))
        else:
            code = _code_of_masks(frozen, len(decoder.info_pos))
        checks = None if self._checks is None else _Checks(*map(as_tensor, self._checks))
        llr = llr if list_size == 1 else ops.repeat(llr, list_size, axis=0)
        state = first_paths(llr[:, 0], list_size, decoder.soft)
        if checks is not None:
            state += (ops.ones_like(llr[:, :1]) * ops.ones_like(checks.feeds[:1]),)
        signs, *after = _CodeWalk(code, checks, list_size, decoder)(llr, state)
        u = (1 - polar_transform(signs)) / 2
        if code.frozen is None:
            bits = ops.take(u, code.info_pos, axis=1)
        else:
            bits = ops.take_along_axis(u, ops.repeat(code.info_pos, list_size, 0), axis=1)
        passed = ops.sum(parity(bits, as_tensor(self._parity_matrix)), axis=1) < 0.5
        finished = bits, passed, tuple(after), list_size
        if not decoder.soft:
            return hard_results(*finished)
        labels = {}
        if self._wanted.payload:
            labels["payload"] = ops.cast(bits > 0, "int32"), 2
        if self._wanted.code:
            labels["code"] = ops.cast(signs < 0, "int32"), 2
        exponent = odds_exponent(decoder.static_depth, (list_size - 1).bit_length())
        return soft_results(*finished, decoder.crc_length, exponent, labels)

    def __call__(self, llr: Tensor, *frozen: Tensor) -> Decoded:
        """From LLRs [frames, n] with Sionna's sign, and perhaps masks."""
        decoder, llr, hopeless = self._decoder, ops.clip(-llr, -LLR_LIMIT, LLR_LIMIT), False
        if decoder.doubt < np.inf:
            varying = ops.take(llr, np.flatnonzero(varying_bits(decoder)), axis=1)
            hopeless = is_hopeless(decoder, ops.sum(ops.minimum(varying**2, SURE_SQUARE), axis=1))
        return climb(decoder, self._decode, llr, *frozen, hopeless=hopeless)


class _CodeWalk(Walk):
    def __init__(self, code: _Code, checks: _Checks | None, size: int, decoder: Decoder) -> None:
        super().__init__(code.kinds, size, decoder.exact, decoder.soft)
        self._masks, self._checks = code.frozen, checks

    def _free(self, llr: Tensor, node: Tensor, state: State) -> Tensors:
        """A node without known bits; under list decoding a single bit."""
        size = llr.shape[1]
        first = node * size - self._length
        frozen = self._masks[first][:, None] if self._masks is not None and size == 1 else None
        if self._soft and frozen is not None:
            state = self._halved(state, self._by_row(frozen) & (llr < KNOWN_LLR))
        signs, *paths = self._decide(llr, frozen, state)
        if self._checks is None:
            return signs, *paths
        feeds = self._checks.feeds if self._listed else self._checks.node_feeds
        feeds = ops.take(feeds, first + ops.arange(size, dtype="int32"), axis=0)
        registers = ops.take(state[-1], paths[0], axis=0) if self._listed else state[-1]
        return signs, *paths, registers * (1 - 2 * parity((1 - signs) / 2, feeds))

    def _check(self, llr: Tensor, node: Tensor, state: State) -> Tensors:
        assert self._checks is not None
        number = ops.reshape(self._checks.number[node - self._length], (1,))
        return self._known(llr, ops.take(state[-1], number, axis=1), state, is_frozen=False)

    def _unfrozen(self, llr: Tensor, node: Tensor, state: State) -> Tensors:
        free, check, split = (
            partial(step, llr, node, state) for step in (self._free, self._check, self._split)
        )
        if llr.shape[1] == 1:
            return (
                free() if self._checks is None else either(self._kinds[node] == FREE, free, check)
            )
        # A list has to fork at each bit of a free node; SC decides them all at once.
        return split() if self._listed else either(self._kinds[node] == FREE, free, split)
