"""The whole link in one kernel: payload, CRC, encoder, channel, decoder, error count."""

from typing import NamedTuple

import numpy as np

from .._jit import inline, kernel
from .bits import polar_transform, remainders
from .channel import Channel, make_scratch, transmit
from .decoder import Decoder, decode_group, thread_buffers
from .nodes import clear
from .noise import STATE_WORDS, random_words, seed_group
from .scl import ListBuffers
from .simd import LANES, aligned_zeros, select, splat, store


class Sender(NamedTuple):
    state: np.ndarray
    payload: np.ndarray
    code: np.ndarray
    scratch: np.ndarray
    counts: np.ndarray


def make_sender(n: int, channel: Channel) -> Sender:
    return Sender(
        aligned_zeros(STATE_WORDS, np.uint32),
        aligned_zeros(n, np.uint16),
        aligned_zeros(n, np.uint16),
        make_scratch(channel),
        aligned_zeros(LANES, np.uint32),
    )


@kernel
def encode_random(decoder: Decoder, sender: Sender) -> None:
    """Draw 16 payloads, append their CRCs and encode them."""
    info_pos, code = decoder.info_pos, sender.code
    k = len(info_pos) - decoder.crc_length
    for index in range(0, k, 2 * LANES):
        store(sender.payload, index, random_words(sender.state))
    clear(code, 0, len(code))
    for index in range(k):
        code[np.uintp(info_pos[index])] = sender.payload[index]
    if decoder.crc_length:
        crc = remainders(code, 1, 0, info_pos, decoder.syndromes, k)
        for index in range(decoder.crc_length):
            code[info_pos[k + index]] = crc >> (decoder.crc_length - 1 - index) & 1 != 0
    polar_transform(code, len(code), 1)


@inline
def _count_errors(decoder: Decoder, sender: Sender, decoded: np.ndarray) -> None:
    counts = splat(0)
    for index in range(len(decoder.info_pos) - decoder.crc_length):
        wrong = sender.payload[index] ^ decoded[np.uintp(decoder.info_pos[index])]
        counts = select(wrong, counts + 1, counts)
    store(sender.counts, 0, counts)


@kernel
def _run(
    decoder: Decoder,
    channel: Channel,
    key: np.ndarray,
    first: int,
    sender: Sender,
    llr: np.ndarray,
    decoded: np.ndarray,
    paths: ListBuffers | None,
    errors: np.ndarray,
) -> None:
    stop, root = first + len(errors), llr[len(sender.code) * LANES :]
    for group in range(first // LANES, (stop + LANES - 1) // LANES):
        low, high = max(first - group * LANES, 0), min(stop - group * LANES, LANES)
        seed_group(sender.state, key, group)
        encode_random(decoder, sender)
        transmit(channel, group, sender.code, sender.state, sender.scratch, root)
        decode_group(decoder, llr, decoded, paths, (1 << high) - (1 << low))
        _count_errors(decoder, sender, decoded)
        for lane in range(low, high):
            errors[group * LANES + lane - first] = sender.counts[lane]


def bit_errors(
    decoder: Decoder, channel: Channel, key: np.ndarray, first: int, frames: int
) -> np.ndarray:
    """Wrong payload bits in each of the frames from number ``first`` on.

    A frame depends on the key and its number alone, not on how frames are split into calls.
    """
    errors = np.empty(frames, np.uint32)
    sender = make_sender(len(decoder.kinds) // 2, channel)
    _run(decoder, channel, key, first, sender, *thread_buffers(decoder), errors)
    return errors
