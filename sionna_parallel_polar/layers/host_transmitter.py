"""``Transmitter`` on the compiled engine, in one step on the host."""

from functools import cached_property

import numpy as np

from ..kernels.chain import symbols
from ..kernels.chain.channel import Channel
from ..kernels.chain.sending import NOT_BITS
from ..kernels.chain.staged_chain import StagedCode
from ..kernels.chain.symbols import Placing
from ..kernels.chain.tables import staged_tables
from .host_planner import HostPlanner, read_only


class HostTransmitter:
    def __init__(self, planner: HostPlanner, scrambler: np.ndarray) -> None:
        self._planner, self._scrambler = planner, scrambler != 0

    @cached_property
    def _codes(self) -> list[tuple[StagedCode, Channel]]:
        placers = self._planner.placers
        return [staged_tables(each.adaptation.template, each.frame, each.bits) for each in placers]

    def __call__(self, bits: np.ndarray, *given: np.ndarray) -> list[np.ndarray]:
        """Payloads [frames, k], and real gains or a plan, to the symbols."""
        bits, codes = read_only(bits), self._codes
        x = np.zeros((len(bits), 2 * self._planner.num_symbols), bits.dtype)

        def send(mode: int, placing: Placing) -> bool:
            return symbols.send_symbols(*codes[mode], placing, bits, self._scrambler, x)

        if not all(self._planner.for_each_share(send, len(bits), given, ("symbols", bits.dtype))):
            raise ValueError(NOT_BITS)
        return [x.view(np.result_type(x, 1j))]
