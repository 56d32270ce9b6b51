"""Designing the whole transmitter."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._progress import designing, in_steps, step
from ..coding.crc import Crc, check_crc, crc_length
from ..design.designer import find_mode
from ..design.draws import Draws
from ..design.frame import Frame
from ..design.interface import Setting, check_setting
from ..design.list_model import LINK_LAWS, RELEASED_LAWS
from ..design.lists import mode_of, modelled_log_hazards
from ..design.mode import Mode
from ..design.objectives import log_hazard
from ..design.task import Task
from ..fading.average import mean_fer
from ..fading.estimate import log_hazards
from ..fading.policy import Policy
from ..fading.verdict import finished
from ..theory.constellation import MOST_LEVELS
from ..theory.loading import Loading
from .audition import auditioned, variants
from .bpsk import on_both_axes
from .design import LinkDesign
from .fading import find_scheme
from .loadings import Style, allowed_styles, best_style, loaded_tasks, screened, uniform_tasks
from .shaping import with_shaper

_LOADINGS_SEARCHED, _AUDITION_FRAMES = 2, 16_000
_HEAD_START_DB = 2.0  # more than the search has been seen to gain over mercury/waterfilling


def most_bits(setting: Setting) -> int:
    """With 1024-QAM on every channel that has a gain."""
    live = setting.draws.any(axis=0)
    return 2 * MOST_LEVELS * int(np.resize(live, setting.num_symbols).sum())


def _check_task(setting: Setting, k: Any, power_db: Any, crc: Any, list_size: Any) -> Task:
    """Its frame is the largest, with 1024-QAM on every channel."""
    gains, crc, k = setting.draws.max(axis=0), check_crc(crc), _checks.integer("k", k, 1)
    frame = Frame.in_turn(Loading(np.full(len(gains), MOST_LEVELS)), setting.num_symbols)
    if k + crc_length(crc) > (most := most_bits(setting)):
        extra = f" plus {crc_length(crc)} CRC bits" if crc else ""
        raise ValueError(
            f"k={k}{extra} does not fit: with 1024-QAM the symbols on channels with a gain "
            f"hold {most} bits; lower k or raise num_symbols"
        )
    return Task(
        gains,
        frame,
        k,
        _checks.power_db(power_db),
        crc,
        _checks.optional_list_size(list_size),
        laws=LINK_LAWS,
    )


def _modelled(mode: Mode) -> float:
    """Its log hazard under the decoder that it is for."""
    if mode.task.paths == 1:
        return log_hazard(mode.log_snrs[mode.code.free_pos])[0]
    task = replace(mode.task, laws=LINK_LAWS)
    return float(modelled_log_hazards(task, mode.code.free_pos, mode.log_snrs[None])[0])


def _fixed_mode(task: Task, styles: list[Style]) -> Mode:
    loaded = screened(loaded_tasks(task, best_style(task, styles)))[:_LOADINGS_SEARCHED]
    modes = in_steps(lambda pair: with_shaper(find_mode(pair[0])), loaded, 0.6)
    for each in uniform_tasks(task):
        [(_, quick)] = screened([replace(each, power_db=each.power_db + _HEAD_START_DB)])
        if quick.value <= min(map(_modelled, modes)):
            with step(0.1):
                mode = find_mode(replace(each, laws=RELEASED_LAWS))
            modes.append(on_both_axes(mode, task.power_db))
    rivals = (mode_of(each, choice) for each, quick in loaded for choice in variants(each, quick))
    favourite = Policy(min(modes, key=_modelled), csit=False)
    return auditioned(favourite, rivals, Draws(task.gains[None]), _AUDITION_FRAMES)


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
        crc, list_size: As for ``design_code``.
        stages: Whether it may use a multilevel code. If not, it keeps to one code with Gray labels.

    >>> design = design_link([1.0, 0.5, 0.25, 0.02], num_symbols=128, k=256, power_db=14)
    >>> design.bits_per_symbol
    array([6, 4, 2, 0])
    """
    setting = check_setting(gains, num_symbols, csit).told(known_gains)
    task = _check_task(setting, k, power_db, crc, list_size)
    shaping, stages = _checks.flag("shaping", shaping), _checks.flag("stages", stages)
    styles = allowed_styles(shaping, stages)
    request = {"function": "design_link", "shaping": shaping, "stages": stages}
    with designing():
        if not setting.fades:
            return LinkDesign.of_fixed(_fixed_mode(task, styles)).answering(request)
        with step(0.9):
            found = find_scheme(replace(task, quick=True), setting.own, setting.csit, styles)
        scheme = finished(found)
        with step(0.1):
            estimate = mean_fer(log_hazards(scheme, setting.own, task.power_db))
    return LinkDesign(
        gains=setting.draws, known_gains=setting.known, fer_estimate=estimate, scheme=scheme
    ).answering(request)
