"""Adaptive decoding in tensor operations: each longer list takes only the frames that are left.

XLA needs fixed shapes, so those frames go through a loop, the same number in each turn.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ...backend import Tensor, is_eager, ops
from ...kernels.decoding.decoder import Decoder, distrusts_crc
from ...kernels.decoding.ladder import is_sure, list_sizes
from ...kernels.decoding.results import Decoded
from ...simd.targets import given_in, refilled
from ..core.base import as_tensor
from .walk import Tensors

Decode = Callable[..., Decoded]
"""From a list size and some tensors to the results. The first axis of all holds the frames."""
_SHORTER_LIST, _SHORT_LIST = 16, 32
"""Up to these sizes, a third and a fourth rung would cost more to compile than they save."""
_MOST_CELLS = 1 << 23  # frames × paths × code bits in a turn
_LEAST_TURNS = 8  # if all frames fail
_USUAL_BATCH = 256  # stands in for a size that is not known


def _retried(
    decode: Decode, size: int, most: int, left: Tensor, inputs: Tensors, results: Decoded
) -> Decoded:
    count, order = ops.sum(left), ops.cast(ops.argsort(-left), "int32")
    if is_eager():
        step = min(max(int(count), 1), most)
    else:  # the length of a turn must be a constant
        step = min(max((inputs[0].shape[0] or _USUAL_BATCH) // _LEAST_TURNS, 1), most)

    def turn(first: Tensor, *so_far: Tensor) -> Tensors:
        places = ops.minimum(first + as_tensor(np.arange(step, dtype=np.int32)), count - 1)
        frames = ops.take(order, places, axis=0)
        retried = decode(size, *(ops.take(each, frames, axis=0) for each in inputs))
        pairs = zip(so_far, given_in(retried), strict=True)
        return first + step, *(ops.scatter_update(old, frames[:, None], new) for old, new in pairs)

    start = ops.zeros_like(count), *given_in(results)
    return refilled(results, ops.while_loop(lambda first, *_: first < count, turn, start)[1:])


def climb(decoder: Decoder, decode: Decode, *inputs: Tensor, hopeless: Any = False) -> Decoded:
    """The results of the first list that is good enough, as in the kernels."""
    sizes = list_sizes(decoder)
    if decoder.list_size <= _SHORT_LIST:
        first_rungs = 1 if decoder.list_size <= _SHORTER_LIST else 2
        sizes = (*sizes[:-1][:first_rungs], sizes[-1])
    results = decode(sizes[0], *inputs)
    for shorter, size in pairwise(() if inputs[0].shape[0] == 0 else sizes):
        settled = results.passed
        if decoder.soft:
            settled = settled & is_sure(decoder, shorter, results.rest)
        left = 1 - ops.cast(settled | hopeless, "int32")
        most = max(_MOST_CELLS // (size * len(decoder.kinds) // 2), 1)
        results = _retried(decode, size, most, left, inputs, results)
    if distrusts_crc(decoder.list_size, decoder.crc_length, decoder.exact):
        return results._replace(passed=results.passed & (results.confidence > 0.5))
    return results
