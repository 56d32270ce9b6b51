"""From the samples of a batch, or from its points' likelihoods, to payloads."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.memory import gather, load, load_some, store
from ...simd.targets import Array, Target, Work
from ...simd.vectors import (
    ALL_LANES,
    LANES,
    MOST_LANES,
    Vec,
    minimum,
    select,
    splat,
    to_floats,
)
from ..decoding.decoder import Decoder
from ..decoding.frames import load_columns
from ..decoding.ladder import Workspace, decode_group
from ..decoding.multilevel import Stages, StageSpace, clear_table, decode_stages
from ..decoding.results import Sink, Tallies, keep_results
from ..decoding.silence import heard_lanes
from .channel import (
    AMPLITUDES,
    CHUNK,
    WEIGHTS,
    Channel,
    demap_pam,
    fill_unsent,
    gray_llrs,
    to_weights,
)
from .matched_code import Matching, recover_payload
from .placing import Placing, Uses, use_of_frames
from .staged_chain import demap, natural_llrs
from .symbols import Samples

LEAST_LOG_LIKELIHOOD = -1e30
"""Stands for minus infinity, so that a dimension whose points are all impossible is erased."""
NOT_LIKELIHOODS = "the log likelihoods hold NaN or +inf; give a lost symbol zeros"


class Likelihoods(NamedTuple):
    logs: np.ndarray
    """[frame, real number of the frame, point]"""
    uses: Uses
    placing: Placing
    indices: np.ndarray
    """[levels, label]: the point that each label is."""


def receiving_scratch(target: Target) -> Array:
    """As ``make_scratch``, with a chunk of amplitudes."""
    return target.scratch(AMPLITUDES + CHUNK * target.lanes, np.float32)


@inline
def next_sample(
    channel: Channel, samples: Samples, rows: np.ndarray, use: int, scratch: np.ndarray
) -> tuple[Vec, Vec]:
    """A group's values and amplitudes, for each use in turn."""
    if use % CHUNK == 0:
        stop = min(use + CHUNK, len(channel.levels))
        load_columns(samples.values, rows, use, stop, 0.0, scratch)
        load_columns(samples.amplitudes, rows, use, stop, 0.0, scratch[AMPLITUDES:])
    at = use % CHUNK * LANES
    return load(scratch, at), load(scratch, AMPLITUDES + at)


@inline
def _counted(told: Vec, channel: Channel, use: int, lanes: int) -> Vec:
    """Add the bits of a use, in the lanes in which the channel has told something of it."""
    return select(lanes, told + channel.levels[use], told)


@kernel
def receive_plain(
    first: int,
    stop: int,
    rows: np.ndarray,
    decoder: Decoder,
    channel: Channel,
    space: Workspace,
    samples: Samples,
    scratch: np.ndarray,
    sink: Sink,
    tallies: Tallies | None,
) -> None:
    own, list_size = space.own, space.ladder[0][1]
    root, own.shortlist.filled[0] = own.llr[len(own.bits) * LANES :], 0
    fill_unsent(channel, root)
    for start in range(first, stop, LANES):
        group, told = rows[start : min(start + LANES, stop)], splat(0)
        for use in range(len(channel.levels)):
            value, amplitude = next_sample(channel, samples, group, use, scratch)
            told = _counted(told, channel, use, (value != 0.0) & (amplitude != 0.0))
            demap_pam(channel, use, value, amplitude, scratch, root)
        lanes, heard = (1 << len(group)) - 1, heard_lanes(decoder, told)
        passing = decode_group(decoder, space, lanes)
        keep_results(decoder, own, list_size, group, lanes, passing, heard, sink, tallies)


@inline
def _decode_table(
    whole: Decoder,
    stages: Stages,
    space: StageSpace,
    matching: Matching | None,
    rows: np.ndarray,
    told: Vec,
    sink: Sink,
    tallies: Tallies | None,
) -> None:
    lanes, heard, space.own.shortlist.filled[0] = (1 << len(rows)) - 1, heard_lanes(whole, told), 0
    passing = decode_stages(whole, stages, space, lanes)
    recover_payload(whole, stages, matching, space.own.bits)
    keep_results(whole, space.own, space.ladder[0][1], rows, lanes, passing, heard, sink, tallies)


@kernel
def receive_staged(
    first: int,
    stop: int,
    rows: np.ndarray,
    whole: Decoder,
    stages: Stages,
    channel: Channel,
    space: StageSpace,
    matching: Matching | None,
    samples: Samples,
    scratch: np.ndarray,
    sink: Sink,
    tallies: Tallies | None,
) -> None:
    clear_table(stages, space.own.llr)
    for start in range(first, stop, LANES):
        group, told = rows[start : min(start + LANES, stop)], splat(0)
        for use in range(len(channel.levels)):
            value, amplitude = next_sample(channel, samples, group, use, scratch)
            told = _counted(told, channel, use, (value != 0.0) & (amplitude != 0.0))
            demap(channel, stages, use, value, amplitude, scratch, space.own.llr)
        _decode_table(whole, stages, space, matching, group, told, sink, tallies)


@inline
def weigh_given(
    channel: Channel, given: Likelihoods, frames: Vec, use: int, scratch: np.ndarray
) -> int:
    """``weigh_points`` for some frames' own likelihoods. Returns the lanes where those differ."""
    _, numbers, points = given.logs.shape
    places, powered = use_of_frames(given.uses, given.placing, frames, use)
    starts, levels = (frames * numbers + places) * points, int(channel.levels[use])
    least, told, first = splat(np.inf), 0, to_floats(gather(given.logs, 0, starts))
    for label in range(1 << levels):
        logs = to_floats(gather(given.logs, given.indices[levels, label], starts))
        told |= logs != first
        cost = channel.costs[levels, label] - select(powered, logs, 0.0)
        cost = minimum(cost, -LEAST_LOG_LIKELIHOOD)
        store(scratch, WEIGHTS + label * LANES, cost)
        least = minimum(least, cost)
    to_weights(levels, least, scratch)
    return told & powered


@kernel
def receive_likelihoods(
    first: int,
    stop: int,
    rows: np.ndarray,
    whole: Decoder,
    stages: Stages,
    channel: Channel,
    space: StageSpace,
    matching: Matching | None,
    given: Likelihoods,
    scratch: np.ndarray,
    sink: Sink,
    tallies: Tallies | None,
) -> None:
    clear_table(stages, space.own.llr)
    for start in range(first, stop, LANES):
        frames, told = load_some(rows, start, stop), splat(0)
        for use in range(len(channel.levels)):
            told = _counted(told, channel, use, weigh_given(channel, given, frames, use, scratch))
            if len(stages.bases):
                natural_llrs(channel, stages, use, scratch, space.own.llr)
            else:
                gray_llrs(channel, use, scratch, space.own.llr)
        _decode_table(
            whole,
            stages,
            space,
            matching,
            rows[start : min(start + LANES, stop)],
            told,
            sink,
            tallies,
        )


@kernel
def _find_non_likelihood(first: int, stop: int, logs: np.ndarray) -> int:
    below, count = ALL_LANES, logs.shape[1]
    for frame in range(first, stop):
        for start in range(0, count, LANES):
            below &= load_some(logs[frame], start, count) < np.inf
    return int(below != ALL_LANES)


def validate_likelihoods(target: Target, logs: Array) -> None:
    by_frame = logs.reshape(len(logs), -1)
    work = Work(len(logs), by_frame.shape[1] // LANES, MOST_LANES)
    target.run(_find_non_likelihood, work, lambda: (by_frame,), [NOT_LIKELIHOODS])
