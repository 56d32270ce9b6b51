"""From arrays of payloads and noise to LLRs, as a link passes them."""

import numpy as np

from ..._jit import kernel, warm_up
from ...simd.threads import in_shares
from ...simd.vectors import LANES, aligned_zeros
from ..decoding.decoder import Decoder
from ..decoding.nodes import clear
from .channel import Channel, transmit_with
from .plain_chain import Sender, encode, make_sender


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
        transmit_with(channel, first // LANES, sender.code, own_noise, sender.scratch, vectors)
        for position in range(llr.shape[1]):
            for lane in range(lanes):
                llr[first + lane, position] = -vectors[position * LANES + lane]


def send_batch(
    decoder: Decoder, channel: Channel, payloads: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Bits [frames, k] and standard normal noise [frames, real dimension] to LLRs [frames, N].

    The LLRs have Sionna's sign.
    """
    n = len(decoder.kinds) // 2
    llr = np.empty((len(payloads), n), np.float32)

    def send(rows: slice) -> None:
        own = channel._replace(first_frame=-rows.start)
        inputs = payloads[rows] != 0, np.array(noise[rows], np.float32, order="C")
        vectors = aligned_zeros(n * LANES, np.float32)
        _send_rows(decoder, own, make_sender(decoder, own), *inputs, vectors, llr[rows])

    warm_up(lambda: send(slice(0, 0)), once_for="send")
    in_shares(send, len(payloads), n, LANES)
    return llr
