"""Designing a code for one fixed channel."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._progress import designing, in_steps
from ..coding import pac
from ..coding.checks import NO_CHECKS, ParityChecks
from ..coding.code import check_frozen, code_with
from ..coding.crc import Crc
from ..coding.rate_matching import check_permutation, mother_length, unsent_positions
from ..coding.slips import likely_slip
from ..theory.waterfilling import CLASSIC_ALLOCATIONS
from . import lists
from .code import Design, design_of
from .layout import Channels
from .mappings import MAPPINGS, SCRAMBLED
from .mode import Mode, make_mode
from .objectives import OBJECTIVES, log_hazard
from .records import digest_of
from .search import Candidate, best, search, starting_powers
from .task import Task, check_task


def candidate_mappings(
    mapping: Any, channels: Channels, fixed_frozen: bool
) -> list[str | np.ndarray]:
    n = channels.frame.n
    if not isinstance(mapping, str):
        return [check_permutation("mapping", mapping, n)]
    mapping = _checks.choice("mapping", mapping, ("auto", *MAPPINGS), ", or a permutation")
    if mapping != "auto":
        return [mapping]
    # With one class all mappings are the same, and with two "folded" is "sorted".
    classes = len(channels.sizes)
    named = MAPPINGS[:classes] if classes == 1 or n == mother_length(n) else MAPPINGS
    return [*named, *SCRAMBLED] if fixed_frozen else list(named)


def _given_code(task: Task, frozen_pos: Any, checks: Any) -> tuple[np.ndarray | None, ParityChecks]:
    """The free bits and the checks, as far as the user has fixed them."""
    if frozen_pos is None:
        return None, NO_CHECKS
    if isinstance(frozen_pos, str):
        _checks.choice("frozen_pos", frozen_pos, ("reed-muller",), ", or a list of positions")
        length = mother_length(task.n)
        punctured = np.arange(length - task.n)
        return pac.reed_muller_positions(length, task.unfrozen, punctured), NO_CHECKS
    code = check_frozen(frozen_pos, task.n, task.k, task.crc, checks)
    return code.info_pos, code.checks


def _candidates(
    task: Task,
    allocation: Any,
    mapping: Any,
    info_pos: np.ndarray | None = None,
    unfrozen: np.ndarray | None = None,
) -> list[Candidate]:
    """Powers for each mapping, with the SC estimate as their value."""
    channels, power = task.channels, task.power
    mappings = candidate_mappings(mapping, channels, fixed_frozen=info_pos is not None)
    if isinstance(allocation, str) and allocation in OBJECTIVES:
        starts = starting_powers(channels, power)
        objective = OBJECTIVES[allocation]
        found = in_steps(
            lambda m: search(task.layouts(m, info_pos, unfrozen), objective, starts, power),
            mappings,
        )
    else:
        powers = channels.classic_powers(allocation, power)
        groups = (task.layouts(m, info_pos, unfrozen) for m in mappings)
        found = [Candidate(0, layout, powers) for layouts in groups for layout in layouts]
    return [c._replace(value=c.layout.value(log_hazard, c.powers)) for c in found]


def _warn_of_slips(
    task: Task, allocation: Any, mapping: Any, frozen_pos: np.ndarray, value: float
) -> None:
    """``value`` is the log hazard that the user's frozen set has reached."""
    length = mother_length(task.n)

    def does_far_better(other: np.ndarray) -> bool:
        free = unsent_positions(other, length)
        if len(free) != task.unfrozen:  # the user's checks belong to the given set
            return False
        return best(_candidates(task, allocation, mapping, free, free)).value < value - np.log(2)

    if cause := likely_slip(frozen_pos, length, does_far_better):
        warnings.warn(f"frozen_pos {cause}", stacklevel=3)


def _choose_for_list(task: Task, allocation: Any, mapping: Any) -> lists.FreeBits:
    widened = replace(task, k=task.k + lists.usual_trades(task))
    is_polar = isinstance(allocation, str) and allocation == "polar"
    starts = [
        (layout, variant)
        for _, layout, powers in _candidates(widened, allocation, mapping)
        for variant in (lists.power_variants(task, powers) if is_polar else [powers])
    ]
    return lists.best_choice(task, starts)


def find_mode(task: Task, allocation: Any = "polar", mapping: Any = "auto") -> Mode:
    """The best for the decoder that the task is for."""
    if task.paths == 1:
        _, layout, powers = best(_candidates(task, allocation, mapping))
        return make_mode(task, layout, powers)
    return lists.mode_of(task, _choose_for_list(task, allocation, mapping))


def _digest(value: Any) -> str:
    return "#" + digest_of({"value": value})[:12]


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
    task = check_task(gains, n, k, power_db, crc, modulation, list_size)
    if checks is not None and (convolution is not None or isinstance(frozen_pos, str | None)):
        raise ValueError("checks need the frozen_pos of their code, and no convolution")
    taps = None if convolution is None else pac.check_convolution(convolution)
    info_pos, parity = _given_code(task, frozen_pos, checks)
    if isinstance(allocation, str):
        names = (*OBJECTIVES, *CLASSIC_ALLOCATIONS)
        allocation = _checks.choice("allocation", allocation, names, ", or one power per channel")
    else:
        allocation = _checks.powers("allocation", allocation, len(task.gains))[task.order]
    name = allocation if isinstance(allocation, str) else "custom"

    if info_pos is None:
        with designing():
            mode = find_mode(task, allocation, mapping)
    else:
        unfrozen = np.append(info_pos, parity.positions)
        with designing():
            value, layout, powers = best(_candidates(task, allocation, mapping, info_pos, unfrozen))
        mode = make_mode(task, layout, powers, info_pos, parity)
        if not isinstance(frozen_pos, str):
            _warn_of_slips(task, allocation, mapping, mode.code.frozen_pos, value)
    if taps is not None:
        free, length = mode.code.info_pos, mode.code.length
        parity = pac.convolution_checks(taps, free, mode.shortened_pos, length)
        mode = replace(mode, code=code_with(free, length, task.crc, parity))
    own_code = None if info_pos is None else [info_pos.tolist(), parity.to_record()]
    request = {
        "function": "design_code",
        "modulation": task.frame.loading.groups[0][0].name,
        "allocation": name
        if isinstance(allocation, str)
        else (allocation / allocation.max()).tolist(),
        "mapping": mapping.lower()
        if isinstance(mapping, str)
        else _digest(mode.permutation.tolist()),
        "frozen_pos": None if own_code is None else _digest(own_code),
        "convolution": None if taps is None else _digest(np.asarray(taps).tolist()),
    }
    return design_of(mode, name).answering(request)
