"""Designing a code at a given power, and finding the power for a given FER."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import _checks
from ..coding.code import check_dimensions, check_frozen
from ..coding.crc import Crc, check_crc, crc_length
from ..coding.rate_matching import can_shorten, check_permutation, mother_length, unsent_positions
from ..theory.modulation import channel_uses, get_modulation
from ..theory.waterfilling import CLASSIC_ALLOCATIONS, classic_powers
from .code import Design
from .layout import Channels, Layout
from .mappings import MAPPINGS, SCRAMBLED
from .objectives import OBJECTIVES, fer_estimate, finite_log, log_hazard
from .search import Candidate, best, search, starting_powers


def _mappings(mapping: Any, channels: Channels, fixed_frozen: bool) -> list[str | np.ndarray]:
    n = len(channels.transmitted)
    if not isinstance(mapping, str):
        return [check_permutation("mapping", mapping, n)]
    if _checks.choice("mapping", mapping, ("auto", *MAPPINGS), ", or a permutation") != "auto":
        return [mapping]
    # With one class all mappings are the same, and with two "folded" is "sorted".
    classes = len(channels.sizes)
    named = MAPPINGS[:classes] if classes == 1 or n == mother_length(n) else MAPPINGS
    return [*named, *SCRAMBLED] if fixed_frozen else list(named)


def _layouts(
    channels: Channels, mapping: str | np.ndarray, unfrozen: int, info_pos: np.ndarray | None
) -> list[Layout]:
    """The mapping with puncturing, and with shortening where that is possible."""
    n = len(channels.transmitted)
    length = mother_length(n)
    unsent = np.arange(n, length) if isinstance(mapping, str) else unsent_positions(mapping, length)
    clash = info_pos is not None and np.isin(unsent, info_pos).any()
    options = (
        (False, True) if n < length and can_shorten(unsent, length) and not clash else (False,)
    )
    return [Layout(channels, mapping, shorten, unfrozen, info_pos) for shorten in options]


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
    magnitudes, constellation, crc = (
        _checks.gains(gains),
        get_modulation(modulation),
        check_crc(crc),
    )
    n, k = check_dimensions(n, k, crc)
    power_db = _checks.power_db(power_db)
    uses = channel_uses(len(magnitudes), n, constellation)
    power, unfrozen = 10 ** (power_db / 10), k + crc_length(crc)
    info_pos = None if frozen_pos is None else check_frozen(frozen_pos, n, unfrozen)[1]
    if isinstance(allocation, str):
        names = (*OBJECTIVES, *CLASSIC_ALLOCATIONS)
        _checks.choice("allocation", allocation, names, ", or one power per channel")
    else:
        allocation = _checks.powers("allocation", allocation, len(magnitudes))
    name = allocation if isinstance(allocation, str) else "custom"

    # Work on sorted channels, so that the order they were listed in cannot matter.
    order = np.lexsort((-uses, -magnitudes))
    rank = np.argsort(order)
    channels = Channels(magnitudes[order], np.resize(rank, uses.sum()), constellation)
    mappings = _mappings(mapping, channels, fixed_frozen=info_pos is not None)
    groups = (_layouts(channels, m, unfrozen, info_pos) for m in mappings)
    if name in OBJECTIVES:
        starts = starting_powers(channels, power)
        found = [search(layouts, OBJECTIVES[name], starts, power) for layouts in groups]
    else:
        fixed = allocation if isinstance(allocation, str) else allocation[order]
        powers = classic_powers(fixed, channels.gains, channels.uses, power, constellation)
        found = [Candidate(0, layout, powers) for layouts in groups for layout in layouts]
    _, layout, powers = best(
        [c._replace(value=c.layout.value(log_hazard, c.powers)) for c in found]
    )

    log_snr, info_pos = layout.code(powers)
    matching = "shortened" if layout.shorten else "punctured"
    return Design(
        gains=magnitudes,
        n=n,
        k=k,
        power_db=power_db,
        crc=crc,
        modulation=modulation,
        allocation=name,
        mapping=layout.name,
        rate_matching=matching if n < len(log_snr) else "none",
        powers=powers[rank],
        permutation=layout.permutation(),
        frozen_pos=unsent_positions(info_pos, len(log_snr)),
        reliabilities=np.exp(log_snr),
        fer_estimate=fer_estimate(log_snr[info_pos]),
    )


def required_power_db(
    gains: ArrayLike, n: int, k: int, target_fer: float, **design_options: Any
) -> float:
    """The ``power_db`` at which a code designed for it has an estimated SC FER of ``target_fer``.

    ``design_options`` are the keyword arguments of ``design_code``.

    >>> round(required_power_db([0.9, 0.1], 16384, 8192, 1e-3, allocation="mercury"), 1)
    10.7
    """
    target_fer = _checks.probability("target_fer", target_fer)
    magnitudes = _checks.gains(gains)
    target = np.arcsinh(np.log(-np.log1p(-target_fer)) / 20)

    @cache
    def excess(power_db: float) -> float:
        design = design_code(magnitudes, n, k, power_db, **design_options)
        log_snr = finite_log(design.reliabilities[design.info_pos])
        return float(np.arcsinh(log_hazard(log_snr)[0] / 20) - target)

    # Start where the mean SNR is 5 dB, and walk in growing steps until the FER crosses the target.
    limit = _checks.MAX_POWER_DB
    near = float(np.clip(5 - 10 * np.log10(np.mean(magnitudes**2)), -limit, limit))
    step = 3.0 if excess(near) > 0 else -3.0
    while excess(far := float(np.clip(near + step, -limit, limit))) * step > 0:
        if far == limit:
            raise ValueError(
                f"no power reaches target_fer={target_fer:g}: some of the k={k} bits can only go "
                "on channels without gain or power; lower k, drop those channels or free frozen_pos"
            )
        if far == -limit:
            raise ValueError(
                f"target_fer={target_fer:g} is met at any power with k={k}; ask for a lower FER"
            )
        near, step = far, 2 * step
    return float(brentq(excess, near, far, xtol=1e-3))
