"""Whether a point's FER holds for the channel, although its frames met each draw many times."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._advice import advise
from .point import FEW, LEAST_EXPECTED, LEAST_PASSES, Point, too_few, too_uneven

TRACED_ERRORS = 256
"""The lost frames whose numbers a run keeps."""
_DRAWS_PER_FER = 30


def _fewest_with_half(errors: np.ndarray) -> int:
    return int(np.searchsorted(np.cumsum(np.sort(errors)[::-1]), errors.sum() / 2)) + 1


def worst_draws(lost_frames: Sequence[int], errors: int, frames: int, draws: int) -> int | None:
    """The fewest draws that cause half of the traced errors. None if few are met twice."""
    traced = min(errors, TRACED_ERRORS)
    if frames < LEAST_PASSES * draws or not 0 < traced <= len(lost_frames):
        return None
    return _fewest_with_half(np.unique(np.mod(lost_frames[:traced], draws), return_counts=True)[1])


def validate_count(draws: int, fer: float, share: float = 1.0) -> None:
    """Before a power is sought on stored draws, which are this share of all that the user gave."""
    if draws * fer < LEAST_EXPECTED:
        raise _refusal(too_few(draws, fer), fer, share)


def validate_enough(points: Iterable[Point], fer: float, share: float = 1.0) -> None:
    """For a power at this FER that rests on these points."""
    for point in points:
        if point.few_draws and (point.num_draws or 0) * fer < _DRAWS_PER_FER:
            raise _refusal(point.flaw, fer, share)


def validate_estimates(log_hazards: np.ndarray, fer: float) -> None:
    """The same, for an estimate of each draw whose mean is about this FER."""
    fers = -np.expm1(-np.exp(log_hazards))
    validate_count(len(fers), fer)
    if (worst := _fewest_with_half(fers)) <= FEW and len(fers) * fer < _DRAWS_PER_FER:
        raise _refusal(too_uneven(worst, len(fers)), fer, 1.0)


def _remedy(fer: float, share: float = 1.0) -> str:
    wanted = _DRAWS_PER_FER / fer / share
    unit = 10 ** np.floor(np.log10(wanted) - 1)
    return (
        f"give {np.ceil(round(wanted / unit, 6)) * unit:,.0f} draws, or a function that makes new "
        "ones: draws(count, rng), or --rayleigh with no number"
    )


def _refusal(flaw: str | None, fer: float, share: float) -> ValueError:
    return ValueError(f"{flaw}, so the answer could be decibels too good; {_remedy(fer, share)}")


def advise_on(points: Iterable[Point]) -> None:
    """One warning, about the lowest of the points that have too few draws."""
    if flawed := [point for point in points if point.few_draws]:
        lowest, others = min(flawed, key=lambda point: point.fer), len(flawed) - 1
        where = f"at {lowest.power_db:.2f} dB"
        if others:
            where += f" (and {others} more of the powers)"
        advise(
            f"{where}, {lowest.flaw}, so the result holds for these draws and may be far off "
            f"for their channel; {_remedy(lowest.fer or lowest.interval[1])}"
        )
