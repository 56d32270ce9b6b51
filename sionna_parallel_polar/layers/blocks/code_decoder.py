"""The step that decodes one polar code, with its rate matching."""

from typing import Any

import numpy as np

from ...backend import Tensor, ops, require, sum_into
from ...kernels.decoding.batch import NAN_LLRS, UNMATCHED, Decoding, Matching
from ...kernels.decoding.decoder import Decoder
from ...kernels.decoding.results import Decoded, Wanted
from ..core.base import as_tensor
from ..engines import Step
from ..tensor.decoder import TensorDecoder
from .interleaving import SHORTENED_LLR


def matching_for(
    positions: np.ndarray, length: int, shortened: bool, flipped: Any = False
) -> Matching:
    """As ``ChannelDeinterleaver``."""
    starts = np.full(length, -SHORTENED_LLR * shortened)
    starts[positions] = 0
    return Matching.of(positions, flipped, starts)


class CodeDecoder(Step):
    """From LLRs [frames, sent bit], and perhaps masks of the frozen bits, as ``Decoding``."""

    def __init__(
        self,
        engine: str,
        dtype: str,
        decoder: Decoder,
        wanted: Wanted,
        matching: Matching = UNMATCHED,
        kept: np.ndarray | None = None,
        flipped: Any = False,
    ) -> None:
        self._kept = np.arange(len(decoder.info_pos)) if kept is None else kept
        self._decoding = Decoding(decoder, wanted, matching, self._kept, flipped)
        self.decoder = self._decoding.decoder
        self._wanted, self._matching, self._flips = wanted, matching, np.array(flipped, dtype)
        self._in_code = TensorDecoder(self.decoder, wanted, dtype)
        super().__init__(engine, self._decoding, self._decode_in_tensors, dtype)

    def _in_code_order(self, llr: Tensor) -> Tensor:
        positions, signs, starts = self._matching
        if not len(positions):
            return llr
        signed = llr * as_tensor(signs.astype(self._dtype))
        return sum_into(signed, as_tensor(positions), len(starts)) - as_tensor(
            starts.astype(self._dtype)
        )

    def is_heard(self, llr: Tensor) -> Tensor:
        """As ``kernels/decoding/silence.py``, for a decoder that is asked for its CRC status."""
        varying = ops.take(self._in_code_order(llr), self._decoding.varying, axis=1)
        told = ops.sum(ops.cast(ops.not_equal(varying, 0), "int32"), axis=1)
        return told >= len(self.decoder.info_pos)

    def _decode_in_tensors(self, llr: Tensor, *frozen: Tensor) -> Decoded:
        require(~ops.isnan(llr), NAN_LLRS)
        results = self._in_code(self._in_code_order(ops.stop_gradient(llr)), *frozen)
        columns = dict.fromkeys(["bits", "payload_tally", "payload_best"], self._kept)
        if len(self._matching.positions):
            columns |= dict.fromkeys(["code_tally", "code_best"], self._matching.positions)
        for name, own in columns.items():
            if (values := getattr(results, name)) is not None:
                results = results._replace(**{name: ops.take(values, own, axis=1)})
        if self._wanted.crc_status:
            results = results._replace(passed=results.passed & self.is_heard(llr))
        return results._replace(bits=ops.abs(results.bits - as_tensor(self._flips)))
