"""The posteriors of a frame's points: their tally, plus the rest as ``decoding/tally.py`` says."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.elementary import log
from ...simd.vectors import LANES, load, splat, store
from ..decoding.tally import LEAST_POSTERIOR, LEAST_REST, POINT_BIAS
from .channel import (
    CHUNK,
    WEIGHTS,
    Channel,
    amplitude_of,
    draw_amplitudes,
    load_chunk,
    weigh_points,
)
from .receiving import Likelihoods, weigh_given

LOG_OF_ABSENT, _BIAS = float(np.log(LEAST_POSTERIOR)), float(np.exp(POINT_BIAS))


class Listed(NamedTuple):
    """As ``with_tallies`` returns them."""

    rest: np.ndarray
    tally: np.ndarray
    best: np.ndarray


@inline
def _mix(
    levels: int, listed: Listed, first: int, use: int, scratch: np.ndarray, out: Likelihoods
) -> None:
    """From the weights in ``scratch`` to the rows of one real dimension."""
    lanes, labels, total = min(LANES, len(listed.rest) - first), 1 << levels, splat(0.0)
    totals = WEIGHTS - LANES  # the chunk leaves this vector free
    for lane in range(lanes):
        scratch[np.uintp(WEIGHTS + listed.best[first + lane, use] * LANES + lane)] *= _BIAS
    for label in range(labels):
        total += load(scratch, WEIGHTS + label * LANES)
    store(scratch, totals, total)
    for lane in range(lanes):
        scale = np.float32(max(listed.rest[first + lane], LEAST_REST)) / scratch[totals + lane]
        tally = listed.tally[first + lane, use]
        for label in range(labels):
            at = np.uintp(WEIGHTS + label * LANES + lane)
            scratch[at] = tally[label] + scale * scratch[at]
    for start in range(WEIGHTS, WEIGHTS + labels * LANES, LANES):
        store(scratch, start, log(load(scratch, start) + LEAST_POSTERIOR))
    for lane in range(lanes):
        row = out.logs[out.rows[first + lane, use]]
        for label in range(labels):
            value = scratch[np.uintp(WEIGHTS + label * LANES + lane)]
            row[np.uintp(out.indices[levels, label])] = value


@kernel
def posteriors_of_samples(
    channel: Channel, received: np.ndarray, listed: Listed, scratch: np.ndarray, out: Likelihoods
) -> None:
    """It writes the logs of the points that each row's constellation has."""
    uses, chunk = received.shape[1], CHUNK - 1
    for first in range(0, len(received), LANES):
        draw_amplitudes(channel, first // LANES, scratch)
        for use in range(uses):
            if use % chunk == 0:
                load_chunk(received[first : first + LANES], use, min(chunk, uses - use), scratch)
            sample = load(scratch, use % chunk * LANES)
            weigh_points(channel, use, sample, amplitude_of(channel, use, scratch), scratch)
            _mix(int(channel.levels[use]), listed, first, use, scratch, out)


@kernel
def posteriors_of_likelihoods(
    channel: Channel, given: Likelihoods, listed: Listed, scratch: np.ndarray, out: Likelihoods
) -> None:
    for first in range(0, len(given.rows), LANES):
        for use in range(len(channel.levels)):
            weigh_given(channel, given, first, use, scratch)
            _mix(int(channel.levels[use]), listed, first, use, scratch, out)
