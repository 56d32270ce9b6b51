"""Warnings for a link whose channel is not what its design or its receiver expects."""

import warnings

import numpy as np

_LEAST_DRAWS, _LEAST_GAP_DB, _STANDARD_ERRORS = 8, 1.0, 4.5
_DEPTH = 1e-3  # gains further below their frame's best count as this


def look_normalised(draws: np.ndarray) -> bool:
    """Not exactly 1, because Sionna's normalisation also counts the guard carriers."""
    powers = np.mean(draws**2, axis=1)
    return bool(len(powers) > 10 and abs(powers.mean() - 1) < 0.1 and powers.std() < 0.1)


def _levels_db(gains: np.ndarray, streams: int) -> np.ndarray:
    """Each live draw's mean level [D, stream]."""
    gains = gains[gains.any(axis=1)]
    floored = np.maximum(gains, _DEPTH * gains.max(axis=1, keepdims=True, initial=0))
    return 20 * np.log10(floored).reshape(-1, gains.shape[1] // streams, streams).mean(axis=1)


def warn_if_other_antennas(draws: np.ndarray, gains: np.ndarray, streams: int) -> None:
    """A design keeps no antennas, but they show in the level of each stream."""
    theirs, ours = _levels_db(draws, streams), _levels_db(gains, streams)
    if len(theirs) < _LEAST_DRAWS or not len(ours):
        return
    spread = np.maximum(theirs.std(axis=0), ours.std(axis=0))
    chance = _STANDARD_ERRORS * spread * np.sqrt(1 / len(theirs) + 1 / len(ours))
    gaps = ours.mean(axis=0) - theirs.mean(axis=0)
    gaps[np.abs(gaps) <= np.maximum(chance, _LEAST_GAP_DB)] = 0
    if gap := gaps[np.argmax(np.abs(gaps))]:
        warnings.warn(
            f"the link's gains lie {abs(gap):.1f} dB {'above' if gap > 0 else 'below'} the "
            "design's draws, which seem to be for other antennas, precoding or path loss; design "
            "on this link's: resource_grid_gains with precoding, equalized_gains without",
            stacklevel=4,
        )


def warn_of_error_floor(error: float, no: float, streams: int) -> None:
    gaps = f"each of the {streams} streams has only a share of the pilots, and " * (streams > 1)
    warnings.warn(
        f"expect an error floor: {gaps}between its pilots the estimator misses the channel by "
        f"{10 * np.log10(error / max(no, 1e-30)):.0f} dB more than the noise; use a denser pilot "
        "pattern, and the default estimator if you chose another",
        stacklevel=4,
    )
