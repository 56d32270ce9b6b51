"""From the finished paths of a list to a decoder's results."""

from collections.abc import Mapping

import numpy as np

from ...backend import Tensor, ops, sum_into
from ...kernels.decoding.dropped import LN2
from ...kernels.decoding.results import Decoded
from .walk import State


def best_paths(passed: Tensor, metrics: Tensor, list_size: int) -> tuple[Tensor, Tensor]:
    """The row of each frame's likeliest path that passes the CRC, else of its likeliest.

    The second result is whether it passes.
    """
    metrics = ops.reshape(metrics, (-1, list_size))
    passed = ops.reshape(passed, (-1, list_size)) & (metrics < np.inf)
    found = ops.any(passed, axis=1)
    ranked = ops.where(passed | ~found[:, None], metrics, np.inf)
    leaders = ops.arange(ops.shape(metrics)[0], dtype="int32") * list_size
    return leaders + ops.cast(ops.argmin(ranked, axis=1), "int32"), found


def hard_results(bits: Tensor, passed: Tensor, state: State, list_size: int) -> Decoded:
    if list_size == 1:
        return Decoded(bits, passed)
    best, found = best_paths(passed, state[1], list_size)
    return Decoded(ops.take(bits, best, axis=0), found)


def soft_results(
    bits: Tensor,
    passed: Tensor,
    state: State,
    list_size: int,
    crc_length: int,
    exponent: Tensor,
    labels: Mapping[str, tuple[Tensor, int]],
) -> Decoded:
    """As the compiled ``best_path`` and ``tally``.

    ``labels`` has, for the payload or the code, the paths' values [rows, label] and their number.
    """
    metrics, dropped, passes = (ops.reshape(x, (-1, list_size)) for x in (*state[1:3], passed))
    best, found = best_paths(passed, metrics, list_size)
    least = ops.take(state[1], best, axis=0)[:, None]
    weights = ops.where(passes, ops.exp(ops.minimum(least - metrics, 0)), ops.zeros_like(metrics))
    listed = ops.maximum(ops.sum(weights, axis=1), 1)
    log_odds = ops.logsumexp(dropped + least, axis=1) - ops.log(listed)
    log_odds = ops.maximum(log_odds, 1 + exponent * (log_odds - 1)) - crc_length * LN2
    log_odds = ops.where(found, log_odds, np.inf)
    confidence = ops.sigmoid(-log_odds) / listed
    tallies = {}
    for name, (values, count) in labels.items():
        by_label = ops.swapaxes(ops.reshape(values, (-1, list_size, values.shape[-1])), 1, 2)
        shares = ops.broadcast_to((weights * confidence[:, None])[:, None], ops.shape(by_label))
        tallies[f"{name}_tally"] = sum_into(shares, by_label, count)
        tallies[f"{name}_best"] = ops.take(values, best, axis=0)
    rest = ops.sigmoid(log_odds)
    return Decoded(ops.take(bits, best, axis=0), found, confidence, rest, **tallies)
