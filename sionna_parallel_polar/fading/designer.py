"""Designing one code for many draws of a channel."""

from __future__ import annotations

from dataclasses import replace

from numpy.typing import ArrayLike

from .. import _checks
from .._progress import designing, in_steps, step
from ..coding.crc import Crc
from ..design.code import design_of
from ..design.interface import Scheme, Setting
from ..design.task import LONG, Task, check_task
from .average import mean_fer
from .design import FadingDesign
from .estimate import log_hazards
from .lists import find_list_policy
from .verdict import best_scheme, finished


def _find(task: Task, setting: Setting) -> Scheme:
    draws = setting.own
    searches = [(draws, setting.csit)]
    if draws.known is not None:  # beside one that is told, one that trusts and one that is blind
        searches += [(draws.exact, True), (draws.exact, False)]
    policies = in_steps(lambda each: find_list_policy(task, *each), searches, 0.75)
    schemes = [Scheme((each.template,), setting.channels, each.csit) for each in policies]
    with step(0.05):
        return finished(best_scheme(schemes, draws))


def design_from(scheme: Scheme, setting: Setting) -> FadingDesign:
    [mode] = scheme.modes
    with step(0.2):
        estimate = mean_fer(log_hazards(scheme, setting.own, mode.task.power_db))
    return FadingDesign(
        draws=setting.draws,
        known_gains=setting.known,
        csit=scheme.csit,
        template=design_of(mode, "polar"),
        exponent=mode.lean.exponent,
        floor=mode.lean.floor,
        fer_estimate=estimate,
    ).answering(
        {"function": "design_fading", "modulation": mode.task.frame.loading.groups[0][0].name}
    )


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
    known_gains: ArrayLike | None = None,
) -> FadingDesign:
    """Choose one frozen set, and how each frame is sent, for the least FER averaged over draws.

    Args:
        draws: Amplitudes [D, L]: D samples of the L gains, normalised or not. Complex values count
            by magnitude. Give enough draws that some dozens are near failing.
        n, k, crc, modulation, list_size: As for ``design_code``.
        power_db: Mean symbol power of every frame; no frame borrows from another.
        csit: Whether the transmitter knows each frame's gains. If so, each frame gets its own
            mapping and powers. If not, all frames are sent alike.
        known_gains: What the transmitter takes each draw for, [D, L], such as old or coarse gains.
            The design follows them as far as they deserve. If they are of no use, its ``csit`` is
            False, and it ignores the gains that it is given.

    >>> import numpy as np
    >>> draws = np.random.default_rng(0).rayleigh(size=(200, 8))
    >>> fading = design_fading(draws, n=128, k=64, power_db=3)
    >>> fading.fer_estimate < design_fading(draws, 128, 64, 3, csit=False).fer_estimate
    True
    """
    magnitudes = _checks.draws(draws)
    task = check_task(magnitudes.max(axis=0), n, k, power_db, crc, modulation, list_size)
    symbols, csit = len(task.frame.symbols), _checks.flag("csit", csit)
    setting = Setting.of(magnitudes, symbols, csit).told(known_gains)
    # A short code for exact gains keeps the exact search, and so the designs of earlier releases.
    is_usual = csit and setting.known is None and task.frame.length <= LONG
    with designing():
        return design_from(_find(replace(task, quick=not is_usual), setting), setting)
