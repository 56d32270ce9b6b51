"""From arrays of payloads to code bits, or with noise to LLRs."""

from typing import Any, NamedTuple

import numpy as np

from ..._compiling import warm_up
from ..._jit import kernel
from ...scheme.frame_format import FrameFormat
from ...simd.memory import aligned_zeros
from ...simd.targets import Array, Result, Target, Work
from ...simd.threads import in_shares
from ...simd.vectors import LANES
from ..decoding.decoder import Decoder
from ..decoding.frames import all_rows, flips_of, pack, unpack
from ..decoding.nodes import clear
from .channel import Channel, transmit_with
from .plain_chain import Sender, encode, make_sender
from .tables import to_amplitudes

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


@kernel
def _send_rows(
    decoder: Decoder,
    channel: Channel,
    sender: Sender,
    payloads: np.ndarray,
    noise: np.ndarray,
    vectors: np.ndarray,
    llr: np.ndarray,
) -> None:
    frames, k = payloads.shape
    for first in range(0, frames, LANES):
        lanes = min(LANES, frames - first)
        clear(sender.payload, 0, k)
        for lane in range(lanes):
            for index in range(k):
                sender.payload[index] |= payloads[first + lane, index] << lane
        encode(decoder, sender.payload, sender.registers, sender.code)
        own_noise = noise[first : first + lanes]
        transmit_with(
            channel, first // LANES, sender.code, own_noise, sender.state, sender.scratch, vectors
        )
        for position in range(llr.shape[1]):
            for lane in range(lanes):
                llr[first + lane, position] = -vectors[position * LANES + lane]


class Sending:
    """The host's operation from payloads, noise and SNRs to the LLRs of the mother code.

    The noise is complex, of variance 2, and the LLRs have Sionna's sign.
    """

    def __init__(self, decoder: Decoder, frame: FrameFormat, channel: Channel) -> None:
        self._decoder, self._frame, self._channel = decoder, frame, channel

    def results(self, *inputs: Result) -> Sent:
        return Sent(Result((self._frame.length,), "float32"))

    def __call__(
        self, target: Target, out: Sent, payloads: np.ndarray, noise: np.ndarray, snrs: np.ndarray
    ) -> None:
        decoder, frame, n = self._decoder, self._frame, self._frame.length
        samples = noise.real if frame.loading.dimensions == 1 else noise.view(np.float32)
        distinct = snrs[:1] if np.all(snrs == snrs[0]) else snrs
        channel = self._channel._replace(amplitudes=to_amplitudes(frame, distinct))

        def send(rows: slice) -> None:
            own = channel._replace(first_frame=-rows.start)
            inputs = payloads[rows] != 0, np.array(samples[rows], np.float32, order="C")
            vectors = aligned_zeros(n * LANES, np.float32)
            _send_rows(decoder, own, make_sender(decoder, own), *inputs, vectors, out.values[rows])

        warm_up(lambda: send(slice(0, 0)), once_for="send")
        in_shares(send, len(payloads), n, LANES)
