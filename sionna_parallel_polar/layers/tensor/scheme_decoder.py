"""Decoding, in tensor operations, a batch whose frames may have different modes.

It takes each frame's mode [frames] and its costs [frames, use, label], which are minus the log
likelihoods of the labels of ``ModeTables.by_label``.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...backend import Tensor, ops
from ...coding.checks import feed_bits
from ...kernels.decoding.decoder import Decoder
from ...kernels.decoding.dropped import odds_exponent
from ...kernels.decoding.nodes import LLR_LIMIT
from ...kernels.decoding.results import Decoded, Wanted
from ..core.base import as_tensor
from .bits import parity, polar_transform
from .labels import cells_of
from .ladder import climb
from .lists import hard_results, soft_results
from .mixed_walk import MixedWalk
from .mode_tables import ModeTables
from .planner import of_mode
from .walk import Tensors, first_paths

_MOST_EXPONENT = 80.0  # as in the kernels


class SchemeDecoder:
    """As the compiled ``multilevel``: a table of LLRs, in which a path looks up its prefixes."""

    def __init__(self, tables: ModeTables, decoders: Sequence[Decoder], wanted: Wanted) -> None:
        """``decoders`` are the modes' compiled ones, for their settings."""
        self._tables, self._decoders, self._wanted = tables, decoders, wanted
        code = tables.modes[0].code
        matrix = feed_bits(code.syndromes[None], max(code.crc_length, 1))
        self._parity_matrix, self._k = matrix.astype(tables.dtype), tables.modes[0].k
        self._costs = tables.by_label(lambda each: -each.log_prior)
        self._sides = self._label_sides().astype(tables.dtype)

        uses, levels = np.ogrid[: tables.labels.shape[1], : tables.depth]
        width, stages = self._sides.shape[1] // 2, (-1, tables.stages, tables.length)
        firsts = uses * width + ((1 << levels) - 1 if tables.natural else levels)
        # Behind the table come the LLRs of a punctured and of a shortened bit.
        entries = tables.of_bits(firsts, uses.size * width + tables.shortened)
        self._entries = entries.reshape(stages).swapaxes(0, 1)
        self._uses = tables.of_bits(uses, uses.size).reshape(stages).swapaxes(0, 1)
        # The bit that each use has in each stage; the one behind the stage stands for none.
        own = tables.labels // tables.length == np.arange(tables.stages)[:, None, None, None]
        bits = np.where(own, tables.labels % tables.length, tables.length).min(axis=-1)
        bits = np.pad(bits, ((0, 0), (0, 0), (0, 1)), constant_values=tables.length)
        self._bits = bits.astype("i4")

    def _label_sides(self) -> np.ndarray:
        """[label, entry]: the labels that speak for a zero, and then those for a one."""
        depth, labels = self._tables.depth, np.arange(1 << self._tables.depth)[:, None]
        heads = [labels >> depth - 1 - level for level in range(depth)]
        if self._tables.natural:
            each = np.hstack([head == np.arange(2 << level) for level, head in enumerate(heads)])
        else:
            each = np.hstack([head & 1 == np.arange(2) for head in heads])
        return np.hstack([each[:, ::2], each[:, 1::2]])

    def _table(self, modes: Tensor, costs: Tensor) -> Tensor:
        """Of log p(0)/p(1)."""
        tables, width = self._tables, self._sides.shape[1] // 2
        costs = costs + of_mode(self._costs, of_mode(tables.constellations, modes))
        costs = ops.minimum(costs - ops.min(costs, axis=-1, keepdims=True), _MOST_EXPONENT)
        sums = ops.matmul(ops.exp(-costs), as_tensor(self._sides))
        llr = ops.log(sums[..., :width] / sums[..., width:])
        llr = ops.reshape(llr, (-1, tables.labels.shape[1] * width))
        unsent = ops.zeros_like(llr[:, :1])
        return ops.concatenate([llr, unsent, unsent + LLR_LIMIT], axis=1)

    def _stage(
        self, table: Tensor, modes: Tensor, size: int, stage: Tensor, *carried: Tensor
    ) -> Tensors:
        """Carries the paths' codewords [rows, stage, position] and prefixes, and the state."""
        tables, (words, prefixes, *state) = self._tables, carried
        entries, uses, bits = (
            ops.take(as_tensor(by_stage)[stage], ops.repeat(modes, size), axis=0)
            for by_stage in (self._entries, self._uses, self._bits)
        )
        entries += ops.take_along_axis(prefixes, uses, axis=1)
        llr = ops.take_along_axis(table, ops.reshape(entries, (-1, size * tables.length)), axis=1)
        decoder = self._decoders[0]
        walk = MixedWalk(tables.trees, stage, modes, size, decoder.exact, decoder.soft)
        signs, *after = walk(ops.reshape(llr, (-1, tables.length)), tuple(state))
        if size > 1:
            words, prefixes = (ops.take(each, after[0], axis=0) for each in (words, prefixes))
            after[0] = state[0]
        is_now = ops.arange(tables.stages, dtype="int32")[:, None] == stage
        words = ops.where(is_now, signs[:, None], words)
        ones = ops.cast(ops.concatenate([signs, signs[:, :1]], axis=1) < 0, "int32")
        longer = 2 * prefixes + ops.take_along_axis(ones, bits, axis=1)
        return stage + 1, words, ops.where(bits < tables.length, longer, prefixes), *after

    def _decode(self, size: int, table: Tensor, modes: Tensor) -> Decoded:
        tables, ones = self._tables, ops.ones_like(ops.repeat(table[:, :1], size, axis=0))
        state = first_paths(ones[:, 0], size, self._decoders[0].soft)
        if tables.checks:
            state += (ops.tile(ops.cast(ones - 1, "int32"), (1, tables.trees.feeds.shape[-1])),)
        words = ops.tile(ones[..., None], (1, tables.stages, tables.length))
        prefixes = ops.tile(ops.cast(ones - 1, "int32"), (1, self._bits.shape[-1]))
        start = ops.convert_to_tensor(0, "int32"), words, prefixes, *state
        step = partial(self._stage, table, modes, size)
        if tables.stages == 1:
            _, words, _, *after = step(*start)
        else:
            _, words, _, *after = ops.while_loop(lambda at, *_: at < tables.stages, step, start)
        u = ops.reshape((1 - polar_transform(words)) / 2, (-1, tables.size))
        row_modes = ops.repeat(modes, size)
        bits = ops.take_along_axis(u, of_mode(tables.info_pos, row_modes), axis=1)
        passed = ops.sum(parity(bits, as_tensor(self._parity_matrix)), axis=1) < 0.5
        finished = bits[:, : self._k], passed, tuple(after), size
        if not self._decoders[0].soft:
            return hard_results(*finished)
        labels = {}
        if self._wanted.payload:
            labels["payload"] = ops.cast(finished[0], "int32"), 2
        if self._wanted.code:
            indices = of_mode(tables.indices.ravel(), cells_of(tables, words, row_modes))
            labels["code"] = indices, 1 << tables.depth
        levels = (size - 1).bit_length()
        exponents = [odds_exponent(each.static_depth, levels) for each in self._decoders]
        exponent = of_mode(np.array(exponents, tables.dtype), modes)
        return soft_results(*finished, self._decoders[0].crc_length, exponent, labels)

    def __call__(self, modes: Tensor, costs: Tensor) -> Decoded:
        return climb(self._decoders[0], self._decode, self._table(modes, costs), modes)
