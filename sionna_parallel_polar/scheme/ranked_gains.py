"""The channels of some frames, sorted by their gains.

Symbols come in rounds of L, one on each channel. If the last round is incomplete, its channels
are ranked among themselves. So a frame has L *columns* of equal symbols, one for each rank, and
one more for each symbol of that *tail*.
"""

from functools import cached_property
from typing import Any

import numpy as np

from .frame_format import FrameFormat
from .mode import Inversion

LEAST_PROFILE = 1e-12
"""A template's gain counts as at least this share of their root mean square."""


def tie_tolerance(channels: int) -> float:
    """Gains that are equal in theory differ by their rounding, and differently at the two ends.

    So a gain *ties* with the one before it up to a tolerance, which is less for many channels,
    where ties would form long chains. It is a power of two, so that the test itself never rounds.
    """
    return 2.0 ** -max(17, 5 + (channels - 1).bit_length())


def is_below_last(ranked: Any) -> Any:
    """Whether each of the sorted gains [..., 1:], in an array or a tensor, does not tie."""
    tolerance = tie_tolerance(int(ranked.shape[-1]))
    return ranked[..., :-1] - ranked[..., 1:] > ranked[..., :-1] * tolerance


def _with_ties_in_order(order: np.ndarray, ranked: np.ndarray) -> np.ndarray:
    """Channels that tie are ranked by their numbers."""
    steps, channels = is_below_last(ranked), order.shape[1]
    rows = np.flatnonzero(~steps.all(axis=1))
    keys = order[rows]
    keys[:, 1:] += channels * np.cumsum(steps[rows], axis=1)
    order[rows] = np.sort(keys, axis=1) % channels
    return order


def with_ties_equal(gains: np.ndarray) -> np.ndarray:
    """Gains [L], each replaced by the largest that it ties with."""
    order = np.argsort(-gains)
    is_first = np.append(True, is_below_last(gains[order]))
    return gains[order][is_first][np.cumsum(is_first) - 1][np.argsort(order)]


def relative(ranked: np.ndarray) -> np.ndarray:
    """Gains [..., L] over their root mean square; zeros stay zeros."""
    level = np.sqrt(np.einsum("...l,...l->...", ranked, ranked) / ranked.shape[-1])
    return ranked / np.where(level > 0, level, 1.0)[..., None]


def _raised(values: np.ndarray, exponent: float) -> np.ndarray:
    """In place, since fresh memory costs a layer as much as the arithmetic."""
    np.log(values, out=values)
    values *= exponent
    return np.exp(values, out=values)


def symbol_columns(ranks: np.ndarray, channels: int) -> np.ndarray:
    """The column of each symbol [..., T], from the rank of its channel."""
    whole = ranks.shape[-1] - ranks.shape[-1] % channels
    tail = channels + np.argsort(np.argsort(ranks[..., whole:]))
    return np.concatenate([ranks[..., :whole], tail], axis=-1)


def by_columns(ranked: FrameFormat) -> FrameFormat:
    """The frame with a channel for each column, from one whose channels are sorted."""
    channels, symbols = len(ranked.uses), ranked.symbols
    tail = np.sort(symbols[len(symbols) - len(symbols) % channels :])
    loading = ranked.loading.take(np.append(np.arange(channels), tail))
    return FrameFormat(loading, symbol_columns(symbols, channels))


class RankedGains:
    """Frames on the ``gains`` [D, L], ranked by the ``known`` gains."""

    def __init__(self, gains: np.ndarray, known: np.ndarray, symbols: int) -> None:
        """``known`` is [D, L], or [1, L] if every frame believes the same."""
        self._negated = -known
        self.known = -np.sort(self._negated, axis=1)
        self.rounds, tail = divmod(symbols, known.shape[1])
        in_tail = np.nonzero(self.order < tail)[1] if tail else np.empty(0, np.intp)
        self.tail = in_tail.reshape(len(known), tail)
        """The ranks of the channels that the incomplete round uses, ascending."""
        self.gains = self.known if known is gains else np.take_along_axis(gains, self.order, axis=1)
        self.shares = np.full(known.shape, self.rounds / symbols)
        """The share of the frame's symbols on each rank."""
        np.put_along_axis(self.shares, self.tail, (self.rounds + 1) / symbols, axis=1)

    @cached_property
    def order(self) -> np.ndarray:
        """It costs several times as much as the sorted gains, which are often enough."""
        return _with_ties_in_order(np.argsort(self._negated, axis=1), self.known)

    def by_column(self, by_rank: np.ndarray) -> np.ndarray:
        if not self.tail.size:
            return by_rank
        return np.append(by_rank, np.take_along_axis(by_rank, self.tail, axis=1), axis=1)

    def by_rank(self, by_column: np.ndarray) -> np.ndarray:
        """The sum over each rank's columns."""
        total, tail = np.split(by_column, [self.order.shape[1]], axis=1)
        total = total.copy()
        total[np.arange(len(total))[:, None], self.tail] += tail
        return total

    def powers(
        self, profile: np.ndarray, powers: np.ndarray, inversion: Inversion, precision: type = float
    ) -> np.ndarray:
        """Each frame's powers by rank, of mean 1, from the template's gains and powers by rank.

        ``precision`` is that of the inversion, which in single precision is several times as fast.
        """
        ratio = relative(self.known)
        ratio /= np.maximum(relative(profile), LEAST_PROFILE)
        floored = np.maximum(ratio, inversion.floor, out=ratio).astype(precision, copy=False)
        wanted = np.multiply(_raised(floored, -inversion.exponent), powers / powers.max(), ratio)
        if not self.known[:, -1].all():
            on_live = wanted * (self.known > 0)
            wanted = np.where(on_live.any(axis=1, keepdims=True), on_live, wanted)
        wanted /= np.einsum("dl,dl->d", wanted, self.shares)[:, None]
        return wanted

    def column_snrs(self, powers: np.ndarray, mean_power: float) -> np.ndarray:
        """The linear SNRs [frame, column] under those powers."""
        return self.by_column(self.gains**2 * powers * mean_power)
