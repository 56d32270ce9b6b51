"""The best candidates of a fork."""

import numpy as np

from ...backend import Tensor, ops, under_xla
from ..core.base import as_tensor

_MOST_COMPARED = 64


def least_of(costs: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The least of each row [frames, candidate] in order, and their places. The first wins a tie.

    XLA sorts row after row. It compares all pairs of a short row faster, in all frames at once.
    """
    candidates = costs.shape[1]
    if candidates > _MOST_COMPARED or not under_xla():
        scores, places = ops.top_k(-costs, count)
        return -scores, ops.cast(places, "int32")
    numbers, by_frame = np.arange(candidates, dtype=np.int32), ops.transpose(costs)
    is_earlier = as_tensor((numbers[:, None] < numbers)[..., None])
    other, own = by_frame[:, None], by_frame[None]
    ranks = ops.sum(ops.cast(ops.where(is_earlier, other <= own, other < own), "int32"), axis=0)
    is_taken = ops.equal(ranks[:, None], as_tensor(numbers[:count, None]))
    places = ops.sum(ops.cast(is_taken, "int32") * as_tensor(numbers[:, None, None]), axis=0)
    least = ops.min(ops.where(is_taken, other, np.inf), axis=0)
    return ops.transpose(least), ops.transpose(places)
