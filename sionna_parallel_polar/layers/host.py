"""``Transmitter`` and ``Receiver`` on the compiled engine, each in one step on the host."""

from functools import cached_property

import numpy as np

from ..kernels.chain import symbols
from ..kernels.chain.channel import Channel
from ..kernels.chain.links import compile_link
from ..kernels.chain.staged_chain import StagedCode
from ..kernels.chain.symbols import Placing
from ..kernels.chain.tables import staged_tables
from ..kernels.decoding.decoder import Choice
from .host_planner import HostPlanner

NOT_BITS = "bits must be zeros and ones"
FAULTS = {
    symbols.NEGATIVE_NOISE: "no_eff is negative; it is a variance, not in dB",
    symbols.UNEXPLAINED_NAN: (
        "x_hat holds NaN or infinity where no_eff is finite; for a dead channel, give no_eff "
        "infinity"
    ),
}


def _read_only(array: np.ndarray) -> np.ndarray:
    """One kind of array, so one compilation."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class HostTransmitter:
    def __init__(self, planner: HostPlanner, scrambler: np.ndarray) -> None:
        self._planner, self._scrambler = planner, scrambler != 0

    @cached_property
    def _codes(self) -> list[tuple[StagedCode, Channel]]:
        placers = self._planner.placers
        return [staged_tables(each.adaptation.template, each.frame, each.bits) for each in placers]

    def __call__(self, bits: np.ndarray, *given: np.ndarray) -> list[np.ndarray]:
        """Payloads [frames, k], and real gains or a plan, to the symbols."""
        bits, codes = _read_only(bits), self._codes
        x = np.zeros((len(bits), 2 * self._planner.num_symbols), bits.dtype)

        def send(mode: int, placing: Placing) -> bool:
            return symbols.send_symbols(*codes[mode], placing, bits, self._scrambler, x)

        if not all(self._planner.for_each_share(send, len(bits), given, ("symbols", bits.dtype))):
            raise ValueError(NOT_BITS)
        return [x.view(np.result_type(x, 1j))]


class HostReceiver:
    def __init__(self, planner: HostPlanner, scrambler: np.ndarray, choice: Choice) -> None:
        self._planner, self._scrambler = planner, scrambler.astype(np.float32)
        self._links = [
            compile_link(each.adaptation.template, each.adaptation.ranked_frame, each.bits, choice)
            for each in planner.placers
        ]

    def __call__(self, x_hat: np.ndarray, no: np.ndarray, *given: np.ndarray) -> list[np.ndarray]:
        """Symbols and their noise [frames, T], and gains or a plan, to payloads and CRC status."""
        values, no = _read_only(x_hat).view(no.dtype), _read_only(no)
        bits = np.empty((len(no), len(self._scrambler)), np.float32)
        passed = np.empty(len(no), bool)

        def receive(mode: int, placing: Placing) -> int:
            rows = placing.rows
            samples = np.empty((len(rows), len(placing.places)), np.float32)
            amplitudes = np.zeros((len(rows), no.shape[1]), np.float32)
            if not (fault := symbols.observe(placing, values, no, samples, amplitudes)):
                own, passed[rows] = self._links[mode].with_amplitudes(amplitudes).receive(samples)
                bits[rows] = own != self._scrambler
            return fault

        kernels = no.dtype, frozenset(link.kernels for link in self._links)
        if fault := max(self._planner.for_each_share(receive, len(no), given, kernels), default=0):
            raise ValueError(FAULTS[fault])
        return [bits, passed]
