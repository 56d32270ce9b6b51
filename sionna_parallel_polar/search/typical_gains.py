"""The typical gains that a template is made for, by what the transmitter knows.

A few bad draws decide a design. If the transmitter cannot see which channels fade in them, a power
for each channel would fit their accidents. So channels that the draws cannot tell apart form a
*group*, and the search scales each group as a whole.
"""

from typing import NamedTuple

import numpy as np

from ..scheme.knowledge import Draws
from ..scheme.ranked_gains import RankedGains, relative

_STANDARD_ERRORS, _LEAST_WIDTH = 7.0, 0.1  # of a group of mean gains, relative to its largest
_GROUPS_OF_RANKS = 8
_LEAST_SLOPE = 1e-3  # keeps the ranks in order even if they say nothing


class TypicalGains(NamedTuple):
    gains: np.ndarray
    """Of the template."""
    groups: np.ndarray | None = None
    """The group of each of its channels, strongest first."""
    known: np.ndarray | None = None
    """What the transmitter typically takes those for, if not for what they are."""


def pooled(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return (np.bincount(groups, values) / np.bincount(groups))[groups]


def alike_channels(draws: np.ndarray) -> np.ndarray:
    """A group for each channel, such that mean gains in a group differ by no more than chance."""
    shapes = relative(draws)
    means, errors = shapes.mean(axis=0), shapes.std(axis=0) / np.sqrt(len(shapes))
    order, groups, first = np.argsort(-means, kind="stable"), np.empty(len(means), int), 0
    while first < len(order):
        rest, top = order[first:], means[order[first]]
        error = np.median(errors[rest[means[rest] >= top / 2]])
        members = rest[means[rest] >= top - max(_STANDARD_ERRORS * error, _LEAST_WIDTH * top)]
        if top > 0:
            members = members[means[members] > 0]
        groups[members], first = first, first + len(members)
    return np.unique(groups, return_inverse=True)[1]


def blind_gains(draws: np.ndarray, edge: np.ndarray, weights: np.ndarray) -> TypicalGains:
    """The shape comes from all draws, and the level from those on the edge."""
    groups = alike_channels(draws)
    shape = relative(pooled(relative(draws).mean(axis=0), groups))
    level = np.average(edge, axis=0, weights=weights).mean() / shape.mean()
    return TypicalGains(shape * level, np.sort(groups))


def _as_template(profile: np.ndarray, ranked: RankedGains, weights: np.ndarray) -> np.ndarray:
    """The first channels have one symbol more, so they get the ranks that these typically have."""
    tail = ranked.tail - np.arange(ranked.tail.shape[1])
    first = np.sort(np.rint(np.average(tail.T, axis=1, weights=weights))).astype(int)
    first += np.arange(len(first))
    return np.concatenate([profile[first], np.delete(profile, first)])


def _expected(true: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The true gains by rank, smoothed: their power is taken to be linear in the known power."""
    x, y = relative(known) ** 2, true**2
    slope = np.mean((x - x.mean()) * y) / max(np.var(x), 1e-12) / y.mean()
    slope = np.clip(slope, _LEAST_SLOPE, 1)
    return np.sqrt(y.mean() * (1 - slope + slope * x) + 1e-300)


def ranked_typical_gains(edge: Draws, weights: np.ndarray, symbols: int) -> TypicalGains:
    ranked = RankedGains(edge.true, edge.believed, symbols)
    profile = np.average(ranked.gains, axis=0, weights=weights)
    if edge.known is None:
        return TypicalGains(_as_template(profile, ranked, weights))
    known = np.average(relative(ranked.known), axis=0, weights=weights)
    count = len(known)
    groups = np.arange(count) * min(_GROUPS_OF_RANKS, count) // count
    return TypicalGains(_as_template(_expected(profile, known), ranked, weights), groups, known)
