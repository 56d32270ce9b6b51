"""``kernels.shaper`` for a batch whose frames may have different modes."""

import numpy as np

from ..design.shaping import SHAPING_LIST, SURE, shaping_code, shaping_weights
from ..kernels.batch import decode_batch
from ..kernels.decoder import make_decoder
from ..theory.constellation import Constellation
from ..theory.modulation import Modulation
from .backend import Tensor, call_numpy, ops
from .base import as_tensor
from .codebook import Codebook, Trees
from .encoder import polar_transform
from .mixed_walk import MixedWalk
from .rule import of_mode
from .tensor_walk import best_paths, first_paths


def _label_savings(each: Modulation) -> np.ndarray:
    return each.label_savings if isinstance(each, Constellation) else np.zeros(1 << each.levels)


class Shaper:
    def __init__(self, book: Codebook) -> None:
        self._book, last = book, slice(book.size - book.length, None)
        self._codes = [shaping_code(mode) for mode in book.modes]
        self._decoders = [
            make_decoder(code, "scl", SHAPING_LIST, "min-sum") for code in self._codes
        ]
        self._savings = book.by_label(_label_savings).ravel()
        self._weights = np.full((len(book.modes), book.length), SURE, book.dtype)
        known = np.ones((1, book.length, len(book.modes)), bool)
        for number, (mode, code) in enumerate(zip(book.modes, self._codes, strict=True)):
            self._weights[number, : code.length] = shaping_weights(mode)
            known[0, code.info_pos, number] = False
        uses = np.arange(book.labels.shape[1])[:, None]
        self._uses = book.of_bits(uses, len(uses))[:, last]
        zeros = np.zeros(known.shape, np.int32)
        self._trees = Trees.of(known, zeros, zeros[..., None].astype(book.dtype))

    def _on_host(self, modes: np.ndarray, llr: np.ndarray) -> list[np.ndarray]:
        u = np.zeros(llr.shape, np.float32)
        for number in np.unique(modes):
            rows, code = np.flatnonzero(modes == number), self._codes[number]
            if len(code.info_pos):
                bits = decode_batch(self._decoders[number], -llr[rows, : code.length])[0]
                u[np.ix_(rows, code.info_pos)] = bits
        return [u]

    def _on_device(self, modes: Tensor, llr: Tensor) -> Tensor:
        llr = ops.repeat(llr, SHAPING_LIST, axis=0)
        walk = MixedWalk(self._trees, 0, modes, SHAPING_LIST, exact=False)
        signs, *state = walk(llr, first_paths(llr[:, 0], SHAPING_LIST))
        return best_paths(signs, state[0] >= 0, tuple(state), SHAPING_LIST)[0]

    def __call__(self, modes: Tensor, cells: Tensor, on_host: bool) -> Tensor:
        """From each use's cell in a flat ``by_label`` to the change of the last stage's signs."""
        savings = ops.take(as_tensor(self._savings), cells, axis=0)
        savings = ops.concatenate([savings, ops.ones_like(savings[:, :1])], axis=1)
        llr = ops.take_along_axis(savings, of_mode(self._uses, modes), axis=1)
        llr *= of_mode(self._weights, modes)
        if not on_host:
            return self._on_device(modes, llr)
        (u,) = call_numpy(self._on_host, (modes, llr), ["float32"])
        return polar_transform(
            1 - 2 * ops.cast(ops.reshape(u, (-1, self._book.length)), self._book.dtype)
        )
