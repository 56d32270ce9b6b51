"""The posteriors of a frame's points: their tally, plus the rest as ``decoding/tally.py`` says."""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.elementary import log
from ...simd.memory import gather, load, load_some, numbers_from, scatter, store, store_some
from ...simd.shuffles import pick
from ...simd.vectors import LANES, maximum, select, splat
from ..decoding.tally import LEAST_POSTERIOR, LEAST_REST, POINT_BIAS
from .channel import WEIGHTS, Channel, weigh_points
from .placing import use_of_frames
from .receiving import Likelihoods, next_sample, weigh_given
from .symbols import Samples

LOG_OF_ABSENT, _BIAS = float(np.log(LEAST_POSTERIOR)), float(np.exp(POINT_BIAS))


class Listed(NamedTuple):
    """As ``Decoded`` has them, for the labels of the uses."""

    rest: np.ndarray
    tally: np.ndarray
    best: np.ndarray
    unloaded: np.ndarray
    """[point]: the logs for a real number that carries no bits."""


@inline
def _begin(listed: Listed, rows: np.ndarray, out: Likelihoods) -> None:
    for lane in range(len(rows)):
        logs = out.logs[rows[lane]]
        for first in range(0, logs.size, LANES):
            points = numbers_from(first, logs.size) & (len(listed.unloaded) - 1)
            store_some(logs, first, logs.size, gather(listed.unloaded, 0, points))


@inline
def _mix(
    levels: int, listed: Listed, rows: np.ndarray, use: int, scratch: np.ndarray, out: Likelihoods
) -> None:
    """From the weights in ``scratch`` to the logs of one use."""
    (_, uses, values), (_, numbers, points) = listed.tally.shape, out.logs.shape
    frames, lanes, total = load_some(rows, 0, len(rows)), numbers_from(0, len(rows)), splat(0.0)
    best = gather(listed.best, use, frames * uses)
    for label in range(1 << levels):
        weight = load(scratch, WEIGHTS + label * LANES)
        weight = pick(weight, weight, lanes)
        weight = select(best == label, weight * _BIAS, weight)
        store(scratch, WEIGHTS + label * LANES, weight)
        total += weight
    scale = maximum(gather(listed.rest, 0, frames), LEAST_REST) / total
    starts = (frames * numbers + use_of_frames(out.uses, out.placing, frames, use)[0]) * points
    for label in range(1 << levels):
        share = gather(listed.tally, use * values + label, frames * (uses * values))
        posterior = share + scale * load(scratch, WEIGHTS + label * LANES)
        scatter(out.logs, out.indices[levels, label], starts, log(posterior + LEAST_POSTERIOR))


@kernel
def posteriors_of_samples(
    first: int,
    stop: int,
    rows: np.ndarray,
    channel: Channel,
    samples: Samples,
    listed: Listed,
    scratch: np.ndarray,
    out: Likelihoods,
) -> None:
    for start in range(first, stop, LANES):
        group = rows[start : min(start + LANES, stop)]
        _begin(listed, group, out)
        for use in range(len(channel.levels)):
            value, amplitude = next_sample(channel, samples, group, use, scratch)
            weigh_points(channel, use, value, amplitude, scratch)
            _mix(int(channel.levels[use]), listed, group, use, scratch, out)


@kernel
def posteriors_of_likelihoods(
    first: int,
    stop: int,
    rows: np.ndarray,
    channel: Channel,
    given: Likelihoods,
    listed: Listed,
    scratch: np.ndarray,
    out: Likelihoods,
) -> None:
    for start in range(first, stop, LANES):
        group = rows[start : min(start + LANES, stop)]
        _begin(listed, group, out)
        for use in range(len(channel.levels)):
            weigh_given(channel, given, load_some(rows, start, stop), use, scratch)
            _mix(int(channel.levels[use]), listed, group, use, scratch, out)
