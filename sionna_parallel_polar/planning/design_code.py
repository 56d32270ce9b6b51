"""Designing a code for one fixed channel."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from .._progress import designing
from ..analysis.objectives import OBJECTIVES
from ..coding import pac
from ..coding.checks import NO_CHECKS, ParityChecks
from ..coding.code import code_with, validate_frozen
from ..coding.crc import Crc
from ..coding.rate_matching import mother_length, unsent_positions
from ..coding.slips import likely_slip
from ..design.code import Design
from ..design.records import digest_of
from ..scheme.energy import validate_energy
from ..scheme.knowledge import Setting
from ..scheme.scheme import Scheme
from ..scheme.spec import validate_spec
from ..search.fixed import candidates, find_mode
from ..search.powers import best
from ..search.task import Task, make_mode
from ..theory.waterfilling import CLASSIC_ALLOCATIONS
from .channels import Channel
from .code_power import power_for_code
from .target_fer import validate_goal
from .underpower import KEEPS_FAILING, PowerCheck


def _given_code(task: Task, frozen_pos: Any, checks: Any) -> tuple[np.ndarray | None, ParityChecks]:
    """The free bits and the checks, as far as the user has fixed them."""
    if frozen_pos is None:
        return None, NO_CHECKS
    if isinstance(frozen_pos, str):
        _validate.choice("frozen_pos", frozen_pos, ("reed-muller",), ", or a list of positions")
        length = mother_length(task.n)
        punctured = np.arange(length - task.n)
        return pac.reed_muller_positions(length, task.unfrozen, punctured), NO_CHECKS
    code = validate_frozen(frozen_pos, task.n, task.k, task.crc, checks)
    return code.info_pos, code.checks


def _warn_of_slips(
    task: Task, allocation: Any, mapping: Any, frozen_pos: np.ndarray, value: float
) -> None:
    """``value`` is the log hazard that the user's frozen set has reached."""
    length = mother_length(task.n)

    def does_far_better(other: np.ndarray) -> bool:
        free = unsent_positions(other, length)
        if len(free) != task.unfrozen:  # the user's checks belong to the given set
            return False
        return best(candidates(task, allocation, mapping, free, free)).value < value - np.log(2)

    if cause := likely_slip(frozen_pos, length, does_far_better):
        warnings.warn(f"frozen_pos {cause}", stacklevel=3)


def _warn_of_floor(task: Task, allocation: Any, mapping: Any, design: Design) -> None:
    def search(power_db: float) -> Scheme:
        mode = find_mode(replace(task, power_db=power_db), allocation, mapping)
        return Scheme((mode,), len(task.gains))

    check = PowerCheck(task, design.setting, search)
    if check.has_floor(design.scheme, design.fer_estimate):
        check.advise(KEEPS_FAILING)


def _digest(value: Any) -> str:
    return "#" + digest_of({"value": value})[:12]


def design_code(
    gains: ArrayLike,
    n: int,
    k: int,
    power_db: float | None = None,
    *,
    target_fer: float | None = None,
    allocation: str | ArrayLike = "polar",
    mapping: str | ArrayLike = "auto",
    crc: Crc = None,
    modulation: str = "bpsk",
    frozen_pos: str | ArrayLike | None = None,
    list_size: int | None = None,
    checks: Mapping[int, ArrayLike] | None = None,
    convolution: int | ArrayLike | None = None,
) -> Design:
    """Choose the mapping, the powers and the frozen set of a polar code for parallel channels.

    Args:
        gains: Amplitudes of the L channels; complex values count by magnitude.
        n: Transmitted bits. Other lengths than powers of two are punctured or shortened.
        k: Payload bits, without the CRC.
        power_db: Mean symbol power per real dimension, over a noise variance of 1.
        target_fer: In place of ``power_db``, design at the power that ``required_power_db`` finds.
        allocation: "polar" (least estimated SC FER), "max-information", "mercury",
            "waterfilling", "uniform", or L relative powers.
        mapping: "auto" (the best of the named ones), "sorted", "alternating", "folded",
            or the code bit of each transmitted bit.
        crc: None, "CRC20", one of Sionna's six names, or a polynomial with its top term.
        modulation: "bpsk", "qpsk", "16qam", "64qam", "256qam" or "1024qam".
        frozen_pos: A frozen set to keep, such as Sionna's 5G ranking gives: positions counted from
            0, a boolean mask, or "reed-muller".
        list_size: Choose the frozen set, parity checks and powers for a list of this size.
        checks: Your own parity checks, beside ``frozen_pos``: a dict from a position in u to the
            earlier positions that it is the XOR of.
        convolution: Make a PAC code with these taps, such as ``0o133``. ``frozen_pos`` then names
            the zeros before the convolution.

    >>> design = design_code([0.9, 0.1], n=16384, k=8192, power_db=10.37)
    >>> design.powers.round(1), f"{design.fer_estimate:.1e}"
    (array([17. ,  4.8]), '4.6e-06')
    """
    if (target_fer := validate_goal(power_db, target_fer)) is not None:
        spec = validate_spec(gains, n, k, 0.0, crc, modulation, list_size)
        make = partial(design_code, gains, n, k, crc=crc, list_size=list_size)
        make = partial(make, modulation=modulation, allocation=allocation, mapping=mapping)
        make = partial(make, frozen_pos=frozen_pos, checks=checks, convolution=convolution)
        channel = Channel(Setting.of(spec.gains, spec.num_symbols, csit=False))
        return make(power_for_code(make, spec, channel, target_fer))
    task = Task.of(validate_spec(gains, n, k, power_db, crc, modulation, list_size))
    if checks is not None and (convolution is not None or isinstance(frozen_pos, str | None)):
        raise ValueError("checks need the frozen_pos of their code, and no convolution")
    taps = None if convolution is None else pac.validate_convolution(convolution)
    info_pos, parity = _given_code(task, frozen_pos, checks)
    if isinstance(allocation, str):
        names = (*OBJECTIVES, *CLASSIC_ALLOCATIONS)
        allocation = _validate.choice("allocation", allocation, names, ", or one power per channel")
    else:
        allocation = _validate.powers("allocation", allocation, len(task.gains))[task.order]
    name = allocation if isinstance(allocation, str) else "custom"

    if info_pos is None:
        with designing():
            mode = find_mode(task, allocation, mapping)
    else:
        unfrozen = np.append(info_pos, parity.positions)
        with designing():
            value, mapped, powers = best(candidates(task, allocation, mapping, info_pos, unfrozen))
        mode = make_mode(task, mapped, powers, info_pos, parity)
        if not isinstance(frozen_pos, str):
            _warn_of_slips(task, allocation, mapping, mode.code.frozen_pos, value)
    if taps is not None:
        free, length = mode.code.info_pos, mode.code.length
        parity = pac.convolution_checks(taps, free, mode.shortened_pos, length)
        mode = replace(mode, code=code_with(free, length, task.crc, parity))
    own_code = None if info_pos is None else [info_pos.tolist(), parity.to_record()]
    shares = name if isinstance(allocation, str) else (allocation / allocation.max()).tolist()
    order = mapping.lower() if isinstance(mapping, str) else _digest(mode.permutation.tolist())
    request = {
        "function": "design_code",
        "modulation": task.frame.modulation.name,
        "allocation": shares,
        "mapping": order,
        "frozen_pos": None if own_code is None else _digest(own_code),
        "convolution": None if taps is None else _digest(np.asarray(taps).tolist()),
    }
    design = Design.of_fixed(mode, name).answering(request)
    validate_energy(mode)
    if info_pos is None and name != "custom":
        _warn_of_floor(task, allocation, mapping, design)
    return design
