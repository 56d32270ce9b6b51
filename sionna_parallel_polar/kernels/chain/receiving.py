"""From arrays of received symbols, or of their points' likelihoods, to payloads."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.vectors import LANES, load, minimum, splat, store
from ..decoding.batch import store_row
from ..decoding.bits import has_bit
from ..decoding.decoder import Decoder
from ..decoding.ladder import Workspace, decode_group
from ..decoding.multilevel import Stages, StageSpace, decode_stages
from .channel import (
    CHUNK,
    WEIGHTS,
    Channel,
    amplitude_of,
    demap_given,
    draw_amplitudes,
    gray_llrs,
    load_chunk,
    to_weights,
)
from .staged_chain import demap, natural_llrs

LEAST_LOG_LIKELIHOOD = -1e30
"""Stands for minus infinity, so that a dimension whose points are all impossible is erased."""


class Rows(NamedTuple):
    bits: np.ndarray
    """The payloads, one after the other."""
    passed: np.ndarray
    masks: np.ndarray
    scratch: np.ndarray


class Likelihoods(NamedTuple):
    logs: np.ndarray
    """[row, point], with a row for each real dimension of a batch."""
    rows: np.ndarray
    """[frame, real dimension], and -1 for one that is erased."""
    indices: np.ndarray
    """[levels, label]: the point that each label is."""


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
def receive_plain(
    decoder: Decoder, channel: Channel, space: Workspace, received: np.ndarray, rows: Rows
) -> None:
    """``received`` is [frame, real dimension], with noise of variance 1."""
    root = space.own.llr[len(space.own.bits) * LANES :]
    for first in range(0, len(received), LANES):
        group, space.own.shortlist.first[0] = received[first : first + LANES], first
        demap_given(channel, first // LANES, group, rows.scratch, root)
        passing = decode_group(decoder, space, (1 << len(group)) - 1)
        _store_group(decoder, space.own.bits, passing, first, rows)


@inline
def _decode_table(
    whole: Decoder, stages: Stages, space: StageSpace, first: int, rows: Rows
) -> None:
    space.own.shortlist.first[0] = first
    passing = decode_stages(whole, stages, space, (1 << min(LANES, len(rows.passed) - first)) - 1)
    _store_group(whole, space.own.bits, passing, first, rows)


@kernel
def receive_staged(
    whole: Decoder,
    stages: Stages,
    channel: Channel,
    space: StageSpace,
    received: np.ndarray,
    rows: Rows,
) -> None:
    uses, scratch = received.shape[1], rows.scratch
    for first in range(0, len(received), LANES):
        group = received[first : first + LANES]
        draw_amplitudes(channel, first // LANES, scratch)
        for use in range(uses):
            if use % CHUNK == 0:
                load_chunk(group, use, min(CHUNK, uses - use), scratch)
            sample = load(scratch, use % CHUNK * LANES)
            amplitude = amplitude_of(channel, use, scratch)
            demap(channel, stages, use, sample, amplitude, scratch, space.own.llr)
        _decode_table(whole, stages, space, first, rows)


@inline
def weigh_given(
    channel: Channel, given: Likelihoods, first: int, use: int, scratch: np.ndarray
) -> None:
    """``weigh_points`` for a group's own likelihoods."""
    levels, least = int(channel.levels[use]), splat(np.inf)
    for lane in range(LANES):
        row = given.rows[min(first + lane, len(given.rows) - 1), use]
        logs = given.logs[max(row, 0)]
        for label in range(1 << levels):
            point = np.uintp(given.indices[levels, label])
            scratch[np.uintp(WEIGHTS + label * LANES + lane)] = logs[point] if row >= 0 else 0.0
    for label in range(1 << levels):
        at = WEIGHTS + label * LANES
        cost = minimum(channel.costs[levels, label] - load(scratch, at), -LEAST_LOG_LIKELIHOOD)
        store(scratch, at, cost)
        least = minimum(least, cost)
    to_weights(levels, least, scratch)


@kernel
def receive_likelihoods(
    whole: Decoder,
    stages: Stages,
    channel: Channel,
    space: StageSpace,
    given: Likelihoods,
    rows: Rows,
) -> None:
    for first in range(0, len(given.rows), LANES):
        for use in range(len(channel.levels)):
            weigh_given(channel, given, first, use, rows.scratch)
            if len(stages.bases):
                natural_llrs(channel, stages, use, rows.scratch, space.own.llr)
            else:
                gray_llrs(channel, use, rows.scratch, space.own.llr)
        _decode_table(whole, stages, space, first, rows)
