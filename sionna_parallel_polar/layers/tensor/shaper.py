"""The compiled shaper in tensor operations, for a batch whose frames may have different modes."""

import numpy as np

from ...backend import Tensor, ops
from ...scheme.shaping import SURE, shaping_code, shaping_weights
from ...theory.constellation import Constellation
from ...theory.modulation import Modulation
from ..core.base import as_tensor
from .lists import best_paths
from .mixed_walk import MixedWalk
from .mode_tables import ModeTables, Trees
from .planner import of_mode
from .walk import first_paths


def _label_savings(each: Modulation) -> np.ndarray:
    return each.label_savings if isinstance(each, Constellation) else np.zeros(1 << each.levels)


class Shaper:
    def __init__(self, tables: ModeTables) -> None:
        self._tables, last = tables, slice(tables.size - tables.length, None)
        self._list_size = max(mode.shaping_list for mode in tables.modes)
        codes = [shaping_code(mode) for mode in tables.modes]
        self._savings = tables.by_label(_label_savings).ravel()
        self._weights = np.full((len(tables.modes), tables.length), SURE, tables.dtype)
        known = np.ones((1, tables.length, len(tables.modes)), bool)
        for number, (mode, code) in enumerate(zip(tables.modes, codes, strict=True)):
            self._weights[number, : code.length] = shaping_weights(mode)
            known[0, code.info_pos, number] = False
        uses = np.arange(tables.labels.shape[1])[:, None]
        self._uses = tables.of_bits(uses, len(uses))[:, last]
        no_checks = np.zeros((*known.shape, 0), np.int32)
        self._trees = Trees.of(known, no_checks, no_checks)

    def _cheapest(self, modes: Tensor, llr: Tensor) -> Tensor:
        size = self._list_size
        llr = ops.repeat(llr, size, axis=0)
        walk = MixedWalk(self._trees, 0, modes, size, exact=False, soft=False)
        signs, *state = walk(llr, first_paths(llr[:, 0], size))
        return ops.take(signs, best_paths(state[0] >= 0, state[1], size)[0], axis=0)

    def __call__(self, modes: Tensor, cells: Tensor) -> Tensor:
        """From each use's cell in a flat ``by_label`` to the change of the last stage's signs."""
        savings = ops.take(as_tensor(self._savings), cells, axis=0)
        savings = ops.concatenate([savings, ops.ones_like(savings[:, :1])], axis=1)
        llr = ops.take_along_axis(savings, of_mode(self._uses, modes), axis=1)
        llr *= of_mode(self._weights, modes)
        return self._cheapest(modes, llr)
