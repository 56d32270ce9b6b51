"""The project's plot style, and the plots behind ``Design.plot`` and ``SweepResult.plot``."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from .design.code import Design
from .design.objectives import finite_log, information
from .simulation.statistics import confidence_interval
from .theory.modulation import get_modulation

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
POWER_LABEL = "Average power (dB)"


def styled(ax: Any, xlabel: str, ylabel: str) -> Any:
    """Label the axes, which are new ones if ``ax`` is None."""
    if ax is None:
        ax = plt.subplots(figsize=(8.5, 4.5), layout="constrained")[1]
    if not ax.has_data():
        ax.set_prop_cycle(color=COLOURS)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(True, alpha=0.3)
    return ax


def legend_beside(ax: Any) -> Any:
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    return ax


def plot_counts(rows: Sequence[Sequence[Any]], ax: Any = None, **style: Any) -> Any:
    """Draw rows of (power, frame errors, frames). An arrow marks the bound of an errorless one."""
    ax = styled(ax, POWER_LABEL, "Frame error rate")
    power, errors, frames = np.array(sorted(map(tuple, rows)), float).T
    low, high = np.array(
        [confidence_interval(*pair) for pair in zip(errors, frames, strict=True)]
    ).T
    fer, seen = errors / frames, errors > 0
    defaults = {"marker": "o", "markersize": 4, "capsize": 2, "elinewidth": 0.8}
    bars = np.array([fer - low, high - fer])[:, seen]
    line = ax.errorbar(power[seen], fer[seen], bars, **(defaults | style)).lines[0]
    ax.plot(power[~seen], high[~seen], linestyle="", marker=r"$\downarrow$", color=line.get_color())
    ax.set_yscale("log")
    return legend_beside(ax) if style.get("label") else ax


def plot_design(design: Design, axes: Any = None) -> Any:
    if axes is None:
        axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")[1]
    if len(axes) != 3:
        raise ValueError(f"a design needs three axes, not {len(axes)}")
    count, size = len(design.gains), 3 if design.n > 256 else 14
    above: dict[str, Any] = {
        "loc": "lower left",
        "bbox_to_anchor": (0, 1),
        "ncols": 2,
        "frameon": False,
    }

    ax = styled(axes[0], "Channel", "Linear power")
    edges = np.arange(count + 1) - 0.5
    ax.stairs(design.powers, edges, fill=True, color=COLOURS[0], label="power")
    ax.stairs(
        design.gains**2 * design.powers, edges, color=COLOURS[1], lw=1.5, label="received SNR"
    )
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.legend(**above)

    ax = styled(axes[1], "Code bit", "Channel, by rank (0 is the strongest)")
    rank = np.argsort(np.argsort(-design.gains, kind="stable"))
    symbols = np.arange(design.n) // get_modulation(design.modulation).bits_per_symbol
    ax.scatter(design.permutation, rank[symbols % count], size, COLOURS[0], linewidths=0)
    ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.set_xlim(-0.02 * design.mother_length, 1.02 * design.mother_length)
    ax.set_title(f"{design.mapping} mapping", fontsize="medium")

    ax = styled(axes[2], "Bit of u", "Mutual information (bit)")
    values = information(finite_log(design.reliabilities))
    ax.scatter(design.info_pos, values[design.info_pos], size, COLOURS[0], lw=0, label="unfrozen")
    ax.scatter(design.frozen_pos, values[design.frozen_pos], size, COLOURS[1], lw=0, label="frozen")
    ax.legend(markerscale=(30 / size) ** 0.5, **above)
    return axes
