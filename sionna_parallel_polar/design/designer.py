"""Designing a code for one fixed channel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..coding.code import check_frozen
from ..coding.crc import Crc
from ..coding.rate_matching import check_permutation, mother_length
from ..theory.waterfilling import CLASSIC_ALLOCATIONS, classic_powers
from .code import Design
from .layout import Channels
from .mappings import MAPPINGS, SCRAMBLED
from .objectives import OBJECTIVES, log_hazard
from .search import Candidate, best, search, starting_powers
from .task import check_task


def candidate_mappings(
    mapping: Any, channels: Channels, fixed_frozen: bool
) -> list[str | np.ndarray]:
    n = len(channels.transmitted)
    if not isinstance(mapping, str):
        return [check_permutation("mapping", mapping, n)]
    if _checks.choice("mapping", mapping, ("auto", *MAPPINGS), ", or a permutation") != "auto":
        return [mapping]
    # With one class all mappings are the same, and with two "folded" is "sorted".
    classes = len(channels.sizes)
    named = MAPPINGS[:classes] if classes == 1 or n == mother_length(n) else MAPPINGS
    return [*named, *SCRAMBLED] if fixed_frozen else list(named)


def design_code(
    gains: ArrayLike,
    n: int,
    k: int,
    power_db: float,
    *,
    allocation: str | ArrayLike = "polar",
    mapping: str | ArrayLike = "auto",
    crc: Crc = None,
    modulation: str = "bpsk",
    frozen_pos: ArrayLike | None = None,
) -> Design:
    """Choose the mapping, the powers and the frozen set of a polar code for parallel channels.

    Args:
        gains: Amplitudes of the L channels; complex values count by magnitude.
        n: Transmitted bits. Other lengths than powers of two are punctured or shortened.
        k: Payload bits, without the CRC.
        power_db: Mean symbol power per real dimension, over a noise variance of 1.
        allocation: "polar" (least estimated SC FER), "max-information", "mercury",
            "waterfilling", "uniform", or L relative powers.
        mapping: "auto" (the best of the named ones), "sorted", "alternating", "folded",
            or the code bit of each transmitted bit.
        crc: None, "CRC20", one of Sionna's six names, or a polynomial with its top term.
        modulation: "bpsk", "qpsk", "16qam", "64qam" or "256qam".
        frozen_pos: A frozen set to keep, such as Sionna's 5G ranking gives.

    >>> design = design_code([0.9, 0.1], n=16384, k=8192, power_db=10.37)
    >>> design.powers.round(1), f"{design.fer_estimate:.1e}"
    (array([17. ,  4.8]), '4.6e-06')
    """
    task = check_task(gains, n, k, power_db, crc, modulation)
    channels, power = task.channels, task.power
    info_pos = None if frozen_pos is None else check_frozen(frozen_pos, task.n, task.unfrozen)[1]
    if isinstance(allocation, str):
        names = (*OBJECTIVES, *CLASSIC_ALLOCATIONS)
        _checks.choice("allocation", allocation, names, ", or one power per channel")
    else:
        allocation = _checks.powers("allocation", allocation, len(task.gains))[task.order]
    name = allocation if isinstance(allocation, str) else "custom"

    mappings = candidate_mappings(mapping, channels, fixed_frozen=info_pos is not None)
    groups = (task.layouts(m, info_pos) for m in mappings)
    if name in OBJECTIVES:
        starts = starting_powers(channels, power)
        found = [search(layouts, OBJECTIVES[name], starts, power) for layouts in groups]
    else:
        powers = classic_powers(allocation, channels.gains, channels.uses, power, task.modulation)
        found = [Candidate(0, layout, powers) for layouts in groups for layout in layouts]
    _, layout, powers = best(
        [c._replace(value=c.layout.value(log_hazard, c.powers)) for c in found]
    )
    return task.design(layout, powers, name)
