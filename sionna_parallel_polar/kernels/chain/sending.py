"""From arrays of payloads to code bits, or with noise to LLRs."""

import numpy as np

from ..._compiling import warm_up
from ..._jit import inline, kernel
from ...simd.threads import in_shares
from ...simd.vectors import LANES, aligned_zeros
from ..decoding.batch import store_row
from ..decoding.decoder import Decoder
from ..decoding.nodes import clear
from .channel import Channel, transmit_with
from .plain_chain import Sender, encode, make_sender

NOT_BITS = "bits must be zeros and ones"


@inline
def pack(bits: np.ndarray, rows: np.ndarray, scrambler: np.ndarray, masks: np.ndarray) -> bool:
    """From some rows of bits to masks. Returns whether all are zeros and ones."""
    clear(masks, 0, len(scrambler))
    others = 0
    for lane in range(len(rows)):
        row = bits[rows[lane]]
        for index in range(len(scrambler)):
            masks[index] |= np.uint16((row[index] != 0) != scrambler[index]) << lane
            others |= (row[index] != 0) & (row[index] != 1)
    return not others


@kernel
def _encode_rows(
    decoder: Decoder,
    sender: Sender,
    payloads: np.ndarray,
    rows: np.ndarray,
    scrambler: np.ndarray,
    permutation: np.ndarray,
    masks: np.ndarray,
    out: np.ndarray,
) -> bool:
    for first in range(0, len(rows), LANES):
        group = rows[first : first + LANES]
        if not pack(payloads, group, scrambler, sender.payload):
            return False
        encode(decoder, sender.payload, sender.registers, sender.code)
        for index in range(len(masks)):
            masks[index] = sender.code[np.uintp(permutation[index])]
        for lane in range(len(group)):
            store_row(masks, lane, out, group[lane] * len(masks))
    return True


def encode_batch(
    decoder: Decoder, permutation: np.ndarray, scrambler: np.ndarray, payloads: np.ndarray
) -> np.ndarray:
    """Bits [frames, k] to the float32 code bits [frames, n] that ``permutation`` lists."""
    payloads, order = np.array(payloads, np.float32, order="C"), permutation.astype(np.int32)
    out = np.empty((len(payloads), len(order)), np.float32)

    def encode_share(share: slice) -> bool:
        tables = np.arange(len(out))[share], scrambler, order, np.empty(len(order), np.uint32)
        return _encode_rows(decoder, make_sender(decoder), payloads, *tables, out.ravel())

    warm_up(lambda: encode_share(slice(0)), once_for="encode")
    if not all(in_shares(encode_share, len(out), len(order), LANES)):
        raise ValueError(NOT_BITS)
    return out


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
