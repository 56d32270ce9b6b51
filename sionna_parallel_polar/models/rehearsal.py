"""Draws for a receiver to learn from: the model's delays, powers and Doppler, with new phases.

A model may hold only a few channels, as a ray tracer's does. Statistics of those very channels
would tell the receiver their phases. So each path is turned by a random phase, the same on all
antennas and at all times. That leaves the law of a fading model as it is.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._sionna_random import random_state_kept
from ..backend import Tensor, exactly_on, ops
from .streams import Streams

_VALUES_AT_ONCE, _MOST_VALUES, _LEAST_DRAWS = 1 << 18, 1 << 24, 128
_TOPOLOGY_DRAWS, _TOPOLOGY_CALLS = 256, 32  # its models are slow, whatever the batch size


def rehearsal(grid: Any, streams: Streams, count: int) -> Iterator[Tensor]:
    """Batches of responses on the grid's device: about ``count``, or fewer if they cost much."""
    device, sampler = getattr(grid, "device", None), streams.sampler
    rng = np.random.default_rng(count)
    with exactly_on(device), random_state_kept(seed=0):
        values = sampler.antenna_pairs() * int(np.prod(streams.shape))
        count = min(count, max(_MOST_VALUES // values, _LEAST_DRAWS))
        batch_size = sampler.served_batch(int(np.clip(_VALUES_AT_ONCE // values, 1, count)))
    if sampler.has_topology:
        count = min(count, _TOPOLOGY_DRAWS, _TOPOLOGY_CALLS * batch_size)
    for _ in range(0, count, batch_size):
        with exactly_on(device), random_state_kept(seed=int(rng.integers(1 << 62))):
            response = streams.draw(batch_size, ops.ones((batch_size,), streams.real), device, rng)
        yield response[0]
