"""From arrays of received symbols to payloads, as ``Receiver`` passes them."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.vectors import LANES, load
from ..decoding.batch import store_row
from ..decoding.bits import has_bit
from ..decoding.decoder import Decoder
from ..decoding.ladder import Workspace, decode_group
from ..decoding.multilevel import Stages, StageSpace, decode_stages
from .channel import CHUNK, Channel, amplitude_of, demap_given, draw_amplitudes, load_chunk
from .staged_chain import demap


class Rows(NamedTuple):
    received: np.ndarray
    """[frame, real dimension], with noise of variance 1."""
    bits: np.ndarray
    """The payloads, one after the other."""
    passed: np.ndarray
    masks: np.ndarray
    scratch: np.ndarray


@inline
def _store_group(
    decoder: Decoder, decoded: np.ndarray, passing: int, first: int, rows: Rows
) -> None:
    k = len(rows.masks)
    for index in range(k):
        rows.masks[index] = decoded[np.uintp(decoder.info_pos[index])]
    for lane in range(min(LANES, len(rows.passed) - first)):
        store_row(rows.masks, lane, rows.bits, (first + lane) * k)
        rows.passed[first + lane] = has_bit(passing, lane)


@kernel
def receive_plain(decoder: Decoder, channel: Channel, space: Workspace, rows: Rows) -> None:
    root = space.own.llr[len(space.own.bits) * LANES :]
    for first in range(0, len(rows.received), LANES):
        group = rows.received[first : first + LANES]
        demap_given(channel, first // LANES, group, rows.scratch, root)
        passing = decode_group(decoder, space, (1 << len(group)) - 1)
        _store_group(decoder, space.own.bits, passing, first, rows)


@kernel
def receive_staged(
    whole: Decoder, stages: Stages, channel: Channel, space: StageSpace, rows: Rows
) -> None:
    uses, scratch = rows.received.shape[1], rows.scratch
    for first in range(0, len(rows.received), LANES):
        group = rows.received[first : first + LANES]
        draw_amplitudes(channel, first // LANES, scratch)
        for use in range(uses):
            if use % CHUNK == 0:
                load_chunk(group, use, min(CHUNK, uses - use), scratch)
            sample = load(scratch, use % CHUNK * LANES)
            amplitude = amplitude_of(channel, use, scratch)
            demap(channel, stages, use, sample, amplitude, scratch, space.own.llr)
        passing = decode_stages(whole, stages, space, (1 << len(group)) - 1)
        _store_group(whole, space.own.bits, passing, first, rows)
