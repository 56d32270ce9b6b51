"""Designing the whole transmitter."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from .._progress import designing, step
from ..analysis.average import mean_fer
from ..analysis.list_model import LINK_LAWS
from ..analysis.score import log_hazards
from ..coding.crc import Crc, crc_length, validate_crc
from ..scheme.frame_format import FrameFormat
from ..scheme.knowledge import Setting, validate_setting
from ..search.bit_loading import allowed_styles
from ..search.fading_link import find_link_scheme
from ..search.fixed_link import find_link_mode
from ..search.selection import best_for_knowledge
from ..search.task import QUICK, Task
from ..theory.constellation import MOST_LEVELS
from ..theory.loading import Loading
from .link import LinkDesign


def most_bits(setting: Setting) -> int:
    """With 1024-QAM on every channel that has a gain."""
    live = setting.draws.any(axis=0)
    return 2 * MOST_LEVELS * int(np.resize(live, setting.num_symbols).sum())


def _validate_task(setting: Setting, k: Any, power_db: Any, crc: Any, list_size: Any) -> Task:
    """Its frame is the largest, with 1024-QAM on every channel."""
    gains, crc, k = setting.draws.max(axis=0), validate_crc(crc), _validate.integer("k", k, 1)
    frame = FrameFormat.in_turn(Loading(np.full(len(gains), MOST_LEVELS)), setting.num_symbols)
    if k + crc_length(crc) > (most := most_bits(setting)):
        extra = f" plus {crc_length(crc)} CRC bits" if crc else ""
        raise ValueError(
            f"k={k}{extra} does not fit: with 1024-QAM the symbols on channels with a gain "
            f"hold {most} bits; lower k or raise num_symbols"
        )
    power_db, list_size = _validate.power_db(power_db), _validate.optional_list_size(list_size)
    return Task(gains, frame, k, power_db, crc, list_size, laws=LINK_LAWS, swaps=True)


def design_link(
    gains: ArrayLike,
    num_symbols: int,
    k: int,
    power_db: float,
    *,
    known_gains: ArrayLike | None = None,
    csit: bool = True,
    shaping: bool = True,
    crc: Crc = None,
    list_size: int | None = None,
    stages: bool = True,
) -> LinkDesign:
    """The best transmitter that we can find for k bits on so many complex symbols.

    Each channel gets its own constellation, from none to 1024-QAM, and its own power. One polar
    code spans them all, or one for each stage of the labels, whichever does better. Under fading
    there may be a few such codes, and a frame picks one by its gains.

    Args:
        gains: Amplitudes [L] of a fixed channel, or draws [D, L] of a fading one. Complex values
            count by magnitude. Symbol t meets channel t mod L.
        num_symbols: Complex symbols in a frame.
        k: Payload bits, without the CRC.
        power_db: 10·log10(1 / no), for symbols of unit mean power. Every draw has that budget.
        known_gains: As for ``design_fading``.
        csit: Whether the transmitter knows each frame's gains. If not, all frames are sent alike.
        shaping: Whether it may send inner points more often than outer ones. The outer points
            then lie further above the mean power.
        crc, list_size: As for ``design_code``. A list of 1024 needs the least power, and with
            ``decoder="auto"`` it is tried only on the few frames that need it.
        stages: Whether it may use a multilevel code. If not, it keeps to one code with Gray labels.

    >>> design = design_link([1.0, 0.5, 0.25, 0.02], num_symbols=128, k=256, power_db=14)
    >>> design.bits_per_symbol
    array([6, 4, 2, 0])
    """
    setting = validate_setting(gains, num_symbols, csit).told(known_gains)
    task = _validate_task(setting, k, power_db, crc, list_size)
    shaping, stages = _validate.flag("shaping", shaping), _validate.flag("stages", stages)
    styles = allowed_styles(shaping, stages)
    request = {"function": "design_link", "shaping": shaping, "stages": stages}
    with designing():
        if not setting.fades:
            return LinkDesign.of_fixed(find_link_mode(task, styles)).answering(request)
        task = replace(task, effort=QUICK)
        with step(0.9):
            search = partial(find_link_scheme, task, styles)
            scheme = best_for_knowledge(search, setting, task.model)
        with step(0.1):
            estimate = mean_fer(log_hazards(scheme, setting.own, task.power_db))
    return LinkDesign(
        gains=setting.draws, known_gains=setting.known, fer_estimate=estimate, scheme=scheme
    ).answering(request)
