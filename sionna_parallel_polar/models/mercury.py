"""What the 5G baselines make of the gains: mercury/waterfilling and a sorted mapping."""

import numpy as np

from ..backend import Tensor, ops
from ..layers.core.base import as_tensor
from ..layers.tensor.curves import level_snrs, level_table, look_up, tabulate
from ..scheme.frame_format import FrameFormat
from ..scheme.mappings import to_permutation
from ..theory.waterfilling import HALVINGS, LOG_DEPTH_REACH


class Mercury:
    """``theory.waterfilling.fill_each`` and the "sorted" mapping in tensor operations."""

    def __init__(self, frame: FrameFormat, dtype: str) -> None:
        modulation, classes, sizes = frame.modulation, frame.classes, frame.sizes
        in_class_order = to_permutation(np.sort(classes), classes, modulation.levels)
        self._place_in_class = (in_class_order - (np.cumsum(sizes) - sizes)[classes]).astype("i4")
        self._classes, self._sizes = classes, sizes.astype("i4")
        self._shares = (frame.uses / frame.uses.sum()).astype(dtype)
        self._levels = level_table(modulation).astype(dtype)
        log_snr_at_depth = tabulate(lambda x: np.log(modulation.snr_at_mmse(np.exp(x))))
        self._log_snr_at_depth = log_snr_at_depth.astype(dtype)

    def powers(self, snr: Tensor) -> Tensor:
        """From each channel's SNR [batch, L] under flat power to powers of mean 1."""
        snr = ops.clip(snr, 1e-20, 1e20)
        table, shares = as_tensor(self._log_snr_at_depth), as_tensor(self._shares)
        log_strength = ops.log(snr)
        handicap = ops.max(log_strength, axis=1, keepdims=True) - log_strength

        def wanted(log_depth: Tensor) -> tuple[Tensor, Tensor]:
            depth = ops.exp(log_depth) - handicap
            log_snr = look_up(table, ops.log(ops.maximum(depth, 1e-12)))[0]
            powers = ops.where(depth > 0, ops.exp(log_snr) / snr, ops.zeros_like(snr))
            return powers, ops.sum(powers * shares, axis=1, keepdims=True)

        low, width = ops.zeros_like(snr[:, :1]) - LOG_DEPTH_REACH, 2 * LOG_DEPTH_REACH
        for _ in range(HALVINGS):
            width /= 2
            low = ops.where(wanted(low + width)[1] < 1, low + width, low)
        powers, mean = wanted(low)
        return powers / mean

    def permutation(self, snr: Tensor) -> Tensor:
        """The first code bits go on the best bit levels, by the received SNRs [batch, L]."""
        quality = ops.reshape(level_snrs(as_tensor(self._levels), snr), (-1, self._sizes.shape[0]))
        order = ops.argsort(-quality, axis=1)
        sizes = ops.take(as_tensor(self._sizes), order, axis=0)
        starts = ops.cast(ops.cumsum(sizes, axis=1), "int32") - sizes
        starts = ops.take_along_axis(starts, ops.argsort(order, axis=1), axis=1)
        return ops.take(starts, self._classes, axis=1) + as_tensor(self._place_in_class)
