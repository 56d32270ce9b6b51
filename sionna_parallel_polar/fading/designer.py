"""Designing one code for many draws of a channel."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import _checks
from ..coding.crc import Crc
from ..design.code import design_of
from ..design.task import check_task
from .average import mean_fer
from .design import FadingDesign
from .lists import find_list_policy
from .search import find_policy


def design_fading(
    draws: ArrayLike,
    n: int,
    k: int,
    power_db: float,
    *,
    csit: bool = True,
    crc: Crc = None,
    modulation: str = "bpsk",
    list_size: int | None = None,
) -> FadingDesign:
    """Choose one frozen set, and how each frame is sent, for the least FER averaged over draws.

    Args:
        draws: Amplitudes [D, L]: D samples of the L gains, normalised or not. Complex values count
            by magnitude. Give enough draws that some dozens are near failing.
        n, k, crc, modulation, list_size: As for ``design_code``.
        power_db: Mean symbol power of every frame; no frame borrows from another.
        csit: Whether the transmitter knows each frame's gains. If so, each frame gets its own
            mapping and powers. If not, all frames are sent alike.

    >>> import numpy as np
    >>> draws = np.random.default_rng(0).rayleigh(size=(200, 8))
    >>> fading = design_fading(draws, n=128, k=64, power_db=3)
    >>> fading.fer_estimate < design_fading(draws, 128, 64, 3, csit=False).fer_estimate
    True
    """
    magnitudes = _checks.draws(draws)
    task = check_task(magnitudes.max(axis=0), n, k, power_db, crc, modulation, list_size)
    find = find_list_policy if task.paths > 1 else find_policy
    policy, log_hazards = find(task, magnitudes, _checks.flag("csit", csit))
    return FadingDesign(
        draws=magnitudes,
        csit=policy.csit,
        template=design_of(policy.template, "polar"),
        exponent=policy.template.lean.exponent,
        floor=policy.template.lean.floor,
        fer_estimate=mean_fer(log_hazards),
    )
