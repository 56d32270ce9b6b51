"""``design_link``: the whole transmitter, for a power or for a FER."""

from __future__ import annotations

from functools import partial
from operator import methodcaller
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ..coding.crc import Crc
from ..design.harq import HarqDesign
from ..design.link import LinkDesign
from ..scheme.round_draws import validate_rounds
from ..search.rounds import FIRST_ROUND_FER, USUAL_FER
from ..simulation.new_draws import DrawFunction
from .channels import Channel, validate_channel
from .code_power import power_for_fer
from .link_request import LinkRequest
from .rounds_for_fer import at_last_round, best_rounds
from .target_fer import aimed_at_fer, out_of_reach, validate_goal, validate_simulated
from .underpower import holds_payload

_LEAST_SIMULATED_UNDER_SC = 1e-5


def link_for_fer(request: LinkRequest, channel: Channel, target_fer: float) -> LinkDesign:
    task, setting = request.task, request.setting
    if np.mean(~holds_payload(task, setting.draws)) >= target_fer:
        raise out_of_reach(target_fer, task.k)
    if task.paths == 1 and target_fer < _LEAST_SIMULATED_UNDER_SC:
        return request.design(power_for_fer(request.design, channel, task.k, target_fer))
    validate_simulated(target_fer, ", or design for SC with list_size=None")
    design, finder = aimed_at_fer(request.design, task, channel, target_fer)
    return design.at_power(finder.closely(design))


def rounds_for_fer(
    request: LinkRequest, channel: Channel, target_fer: float, rounds: int, same_channel: bool
) -> HarqDesign:
    """Its power is still that of the first round, which is made for the usual FER of one."""
    validate_simulated(target_fer, "")
    first_for = partial(link_for_fer, channel=channel, target_fer=max(target_fer, FIRST_ROUND_FER))
    return best_rounds(request, first_for, target_fer, rounds, same_channel)


@overload
def design_link(*sizes: Any, rounds: Literal[1] = 1, **options: Any) -> LinkDesign: ...
@overload
def design_link(*sizes: Any, rounds: int, **options: Any) -> LinkDesign | HarqDesign: ...
def design_link(  # type: ignore[misc]
    gains: ArrayLike | DrawFunction,
    num_symbols: int,
    k: int,
    power_db: float | None = None,
    *,
    target_fer: float | None = None,
    known_gains: ArrayLike | None = None,
    csit: bool = True,
    shaping: bool | str = True,
    crc: Crc = None,
    list_size: int | str | None = "auto",
    stages: bool = True,
    modulation: str | None = None,
    rounds: int = 1,
    same_channel: bool = False,
    device: str = "cpu",
) -> LinkDesign | HarqDesign:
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
        target_fer: In place of ``power_db``, find the power at which the design has this FER. The
            result has it as ``power_db``. It comes from simulating about 150 / ``target_fer``
            frames, or under SC and below 1e-5 from the estimate. Too few draws are refused.
        known_gains: As for ``design_fading``.
        csit: Whether the transmitter knows each frame's gains. If not, all frames are sent alike.
        shaping: Whether it may send inner points more often than outer ones. The outer points
            then lie further above the mean power. "matcher" does that with a distribution matcher,
            and "polar" with a polar shaper. The second needs about 0.15 dB more, but also serves
            ``hard_out=False``, ``design_harq`` and the tensor engine. True takes the matcher from
            1,024 symbols on.
        crc: As for ``design_code``.
        list_size: The list that decodes the design, or None for SC. "auto" is a long list, which
            only the few frames that need it meet, so that a frame takes about as long as under
            LDPC. For a ``target_fer`` below 1e-5 it is SC, since only SC has so good an estimate.
        stages: Whether it may use a multilevel code. If not, it keeps to one code with Gray labels.
        modulation: A QAM, "qpsk" or "16qam" to "1024qam", that all channels must have.
        rounds, same_channel: As for ``design_harq``. With more than one round, which needs a CRC,
            the result is a ``HarqDesign`` whose first round suits the later ones. ``power_db`` is
            then the power that the first round is made for, and ``target_fer`` is after the last.
        device: Where ``target_fer`` is simulated, as for ``simulate``.

    >>> design = design_link([1.0, 0.5, 0.25, 0.02], num_symbols=128, k=256, power_db=14)
    >>> design.bits_per_symbol
    array([8, 6, 4, 0])
    """
    target_fer = validate_goal(power_db, target_fer)
    channel = validate_channel(gains, num_symbols, csit, known_gains, target_fer, device)
    rounds, same_channel = validate_rounds(rounds, same_channel)
    if list_size == "auto" and rounds == 1 and (target_fer or 1) < _LEAST_SIMULATED_UNDER_SC:
        list_size = None
    request = LinkRequest(channel.setting, k, crc, list_size, shaping, stages, modulation)
    if target_fer is None:
        if rounds == 1:
            return request.design(power_db)
        first_for = methodcaller("design", power_db)
        return best_rounds(request, first_for, USUAL_FER, rounds, same_channel)
    if rounds == 1:
        return link_for_fer(request, channel, target_fer)
    harq = rounds_for_fer(request, channel, target_fer, rounds, same_channel)
    return at_last_round(harq, channel, target_fer)
