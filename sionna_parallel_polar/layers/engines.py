"""One polar code's decoder on both engines, and the choice between the two."""

from functools import cache

import numpy as np

from .._advice import advise
from ..kernels.decoding.batch import decode_batch
from ..kernels.decoding.decoder import Decoder
from ..kernels.decoding.silence import is_heard, varying_bits
from ..kernels.decoding.tally import Labels
from .backend import Tensor, call_numpy, has_accelerator, ops, under_xla
from .base import as_tensor
from .outputs import Results, Wanted
from .tensor.decoder import TensorDecoder

ENGINES = ("auto", "compiled", "tensor")


@cache
def _advise_on_xla() -> None:
    """Once in a process."""
    if not has_accelerator():
        advise(
            "under XLA these layers run as tensor operations, which on a CPU are many times slower "
            'than their compiled kernels; leave out jit_compile=True or graph_mode="xla", or '
            'pass engine="tensor" if you mean it'
        )


def runs_on_host(engine: str) -> bool:
    if engine == "auto" and under_xla():
        _advise_on_xla()
        return False
    return engine != "tensor"


class CodeDecoder:
    def __init__(self, decoder: Decoder, wanted: Wanted, dtype: str) -> None:
        self._decoder = decoder._replace(soft=decoder.soft or wanted.soft)
        self._wanted, self._dtype = wanted, dtype
        self._on_device = TensorDecoder(self._decoder, wanted, dtype)
        self._varying = varying_bits(decoder) if wanted.crc_status else np.empty(0, bool)

    def is_heard(self, llr: Tensor) -> Tensor:
        """The same test as on the host, for a decoder that is asked for its CRC status."""
        told = ops.cast(ops.not_equal(llr, 0) & as_tensor(self._varying), "int32")
        return ops.sum(told, axis=1) >= len(self._decoder.info_pos)

    def on_host(self, llr: np.ndarray, frozen: np.ndarray | None = None) -> list[np.ndarray]:
        everywhere = np.arange(llr.shape[1])
        labels = self._wanted.select(
            lambda: Labels.of_bits(self._decoder.info_pos if frozen is None else everywhere),
            lambda: Labels.of_bits(everywhere, [(0, len(everywhere))]),
        )
        results = decode_batch(self._decoder, llr, frozen, wanted=labels)
        if self._wanted.crc_status:
            results[1] &= is_heard(self._decoder, (llr != 0) & self._varying)
        if frozen is not None and self._wanted.payload:
            results[4:6] = (by_position[~frozen] for by_position in results[4:6])
        return results

    def __call__(self, engine: str, *frames: Tensor) -> Results:
        """From LLRs [frames, n] and perhaps masks of the frozen bits."""
        if runs_on_host(engine):
            results = call_numpy(self.on_host, frames, self._wanted.dtypes(self._decoder.soft))
        else:
            results = list(self._on_device(*frames))
            if self._wanted.crc_status:
                results[1] &= self.is_heard(frames[0])
        return Results.of(results, self._dtype)
