"""Designing one code for many draws of a channel."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from .. import _validate
from .._progress import designing
from ..analysis.score import LONG
from ..coding.crc import Crc
from ..design.fading import FadingDesign
from ..scheme.energy import validate_energy
from ..scheme.knowledge import Draws, Setting
from ..scheme.scheme import Scheme
from ..scheme.spec import validate_spec
from ..search.fading_subcodes import find_template
from ..search.selection import best_for_knowledge
from ..search.task import FULL, QUICK, Task
from .channels import Channel
from .code_power import power_for_code
from .target_fer import validate_goal
from .underpower import KEEPS_FAILING, PowerCheck


def design_fading(
    draws: ArrayLike,
    n: int,
    k: int,
    power_db: float | None = None,
    *,
    target_fer: float | None = None,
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
        n, k, target_fer, crc, modulation, list_size: As for ``design_code``.
        power_db: Mean symbol power of every frame; no frame borrows from another. If it is far
            too little, a warning names the power that is needed.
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
    magnitudes, target_fer = _validate.draws(draws), validate_goal(power_db, target_fer)
    first_db = power_db if target_fer is None else 0.0
    spec = validate_spec(magnitudes.max(axis=0), n, k, first_db, crc, modulation, list_size)
    csit = _validate.flag("csit", csit)
    setting = Setting.of(magnitudes, spec.num_symbols, csit).told(known_gains)
    if target_fer is not None:
        make = partial(design_fading, magnitudes, n, k, csit=csit, known_gains=known_gains)
        make = partial(make, crc=crc, modulation=modulation, list_size=list_size)
        return make(power_for_code(make, spec, Channel(setting), target_fer))
    is_usual = csit and setting.known is None and spec.frame.length <= LONG
    task = replace(Task.of(spec), effort=FULL if is_usual else QUICK)

    def search(power_db: float) -> Scheme:
        def for_knowledge(live: Draws, follows: bool) -> Scheme:
            template = find_template(replace(task, power_db=power_db), live, follows)
            return Scheme((template,), setting.channels, follows)

        with designing():
            return best_for_knowledge(for_knowledge, setting, task.model)

    request = {"function": "design_fading", "modulation": task.frame.modulation.name}
    design = FadingDesign.of(search(task.power_db), setting).answering(request)
    check = PowerCheck(task, setting, search)
    if check.is_hopeless() or check.has_floor(design.scheme, design.fer_estimate):
        check.advise(KEEPS_FAILING)
    validate_energy(design.scheme.modes[0])
    return design
