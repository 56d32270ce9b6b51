"""From arrays of received symbols to payloads, as ``Receiver`` passes them."""

import numpy as np

from .._jit import kernel, warm_up
from .batch import store_row
from .bits import has_bit
from .channel import Channel, demap_given, make_scratch
from .decoder import Decoder
from .simd import LANES
from .stages import Workspace, decode_group, list_sizes, thread_workspace
from .threads import in_shares


@kernel
def _receive_rows(
    decoder: Decoder,
    channel: Channel,
    space: Workspace,
    received: np.ndarray,
    scratch: np.ndarray,
    masks: np.ndarray,
    bits: np.ndarray,
    passed: np.ndarray,
) -> None:
    root = space.own.llr[len(space.own.bits) * LANES :]
    for first in range(0, len(received), LANES):
        count = min(LANES, len(received) - first)
        demap_given(channel, first // LANES, received[first : first + count], scratch, root)
        passing = decode_group(decoder, space, (1 << count) - 1)
        for index in range(len(masks)):
            masks[index] = space.own.bits[np.uintp(decoder.info_pos[index])]
        for lane in range(count):
            store_row(masks, lane, bits, (first + lane) * len(masks))
            passed[first + lane] = has_bit(passing, lane)


def receive_batch(
    decoder: Decoder, channel: Channel, received: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Samples [frames, real dimension] with noise of variance 1 to payloads and the CRC status.

    The channel has a row of amplitudes for each frame.
    """
    k, received = len(decoder.info_pos) - decoder.crc_length, np.array(received, "f4", order="C")
    bits, passed = np.empty((len(received), k), np.float32), np.empty(len(received), bool)

    def receive(rows: slice) -> None:
        own, space = channel._replace(first_frame=-rows.start), thread_workspace(decoder)
        scratch = make_scratch(own), np.empty(k, np.uint32)
        _receive_rows(
            decoder, own, space, received[rows], *scratch, bits[rows].ravel(), passed[rows]
        )

    warm_up(lambda: receive(slice(0, 0)), once_for=("receive", list_sizes(decoder)))
    in_shares(receive, len(received), len(decoder.kinds) // 2 * decoder.list_size, LANES)
    return bits, passed
