"""Figures 1 to 5, which follow from theory and the density evolution."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from .. import _validate
from ..analysis.evolution import evolve
from ..analysis.objectives import finite_log, information
from ..design.code import Design
from ..planning.design_code import design_code
from ..plots import COLOURS, POWER_LABEL, legend_beside, plot_counts, styled
from ..scheme.mappings import assign
from ..theory.biawgn import j_inverse
from ..theory.bounds import normal_rate, shannon_limit_db
from ..theory.modulation import MODULATIONS
from ..theory.waterfilling import mercury_waterfilling, waterfilling
from .scenario import GAINS, POWER_DB, K, N

_SHARES = np.linspace(0, 1, 201)
_MARKS: dict[str, dict[str, Any]] = {
    "mercury": {"marker": "*", "markersize": 11, "label": "mercury/waterfilling"},
    "polar": {"marker": "o", "markerfacecolor": "none", "markersize": 8, "label": "polar-optimal"},
}


def _share_label(gains: ArrayLike) -> str:
    return f"Share of the power on channel 0 (gain {_validate.gains(gains)[0]:g})"


def share(powers: np.ndarray) -> float:
    return float(powers[0] / powers.sum())


def frozen_information(design: Design) -> float:
    """The information that SC decoding loses in the frozen bits, per channel use."""
    log_snr = finite_log(design.reliabilities[design.frozen_pos])
    return float(information(log_snr).sum() / design.n)


def achievable_rate(n: int, informations: Sequence[float], mapping: str, fer: float) -> float:
    """The highest rate with an estimated SC FER of at most ``fer``, on two such channels."""
    snr = j_inverse(informations) ** 2 / 4
    classes = assign(mapping, np.arange(2), np.full(2, n // 2), shorten=False)
    log_snr = np.sort(evolve(snr[classes]))[::-1]
    return float(np.mean(np.cumsum(log_ndtr(np.exp(log_snr / 2))) >= np.log1p(-fer)))


def plot_allocations(
    gains: ArrayLike = (0.66, 0.33), powers_db: ArrayLike | None = None, *, ax: Any = None
) -> Any:
    """Figure 1: each channel's share of the power under mercury/waterfilling and waterfilling."""
    gains = _validate.gains(gains)
    if powers_db is None:
        powers_db = np.linspace(-5, 20, 251) - 20 * np.log10(gains.max() / 0.66)
    powers_db = _validate.vector("powers_db", powers_db)
    ax = styled(ax, POWER_LABEL, "Share of the power")
    listed = ", ".join(f"{gain:g}" for gain in gains)
    ax.set_title(f"Gains {listed}", fontsize="medium")
    methods: dict[str, Any] = {
        "mercury/waterfilling": mercury_waterfilling,
        "waterfilling": waterfilling,
    }
    for (name, method), linestyle in zip(methods.items(), ("-", "--"), strict=True):
        powers = np.array([method(gains, power) for power in powers_db])
        for index, shares in enumerate(powers.T / powers.sum(axis=1)):
            colour, label = COLOURS[index % len(COLOURS)], f"{name}, channel {index}"
            ax.plot(powers_db, shares, linestyle, color=colour, label=label)
    return legend_beside(ax)


def plot_mapping_rates(
    n: int = N, fer: float = 1e-4, mean_information: float = 0.5, *, ax: Any = None
) -> Any:
    """Figure 2: the rate of both mappings as two channels of a fixed mean information part."""
    n, fer = _validate.length(n), _validate.probability("fer", fer)
    if n & (n - 1):
        raise ValueError(f"n={n} must be a power of two for this figure")
    mean = _validate.probability("mean_information", mean_information)
    ax = styled(
        ax, "Mutual information of channel 0 (bit)", f"Code rate at an estimated FER of {fer:g}"
    )
    firsts = np.linspace(mean, min(1, 2 * mean), 51)
    for mapping, linestyle in (("sorted", "-"), ("alternating", "--")):
        rates = [achievable_rate(n, (first, 2 * mean - first), mapping, fer) for first in firsts]
        ax.plot(firsts, rates, linestyle, label=f"{mapping} mapping")
    return legend_beside(ax)


def _draw_over_split(
    ax: Any, scenario: tuple[Any, int, int, float], measure: Callable[[Design], float], **style: Any
) -> None:
    """One curve over the split between two channels, with both allocations marked on it."""
    if len(_validate.gains(scenario[0])) != 2:
        raise ValueError("a figure over the power split needs exactly two gains")
    designs = (design_code(*scenario, allocation=[s, 1 - s], mapping="sorted") for s in _SHARES)
    first = not ax.has_data()
    for allocation, mark in _MARKS.items():
        design = design_code(*scenario, allocation=allocation, mapping="sorted")
        shown = mark if first else mark | {"label": None}
        ax.plot(share(design.powers), measure(design), ls="", color="k", zorder=3, **shown)
    ax.plot(_SHARES, [measure(design) for design in designs], **style)
    ax.set_xlim(0, 1)


def plot_fer_over_split(
    gains: ArrayLike = GAINS,
    n: int = N,
    k: int = K,
    powers_db: ArrayLike | None = None,
    *,
    ldpc: Mapping[float, Sequence[Sequence[float]]] | None = None,
    ax: Any = None,
) -> Any:
    """Figure 3: the estimated SC FER over the power split.

    ``powers_db`` defaults to five powers 1 to 3 dB above the Shannon limit. ``ldpc`` adds
    simulated counts: for a power, rows of (share, frame errors, frames).
    """
    limit = shannon_limit_db(gains, k / n)
    if powers_db is None:
        powers_db = round(limit, 1) + np.linspace(1, 3, 5)
    ax = styled(ax, _share_label(gains), "Frame error rate")
    colours = {}
    for index, power in enumerate(_validate.vector("powers_db", powers_db)):
        colours[power] = COLOURS[index % len(COLOURS)]
        style = {"color": colours[power], "label": f"polar code, {power:.2f} dB: estimated"}
        _draw_over_split(ax, (gains, n, k, power), lambda design: design.fer_estimate, **style)
    at_limit = share(mercury_waterfilling(gains, limit))
    ax.axvline(at_limit, color="grey", linestyle=":", label="split at the Shannon limit")
    for power, rows in (ldpc or {}).items():
        label = f"5G LDPC, {power:.2f} dB: measured"
        plot_counts(rows, ax, color=colours.get(power), linestyle="--", marker="s", label=label)
    ax.set(xlabel=_share_label(gains), yscale="log")
    return legend_beside(ax)


def plot_rate_over_split(
    gains: ArrayLike = GAINS,
    n: int = N,
    k: int = K,
    power_db: float = POWER_DB,
    fer: float = 1e-4,
    *,
    ax: Any = None,
) -> Any:
    """Figure 4: the rate that the normal approximation allows, over the power split."""
    fer = _validate.probability("fer", fer)

    def rate(design: Design) -> float:
        uses = np.array([n - n // 2, n // 2])
        return normal_rate(design.gains**2 * design.powers, uses, MODULATIONS["bpsk"], fer)

    ax = styled(ax, _share_label(gains), f"Rate at FER {fer:g} (bit per use)")
    _draw_over_split(
        ax, (gains, n, k, power_db), rate, label=f"normal approximation, {power_db:g} dB"
    )
    peak = ax.dataLim.ymax
    ax.set_ylim(0.8 * peak, 1.01 * peak)
    return legend_beside(ax)


def plot_frozen_information(
    gains: ArrayLike = GAINS, n: int = N, k: int = K, power_db: float = POWER_DB, *, ax: Any = None
) -> Any:
    """Figure 5: the information lost in the frozen bits, over the power split."""
    ax = styled(ax, _share_label(gains), "Information in the frozen bits (bit per use)")
    _draw_over_split(ax, (gains, n, k, power_db), frozen_information, label=f"{power_db:g} dB")
    return legend_beside(ax)
