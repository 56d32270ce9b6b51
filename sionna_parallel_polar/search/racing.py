"""Choosing by simulation: a *race* drops the worse part of its field after each round."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from .._progress import progress_bar

Entrant = TypeVar("Entrant")


def better_half(number: int, size: int) -> int:
    return (size + 1) // 2


def race(
    field: Sequence[Entrant],
    new_round: Callable[[int, Sequence[Entrant]], Callable[[Entrant], tuple[int, int]]],
    survivors: Callable[[int, int], int] = better_half,
    pooled: bool = True,
    label: str | None = None,
) -> Entrant:
    """The entrant that loses the fewest frames. The earlier one wins a tie.

    Args:
        new_round: From a round's number and its field, leader first, to the function that runs an
            entrant in that round and returns its frame errors and frames.
        survivors: From a round's number and the size of its field to the size of the next.
        pooled: Whether the counts of earlier rounds still count.
        label: Of a progress bar, if one is wanted.
    """
    sizes, totals = [len(field)], np.zeros((len(field), 2))
    while sizes[-1] > 1:
        sizes.append(survivors(len(sizes) - 1, sizes[-1]))
    with progress_bar(label or "", label is not None, total=len(sizes) - 1) as bar:
        for number, size in enumerate(sizes[1:]):
            run, totals = new_round(number, field), totals * pooled
            for total, entrant in zip(totals, field, strict=True):
                total += run(entrant)
                bar.update(1 / len(field))
            kept = np.argsort(totals[:, 0] / totals[:, 1], kind="stable")[:size]
            field, totals = [field[index] for index in kept], totals[kept]
    return field[0]
