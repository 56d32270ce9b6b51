"""Sorting draws into a few kinds, each of which gets a mode of its own."""

import numpy as np

from ..scheme.scheme import nearest

_DRAWS_PER_MODE = 60
_ALIKE = 0.02  # bits a channel, root mean square; shapes as close as this share a mode
_STEPS = 20


def _first_centres(shapes: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Draws at even steps of weight along the direction in which the shapes differ most."""
    spread = (shapes - weights @ shapes) * np.sqrt(weights)[:, None]
    direction = np.linspace(1, -1, shapes.shape[1])
    for _ in range(_STEPS):
        direction = spread.T @ (spread @ direction)
        direction /= np.linalg.norm(direction)
    order = np.argsort(shapes @ direction, kind="stable")
    quantiles = (np.arange(count) + 0.5) / count
    return shapes[order[np.searchsorted(np.cumsum(weights[order]), quantiles)]]


def find_centres(shapes: np.ndarray, weights: np.ndarray, most: int) -> np.ndarray | None:
    """By Lloyd's algorithm, without randomness. None if one mode will do."""
    weights = weights / weights.sum()
    spread = np.sqrt(np.mean(weights @ (shapes - weights @ shapes) ** 2))
    count = min(most, len(shapes) // _DRAWS_PER_MODE, int(spread / _ALIKE))
    if count < 2:
        return None
    centres = _first_centres(shapes, weights, count)
    for _ in range(_STEPS):
        picks = nearest(shapes, centres)
        members = [picks == number for number in np.unique(picks)]
        centres = np.array([np.average(shapes[m], axis=0, weights=weights[m]) for m in members])
    centres = centres[np.unique(nearest(shapes, centres))]
    return centres if len(centres) > 1 else None
