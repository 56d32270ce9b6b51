"""``design_link``: the whole transmitter, for a power or for a FER."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._advice import withheld
from ..coding.crc import Crc
from ..design.link import LinkDesign
from ..design.link_request import LinkRequest
from ..design.underpower import holds_payload
from ..search.aiming import aimed, limit_of, usual_gap_db
from ..simulation.new_draws import DrawFunction
from .channels import Channel, validate_channel
from .required_power import power_for_fer
from .target_fer import PowerFinder, out_of_reach, validate_goal, validate_simulated

_LEAST_SIMULATED_UNDER_SC = 1e-5
_NEAR_DB, _NEAR_LOG_FER = 0.25, 0.5  # a design that misses its power by less is not made again


def link_for_fer(request: LinkRequest, channel: Channel, target_fer: float) -> LinkDesign:
    task, setting = request.task, request.setting
    if np.mean(~holds_payload(task, setting.draws)) >= target_fer:
        raise out_of_reach(target_fer, task.k)
    if task.paths == 1 and target_fer < _LEAST_SIMULATED_UNDER_SC:
        return request.design(power_for_fer(request.design, setting.gains, task.k, target_fer))
    validate_simulated(target_fer, ", or leave out list_size")
    limit_db, slope = limit_of(task, setting.own, setting.csit).crossing(target_fer)
    is_exact = not setting.fades or (setting.csit and setting.known is None)
    guess_db = limit_db + usual_gap_db(task.paths, is_exact)
    finder = PowerFinder(channel, target_fer, guess_db, slope)
    with withheld(), request.preparing(will_simulate=True):
        tolerance_db = max(_NEAR_DB, _NEAR_LOG_FER / slope)
        design, needed_db = aimed(request.design, finder.roughly, guess_db, tolerance_db)
    if np.isinf(needed_db):
        raise out_of_reach(target_fer, task.k, needed_db)
    return request.design_of(design.scheme.at_power(finder.closely(design)))


def design_link(
    gains: ArrayLike | DrawFunction,
    num_symbols: int,
    k: int,
    power_db: float | None = None,
    *,
    target_fer: float | None = None,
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
            count by magnitude. Symbol t meets channel t mod L. A function ``draws(count, rng)``, as
            for ``simulate``, is asked for 2,000 draws, or for more at a low ``target_fer``.
        num_symbols: Complex symbols in a frame.
        k: Payload bits, without the CRC.
        power_db: 10·log10(1 / no), for symbols of unit mean power. Every draw has that budget.
            If it is far too little, a warning names the power that is needed, and the result is
            the design for that power, scaled down.
        target_fer: In place of ``power_db``, find the power at which the design has this FER under
            ``decoder="auto"``. The result has it as ``power_db``. It comes from simulating about
            150 / ``target_fer`` frames, or under SC and below 1e-5 from the estimate.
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
    target_fer = validate_goal(power_db, target_fer)
    channel = validate_channel(gains, num_symbols, csit, known_gains, target_fer)
    request = LinkRequest(channel.setting, k, crc, list_size, shaping, stages)
    if target_fer is not None:
        return link_for_fer(request, channel, target_fer)
    with request.preparing(will_simulate=False):
        return request.design(power_db)
