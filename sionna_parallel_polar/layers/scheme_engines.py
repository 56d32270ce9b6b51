"""Demapping and decoding a batch whose frames may have different modes.

Both engines take each frame's mode [frames], its samples [frames, place, dimension] with noise of
variance 1, and their amplitudes [frames, place] for points of unit power. They return the payloads
and the CRC status.
"""

from functools import partial

import numpy as np

from ..coding.checks import feed_bits
from ..design.frame import ABSENT, Frame
from ..fading.policy import Policy
from ..kernels.decoder import Decoder
from ..kernels.nodes import FREE, LLR_LIMIT
from ..kernels.receiving import receive_batch
from ..kernels.tables import make_channel
from ..theory.loading import Loading
from .backend import Tensor, ops
from .base import as_tensor, dtype_name
from .codebook import Codebook
from .crc import parity
from .encoder import polar_transform
from .rule import of_mode
from .tensor_walk import State, Tensors, Walk, best_paths, either, first_paths, with_retry

_MOST_EXPONENT = 80.0  # as in the kernels


class _HostMode:
    def __init__(self, policy: Policy, decoder: Decoder) -> None:
        mode, labels = policy.template, policy.ranked_labels
        loading = Loading(np.sum(labels[..., 0] != ABSENT, axis=1), labels.shape[2])
        frame, unsent_llr = Frame.in_turn(loading, len(labels)), LLR_LIMIT * mode.shortened
        self._decoder, self._loading = decoder, loading
        self._channel = make_channel(
            frame, labels[labels != ABSENT], np.empty(0), mode.unsent_pos, unsent_llr
        )

    def __call__(
        self, samples: np.ndarray, amplitudes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        loading = self._loading
        channel = self._channel._replace(amplitudes=(amplitudes * loading.units).astype("f4", "C"))
        loaded = samples[:, loading.levels > 0].reshape(len(samples), -1)
        return receive_batch(self._decoder, channel, loaded)


class HostEngine:
    """Sorts the frames by mode, for the compiled kernels."""

    def __init__(self, book: Codebook, decoders: list[Decoder]) -> None:
        self._modes = list(map(_HostMode, book.policies, decoders))
        self._k = book.policies[0].template.task.k

    def __call__(
        self, modes: np.ndarray, samples: np.ndarray, amplitudes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        bits, passed = np.empty((len(modes), self._k), np.float32), np.empty(len(modes), bool)
        for number in np.unique(modes):
            rows = np.flatnonzero(modes == number)
            bits[rows], passed[rows] = self._modes[number](samples[rows], amplitudes[rows])
        return bits, passed


class _MixedWalk(Walk):
    """A bit may be free in one frame, and frozen or a check in another."""

    def __init__(self, book: Codebook, modes: Tensor, list_size: int, exact: bool) -> None:
        super().__init__(as_tensor(book.kinds), list_size, exact)
        self._modes, self._row_modes = modes, ops.repeat(modes, list_size)
        self._known_bits, self._has_checks = as_tensor(book.known), book.checks > 0
        self._registers, self._feeds = as_tensor(book.registers), as_tensor(book.feeds)

    def _leaf(self, llr: Tensor, position: Tensor, state: State) -> Tensors:
        known = ops.take(self._known_bits[position], self._modes, axis=0)[:, None]
        if not self._has_checks:
            return self._decide(llr, known, state)
        # Relative to the value that its register demands, a check is a frozen bit.
        number = ops.take(self._registers[position], self._row_modes, axis=0)[:, None]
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


class DeviceEngine:
    def __init__(self, book: Codebook, decoder: Decoder, dtype: str) -> None:
        self._book, self._decoder = book, decoder
        matrix = feed_bits(decoder.syndromes[None], max(decoder.crc_length, 1))
        self._parity_matrix = matrix.astype(dtype)
        ones = np.arange(1 << book.depth)[:, None] >> np.arange(book.depth)[::-1] & 1
        self._sides = np.hstack([1 - ones, ones]).astype(dtype)

    def _llrs(self, modes: Tensor, samples: Tensor, amplitudes: Tensor) -> Tensor:
        """log p(0)/p(1) in code order."""
        book = self._book
        points = ops.take(as_tensor(book.points), of_mode(book.levels, modes), axis=0)
        costs = (samples[..., None] - (amplitudes[..., None] * points)[:, :, None]) ** 2 / 2
        costs = ops.minimum(costs - ops.min(costs, axis=-1, keepdims=True), _MOST_EXPONENT)
        sums = ops.matmul(ops.exp(-costs), as_tensor(self._sides))
        llr = ops.log(sums[..., : book.depth] / sums[..., book.depth :])
        llr = ops.reshape(llr, (-1, book.labels[0].size))
        unsent = ops.zeros_like(llr[:, :1])
        llr = ops.concatenate([llr, unsent, unsent + LLR_LIMIT], axis=1)
        return ops.take_along_axis(llr, of_mode(book.cells, modes), axis=1)

    def _decode(self, llr: Tensor, modes: Tensor, list_size: int) -> Tensors:
        book, llr = self._book, ops.repeat(llr, list_size, axis=0)
        state = first_paths(llr[:, 0], list_size)
        if book.checks:
            ones = np.ones((1, book.checks + 1), dtype_name(llr))
            state += (ops.ones_like(llr[:, :1]) * as_tensor(ones),)
        signs, *after = _MixedWalk(book, modes, list_size, self._decoder.exact)(llr, state)
        info_pos = of_mode(book.info_pos, ops.repeat(modes, list_size))
        bits = ops.take_along_axis((1 - polar_transform(signs)) / 2, info_pos, axis=1)
        passed = ops.sum(parity(bits, as_tensor(self._parity_matrix)), axis=1) < 0.5
        payloads = bits[:, : book.info_pos.shape[1] - self._decoder.crc_length]
        return best_paths(payloads, passed, tuple(after), list_size)

    def __call__(self, modes: Tensor, samples: Tensor, amplitudes: Tensor) -> Tensors:
        decode = partial(self._decode, self._llrs(modes, samples, amplitudes), modes)
        return with_retry(decode, self._decoder.list_size, self._decoder.adaptive)
