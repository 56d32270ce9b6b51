"""The code of ``BICMEncoder``: one Gray code for a long adaptive list, from k, n and the QAM alone.

It has no CRC, because its decoder stops on its confidence. The model of lists is not fitted to
lists this long, so the boost and the trades are fixed. They lie between the values that did best on
AWGN, from n = 256 to 12288.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from ..coding.rate_matching import mother_length
from ..scheme.mappings import hashed
from ..scheme.mode import Mode
from ..scheme.spec import validate_spec
from . import subcodes
from .fixed import candidates
from .powers import Candidate, best
from .task import Task

_BOOST_DB, _TRADES = 1.8, 9
_LONGEST_LIST, _MOST_CELLS = 1024, 1 << 24
_POWERS_DB = -80.0, 60.0


def _wanted_log_hazard(k: int) -> float:
    """That of SC, at about the power where the long list loses one frame in a hundred."""
    return 0.6 * float(np.log(k / 600))


def _shuffled(mode: Mode) -> Mode:
    """Neighbouring symbols may fade together, so each level gets its code bits in random order."""
    levels, permutation = mode.frame.classes, np.empty_like(mode.permutation)
    shuffled = np.lexsort((hashed(np.arange(1, mode.n + 1)), levels))
    permutation[np.argsort(levels, kind="stable")] = mode.permutation[shuffled]
    return replace(mode, permutation=permutation, mapping="custom")


@lru_cache(maxsize=32)
def bicm_mode(k: int, n: int, modulation: str) -> Mode:
    spec = validate_spec([1.0], n, k, 0.0, None, modulation)
    list_size = min(_LONGEST_LIST, _MOST_CELLS // mother_length(spec.n))
    # At a high rate the estimate can overlook free bits that puncturing leaves without any channel.
    may_puncture = spec.n == mother_length(spec.n) or 2 * (spec.k + _TRADES) <= spec.n

    def design_at(power_db: float) -> tuple[Task, Candidate]:
        task = Task.of(replace(spec, power_db=power_db, list_size=list_size))
        found = candidates(task, "uniform", "auto")
        return task, best([each for each in found if each.mapped.shorten or may_puncture])

    def excess(power_db: float) -> float:
        return float(np.arcsinh(design_at(power_db)[1].value - _wanted_log_hazard(spec.k)))

    task, (_, mapped, powers) = design_at(round(brentq(excess, *_POWERS_DB, xtol=0.01), 2))
    choice = subcodes.fixed_choice(task, mapped, powers, _BOOST_DB, _TRADES)
    return _shuffled(subcodes.mode_of(task, choice))
