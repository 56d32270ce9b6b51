"""The probability of the words that a list has dropped, which soft output needs.

A path that is dropped stands for all words that begin as it does. Each later frozen bit or check is
taken to rule out half of them, as a random check would (Yuan, Duffy and Médard, "Soft-output
successive cancellation list decoding", 2025).

``dropped`` is a row of logs of such probabilities, on the scale of the paths' metrics. Only the sum
over a frame's lanes has a meaning, so the row does not move with the paths.
"""

import numpy as np

from ..._jit import inline
from ...simd.elementary import LN2, add_logs, exp_minus, log
from ...simd.memory import load, store
from ...simd.vectors import LANES, Vec, fma, minimum, select, splat
from .buffers import ListBuffers

NEGLIGIBLE = 30.0
"""A departure that costs more is not counted. Instead the count starts at exp(-this), so that LLRs
which are sure and fit no codeword still give no confidence."""
KNOWN_LLR = 90.0
"""A frozen bit with a larger LLR is taken for shortened. All words have it, and none fails it."""
_MANY_CHECKS, _SOUND_DEPTH = 8, 6.5


@inline
def drop(dropped: np.ndarray, column: int, metrics: Vec, offset: Vec) -> None:
    """Count some paths, and then follow the ``offset`` that the survivors' metrics have lost."""
    store(dropped, column, add_logs(load(dropped, column), metrics ^ -0.0) + offset)


@inline
def drop_losers(paths: ListBuffers, row: int, offset: Vec) -> None:
    """The candidates of a fork that are not ``alive``."""
    for column in range(0, row, LANES):
        kept = select(~paths.alive[column // LANES], load(paths.candidates, column), np.inf)
        at = row + column
        departed = select(~paths.alive[at // LANES], load(paths.candidates, at), np.inf)
        drop(paths.dropped, column, add_logs(kept ^ -0.0, departed ^ -0.0) ^ -0.0, offset)


@inline
def drop_departures(paths: ListBuffers, size: int, row: int, lanes: int) -> None:
    """All words of a free node but the hard decisions, before the metrics take in their cost.

    A single bit counts as it does at a fork, which another frame in the lanes may have caused.
    """
    for column in range(0, row, LANES):
        if size == 1:
            drop(paths.dropped, column, load(paths.candidates, row + column), splat(0.0))
            continue
        weakest = load(paths.candidates, row + column) - load(paths.candidates, column)
        counted = lanes & (weakest < NEGLIGIBLE)
        if counted:
            odds = splat(0.0)  # of any wrong decision
            for at in range(size * row + column, 2 * size * row, row):
                wrong = exp_minus(abs(load(paths.llr, at)), 2 * NEGLIGIBLE)
                odds = minimum(fma(odds, wrong, odds + wrong), 1e10)
            metrics = load(paths.metrics, column) - log(odds / (odds + 1.0))
            drop(paths.dropped, column, select(counted, metrics, np.inf), splat(0.0))


@inline
def halve(paths: ListBuffers, size: int, row: int, is_frozen: bool) -> None:
    """For each bit of a node of frozen bits, or of one with checks."""
    for column in range(0, row, LANES):
        bits = splat(0.0 if is_frozen else float(size))
        for at in range(size * row + column, 2 * size * row if is_frozen else 0, row):
            bits = select(load(paths.llr, at) < KNOWN_LLR, bits + 1.0, bits)
        store(paths.dropped, column, fma(bits, -LN2, load(paths.dropped, column)))


def static_depth(length: int, checks: int, stages: int = 1) -> float:
    """The levels of the decoding tree if nearly all known bits are frozen to zero, and else 0.

    Stages count as fewer levels, since the later ones act as checks on the earlier ones.
    """
    return float(np.log2(length / stages**1.5)) if checks < _MANY_CHECKS else 0.0


def odds_exponent(depth: float, list_levels: int) -> float:
    """Frozen zeros rule out fewer words than random checks do: all those of least weight pass.

    So small odds of the dropped words over the listed ones are raised to this power, which is
    fitted to simulations. The longer the code and the shorter the list, the further it is from 1.
    ``list_levels`` is the binary logarithm of the list's span.
    """
    return _SOUND_DEPTH / max(depth - list_levels, _SOUND_DEPTH)


inlined_odds_exponent = inline(odds_exponent)
