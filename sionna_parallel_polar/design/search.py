"""The search for the best powers. Channels come sorted, strongest first.

The objective has many local minima, because the frozen set jumps, and its best point may
leave channels unpowered. So every search looks widely before it refines.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit

from ..theory.waterfilling import CLASSIC_ALLOCATIONS, classic_powers, fill, normalised
from .layout import Channels, Layout
from .objectives import Objective

_FEW_CHANNELS = 16  # up to here one channel more or less matters, and each count gets its starts
_SHORT = 4096  # up to this length evaluations are cheap and the local minima are far apart
_STEPS = 40


class Candidate(NamedTuple):
    value: float
    layout: Layout
    powers: np.ndarray


def best(candidates: Sequence[Candidate]) -> Candidate:
    """The least value. The earlier candidate wins if they differ by rounding alone."""
    least = min(candidate.value for candidate in candidates)
    return next(c for c in candidates if c.value <= least + 1e-13 * abs(least))


def starting_powers(channels: Channels, power: float) -> list[np.ndarray]:
    """The classic allocations, and more polarised ones of the kind that polar codes prefer."""
    gains, uses, modulation = channels.gains, channels.uses, channels.modulation
    starts = [classic_powers(name, gains, uses, power, modulation) for name in CLASSIC_ALLOCATIONS]
    live = np.count_nonzero(gains)
    if live > 2:
        counts = range(1, live + 1) if live <= _FEW_CHANNELS else np.arange(2, 8) * live // 8
        for active in counts:
            kept = np.arange(len(gains)) < active
            starts.append(normalised(kept * 1.0, uses, power))
            starts.append(fill(gains * kept, uses, power, modulation))
            if live <= _FEW_CHANNELS:
                starts.append(normalised(kept / np.maximum(gains, 1e-60 * gains[0]), uses, power))
    else:
        starts.append(fill(gains * (np.arange(len(gains)) == 0), uses, power, None))
    return starts


def _scan_split(layout: Layout, objective: Objective, power: float) -> Candidate:
    """Two live channels: a grid over the split, then Brent's method around its best points."""
    gains, uses = layout.channels.gains, layout.channels.uses

    def powers(log_ratio: float) -> np.ndarray:
        shares = np.zeros(len(gains))
        shares[:2] = expit([log_ratio, -log_ratio])
        return normalised(shares, uses, power)

    @cache
    def value(log_ratio: float) -> float:
        return layout.value(objective, powers(log_ratio))

    # Even steps in the share, and even steps in dB towards the edges, down past equal SNRs.
    shares = np.linspace(0, 1, 121 if layout.channels.sizes.sum() <= _SHORT else 33)[1:-1]
    equal = min(2 * np.log(gains[0] / gains[1]), 100)
    edges = [np.linspace(-equal - 4, -4, 4 + min(int(2 * equal), 20)), [4.2, 5, 6, 8]]
    grid = np.unique(np.concatenate([np.log(shares / (1 - shares)), *edges]))
    for _ in range(2):  # neighbouring minima can share a cell, so halve the best cells twice
        values = np.array([value(point) for point in grid])
        cells = np.argsort(np.minimum(values[:-1], values[1:]))[:8]
        grid = np.union1d(grid, (grid[cells] + grid[cells + 1]) / 2)
    values = np.array([value(point) for point in grid])
    found = [Candidate(value(edge), layout, powers(edge)) for edge in (np.inf, -np.inf)]
    padded = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    for dip in dips[np.argsort(values[dips])][:3]:
        bounds = grid[max(dip - 1, 0)], grid[min(dip + 1, len(grid) - 1)]
        result = minimize_scalar(value, bounds=bounds, method="bounded", options={"xatol": 2e-4})
        found.append(Candidate(values[dip], layout, powers(grid[dip])))
        found.append(Candidate(result.fun, layout, powers(result.x)))
    return best(found)


def descend(start: Candidate, objective: Objective, power: float) -> Candidate:
    """L-BFGS on the amplitudes, which reach zero smoothly. Rescaling keeps the constraint."""
    layout, uses = start.layout, start.layout.channels.uses
    scale = (start.powers / power) ** 0.25

    def powers(point: np.ndarray) -> np.ndarray:
        return normalised((scale * point) ** 2, uses, power)

    def value_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        current = powers(point)
        value, gradient = layout.with_gradient(objective, current)
        gradient -= gradient.sum() * current * uses / (current @ uses)
        gradient = np.divide(2 * gradient, point, out=np.zeros(len(point)), where=current > 0)
        return value, gradient

    layout.arrange(start.powers)
    options = {"maxfun": _STEPS, "maxls": 8, "ftol": 1e-4, "gtol": 0}
    point = minimize(value_and_gradient, scale, jac=True, method="L-BFGS-B", options=options).x
    return Candidate(layout.value(objective, powers(point)), layout, powers(point))


def search(
    layouts: Sequence[Layout], objective: Objective, starts: Sequence[np.ndarray], power: float
) -> Candidate:
    """The best powers and layout found. The result is at least as good as every start."""
    found = [Candidate(lay.value(objective, p), lay, p) for lay in layouts for p in starts]
    live = np.count_nonzero(layouts[0].channels.gains)
    if live == 2:
        found += [_scan_split(layout, objective, power) for layout in layouts]
    elif live > 2:
        promising = sorted(found, key=lambda candidate: candidate.value)
        if live <= _FEW_CHANNELS:  # add the best start for each number of channels in use
            by_count = {np.count_nonzero(c.powers): c for c in promising[:2:-1]}
            promising[3:] = sorted(by_count.values(), key=lambda candidate: candidate.value)[:5]
        else:
            del promising[3:]
        found += [descend(start, objective, power) for start in promising]
        found.append(descend(best(found), objective, power))
    return best(found)
