"""The search for the best powers. Channels come sorted, strongest first.

The objective has many local minima, because the frozen set jumps, and its best point may
leave channels unpowered. So every search looks widely before it refines.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit

from .._progress import note_candidates
from ..analysis.mapped_code import MappedCode
from ..analysis.objectives import Objective
from ..scheme.spec import Channels
from ..theory.waterfilling import CLASSIC_ALLOCATIONS, fill, normalised

_FEW_CHANNELS = 16  # up to here one channel more or less matters, and each count gets its starts
_SHORT = 4096  # up to this length evaluations are cheap and the local minima are far apart
_GRID_SHORT, _GRID_LONG = 121, 33  # even steps of the split between two channels
_FAR_LOG_RATIOS = (4.2, 5, 6, 8)  # past the grid's last step, towards the strong channel alone
_EDGE_LOG_RATIO = 4  # where the grid's steps get too coarse
_MOST_EDGE_STEPS = 20
_HALVINGS, _HALVED_CELLS, _REFINED_DIPS = 2, 8, 3
_EIGHTHS_IN_USE = np.arange(2, 8)  # of many channels, the starts power these shares
_BEST_STARTS, _OTHER_STARTS = 3, 5
_STEPS = 40  # of one descent


class Candidate(NamedTuple):
    value: float
    mapped: MappedCode
    powers: np.ndarray


def best(candidates: Sequence[Candidate]) -> Candidate:
    """The least value. The earlier candidate wins if they differ by rounding alone."""
    least = min(candidate.value for candidate in candidates)
    return next(c for c in candidates if c.value <= least + 1e-13 * abs(least))


def starting_powers(channels: Channels, power: float) -> list[np.ndarray]:
    """The classic allocations, and more polarised ones of the kind that polar codes prefer."""
    gains, uses, loading = channels.usable, channels.uses, channels.frame.loading
    starts = [channels.classic_powers(name, power) for name in CLASSIC_ALLOCATIONS]
    live, ranks = np.count_nonzero(gains), np.arange(len(gains))
    if live <= 2:
        strongest_alone = np.where(ranks == 0, gains, 0)
        return [*starts, fill(strongest_alone, uses, power, None)]
    few = live <= _FEW_CHANNELS
    for in_use in range(1, live + 1) if few else _EIGHTHS_IN_USE * live // 8:
        flat = np.where(ranks < in_use, 1.0, 0.0)
        starts.append(normalised(flat, uses, power))
        starts.append(fill(gains * flat, uses, power, loading))
        if few:
            leaning_to_the_weak = flat / np.maximum(gains, 1e-60 * gains[0])
            starts.append(normalised(leaning_to_the_weak, uses, power))
    return starts


def _first_grid(channels: Channels) -> np.ndarray:
    """Logarithms of p0 / p1: even steps in the share, and in dB towards the edges."""
    steps = _GRID_SHORT if channels.sizes.sum() <= _SHORT else _GRID_LONG
    shares = np.linspace(0, 1, steps)[1:-1]
    # The weak channel's edge reaches past the split that gives both channels the same SNR.
    equal_snr = min(2 * np.log(channels.gains[0] / channels.gains[1]), 100)
    edge_steps = _EDGE_LOG_RATIO + min(int(2 * equal_snr), _MOST_EDGE_STEPS)
    weak_edge = np.linspace(-equal_snr - _EDGE_LOG_RATIO, -_EDGE_LOG_RATIO, edge_steps)
    return np.unique(np.concatenate([np.log(shares / (1 - shares)), weak_edge, _FAR_LOG_RATIOS]))


def _deepest_dips(values: np.ndarray) -> np.ndarray:
    padded = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    return dips[np.argsort(values[dips])][:_REFINED_DIPS]


def _scan_split(mapped: MappedCode, objective: Objective, power: float) -> Candidate:
    """Two live channels: a grid over the split, then Brent's method around its best points."""

    def powers(log_ratio: float) -> np.ndarray:
        shares = np.zeros(len(mapped.channels.gains))
        shares[:2] = expit([log_ratio, -log_ratio])
        return normalised(shares, mapped.channels.uses, power)

    @cache
    def value(log_ratio: float) -> float:
        return mapped.value(objective, powers(log_ratio))

    grid = _first_grid(mapped.channels)
    for _ in range(_HALVINGS):  # neighbouring minima can share a cell
        values = np.array([value(point) for point in grid])
        cells = np.argsort(np.minimum(values[:-1], values[1:]))[:_HALVED_CELLS]
        grid = np.union1d(grid, (grid[cells] + grid[cells + 1]) / 2)
    values = np.array([value(point) for point in grid])
    found = [Candidate(value(edge), mapped, powers(edge)) for edge in (np.inf, -np.inf)]
    for dip in _deepest_dips(values):
        bounds = grid[max(dip - 1, 0)], grid[min(dip + 1, len(grid) - 1)]
        result = minimize_scalar(value, bounds=bounds, method="bounded", options={"xatol": 2e-4})
        found.append(Candidate(values[dip], mapped, powers(grid[dip])))
        found.append(Candidate(result.fun, mapped, powers(result.x)))
    note_candidates(len(found))
    return best(found)


def _within_budget(
    mapped: MappedCode, objective: Objective, powers: np.ndarray
) -> tuple[float, np.ndarray]:
    """The value, and its gradient by log power if all powers are then rescaled."""
    uses = mapped.channels.uses
    value, gradient = mapped.with_gradient(objective, powers)
    return value, gradient - gradient.sum() * powers * uses / (powers @ uses)


def _least(function: Callable[..., tuple[float, np.ndarray]], start: np.ndarray) -> np.ndarray:
    options = {"maxfun": _STEPS, "maxls": 8, "ftol": 1e-4, "gtol": 0}
    return minimize(function, start, jac=True, method="L-BFGS-B", options=options).x


def descend(start: Candidate, objective: Objective, power: float) -> Candidate:
    """L-BFGS on the amplitudes, which reach zero smoothly. Rescaling keeps the constraint."""
    mapped, uses = start.mapped, start.mapped.channels.uses
    scale = (start.powers / power) ** 0.25

    def powers(point: np.ndarray) -> np.ndarray:
        return normalised((scale * point) ** 2, uses, power)

    def value_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        current = powers(point)
        value, gradient = _within_budget(mapped, objective, current)
        gradient = np.divide(2 * gradient, point, out=np.zeros(len(point)), where=current > 0)
        return value, gradient

    mapped.arrange(start.powers)
    point = _least(value_and_gradient, scale)
    return Candidate(mapped.value(objective, powers(point)), mapped, powers(point))


def descend_in_groups(
    start: Candidate, objective: Objective, power: float, groups: np.ndarray
) -> Candidate:
    """As ``descend``, with one factor for all amplitudes of a group of channels."""
    mapped, uses = start.mapped, start.mapped.channels.uses

    def powers(factors: np.ndarray) -> np.ndarray:
        return normalised(start.powers * factors[groups] ** 2, uses, power)

    def value_and_gradient(factors: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _within_budget(mapped, objective, powers(factors))
        by_group = 2 * np.bincount(groups, gradient)
        return value, np.divide(by_group, factors, out=np.zeros(len(factors)), where=factors != 0)

    if not groups.any():
        return start
    mapped.arrange(start.powers)
    found = powers(_least(value_and_gradient, np.ones(groups.max() + 1)))
    return Candidate(mapped.value(objective, found), mapped, found)


def _by_value(candidates: Iterable[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.value)


def _promising(starts: Sequence[Candidate], live: int) -> list[Candidate]:
    """The best starts. With few channels also the best others, one for each number in use."""
    ranked = _by_value(starts)
    leaders, others = ranked[:_BEST_STARTS], ranked[_BEST_STARTS:]
    if live > _FEW_CHANNELS:
        return leaders
    best_by_count = {}
    for start in reversed(others):  # so that a better one replaces a worse
        best_by_count[np.count_nonzero(start.powers)] = start
    return leaders + _by_value(best_by_count.values())[:_OTHER_STARTS]


def brief_search(
    mapped_codes: Sequence[MappedCode],
    objective: Objective,
    starts: Sequence[np.ndarray],
    power: float,
) -> Candidate:
    """For a long code on many channels, whose minima lie close together."""
    by_code = [Candidate(lay.value(objective, starts[0]), lay, starts[0]) for lay in mapped_codes]
    mapped = best(by_code).mapped
    found = best([Candidate(mapped.value(objective, p), mapped, p) for p in starts])
    return best([found, descend(found, objective, power)])


def search(
    mapped_codes: Sequence[MappedCode],
    objective: Objective,
    starts: Sequence[np.ndarray],
    power: float,
) -> Candidate:
    """The best powers and mapped code found. The result is at least as good as every start."""
    found = [Candidate(lay.value(objective, p), lay, p) for lay in mapped_codes for p in starts]
    live = int(np.count_nonzero(mapped_codes[0].channels.usable))
    if live == 2:
        found += [_scan_split(mapped, objective, power) for mapped in mapped_codes]
    elif live > 2:
        found += [descend(each, objective, power) for each in _promising(found, live)]
        found.append(descend(best(found), objective, power))
    note_candidates(len(found))
    return best(found)
