"""From arrays of payloads to code bits."""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import kernel
from ...simd.targets import Array, Result, Target, Work
from ...simd.vectors import LANES
from ..decoding.decoder import Decoder
from ..decoding.frames import all_rows, flips_of, pack, unpack
from .plain_chain import Sender, encode, make_sender

NOT_BITS = "bits must be zeros and ones"


class Sent(NamedTuple):
    """The one result of an encoder or a transmitter."""

    values: Any


class _Order(NamedTuple):
    scrambler: np.ndarray
    positions: np.ndarray
    flips: np.ndarray


@kernel
def _encode_rows(
    first: int,
    stop: int,
    rows: np.ndarray,
    decoder: Decoder,
    order: _Order,
    sender: Sender,
    spare: np.ndarray,
    payloads: np.ndarray,
    out: np.ndarray,
) -> int:
    for start in range(first, stop, LANES):
        group = rows[start : min(start + LANES, stop)]
        if not pack(payloads, group, order.scrambler, sender.payload):
            return 1
        encode(decoder, sender.payload, sender.registers, sender.code)
        unpack(sender.code, order.positions, order.flips, spare, (1 << len(group)) - 1, group, out)
    return 0


class Encoding:
    """The operation from payloads to the code bits at some positions.

    ``scrambler`` says which bits of the payload are flipped first, and ``flipped`` which sent ones.
    """

    def __init__(
        self, decoder: Decoder, positions: np.ndarray, scrambler: np.ndarray, flipped: Any = False
    ) -> None:
        flips = flips_of(np.broadcast_to(flipped, len(positions)))
        self._tables = decoder, _Order(flips_of(scrambler), positions.astype(np.int32), flips)
        self._sent = len(positions)

    def results(self, payloads: Result) -> Sent:
        return Sent(Result((self._sent,), "float32"))

    def __call__(self, target: Target, out: Sent, payloads: Array) -> None:
        rows, decoder = all_rows(target, len(payloads)), self._tables[0]

        def arguments() -> tuple:
            own = make_sender(decoder, None, target), target.scratch(self._sent, np.uint32)
            return rows, *self._tables, *own, payloads, out.values

        target.run(_encode_rows, Work(len(rows), self._sent), arguments, [NOT_BITS])
