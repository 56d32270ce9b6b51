"""The step that encodes one polar code, and picks some of its code bits."""

from functools import cached_property
from typing import Any

import numpy as np

from ...backend import Tensor, ops, require
from ...coding.code import PolarCode
from ...kernels.chain.sending import NOT_BITS, Encoding, Sent
from ...kernels.decoding.decoder import SC_DECODER, make_decoder
from ..core.base import as_tensor
from ..engines import Step
from .crc import CRCEncoder
from .encoder import PolarEncoder


class CodeEncoder(Step):
    """From payloads [frames, k] as ``Encoding``, with the engine and the precision of a layer."""

    def __init__(
        self, layer: Any, code: PolarCode, positions: np.ndarray, flipped: Any = False
    ) -> None:
        self._code, self._positions, self._precision = code, positions, layer.precision
        self._flips = np.broadcast_to(flipped, len(code.info_pos) - code.crc_length)
        encoding = Encoding(make_decoder(code, *SC_DECODER), positions, self._flips)
        super().__init__(layer.engine, encoding, self._encode_in_tensors, layer._real)

    @cached_property
    def _blocks(self) -> list[Any]:
        """Their matrices are large, and the kernels do without them."""
        code, own = self._code, {"precision": self._precision}
        encoder = PolarEncoder(code.frozen_pos, code.length, checks=code.checks, **own)
        return [encoder] if code.crc is None else [CRCEncoder(code.crc, **own), encoder]

    def _encode_in_tensors(self, bits: Tensor) -> Sent:
        require(ops.equal(bits * (1 - bits), 0), NOT_BITS)
        bits = ops.abs(ops.stop_gradient(bits) - as_tensor(self._flips.astype(self._dtype)))
        for block in self._blocks:
            bits = block.call(bits)
        return Sent(ops.take(bits, self._positions, axis=1))
