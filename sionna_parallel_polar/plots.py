"""The project's plot style, and the plots of designs and results. They take plain arrays."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from .theory.statistics import confidence_interval

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
POWER_LABEL = "Average power (dB)"
X_LABELS = {"power_db": POWER_LABEL, "ebno_db": "$E_b/N_0$ (dB)"}
Y_NAMES = "fer", "throughput"
_FEW_DRAWS = "too few draws"
_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "ncols": 2,
    "frameon": False,
}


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


def plot_counts(
    rows: Sequence[Sequence[Any]], ax: Any = None, xlabel: str = POWER_LABEL, **style: Any
) -> Any:
    """Draw rows of (power, frame errors, frames). An arrow marks the bound of an errorless one."""
    ax = styled(ax, xlabel, "Frame error rate")
    power, errors, frames = np.array(sorted(map(tuple, rows)), float).T
    low, high = np.transpose(list(map(confidence_interval, errors, frames)))
    fer, seen = errors / frames, errors > 0
    defaults = {"marker": "o", "markersize": 4, "capsize": 2, "elinewidth": 0.8}
    bars = np.array([fer - low, high - fer])[:, seen]
    line = ax.errorbar(power[seen], fer[seen], bars, **(defaults | style)).lines[0]
    ax.plot(power[~seen], high[~seen], linestyle="", marker=r"$\downarrow$", color=line.get_color())
    ax.set_yscale("log")
    return legend_beside(ax) if style.get("label") else ax


def plot_points(
    places: np.ndarray, points: Sequence[Any], ax: Any, xlabel: str, **style: Any
) -> Any:
    """Draw a curve's points at these places. Those that had too few draws get a ring."""
    pairs = list(zip(places, points, strict=True))
    ax = plot_counts([(at, p.frame_errors, p.frames) for at, p in pairs], ax, xlabel, **style)
    if rings := [(at, p.fer or p.interval[1]) for at, p in pairs if p.few_draws]:
        label = "" if _FEW_DRAWS in ax.get_legend_handles_labels()[1] else _FEW_DRAWS
        ax.plot(*np.transpose(rings), "ko", markersize=11, fillstyle="none", label=label)
    return legend_beside(ax) if style.get("label") else ax


def plot_throughput(
    powers: np.ndarray, throughputs: np.ndarray, ax: Any, xlabel: str, **style: Any
) -> Any:
    ax, order = styled(ax, xlabel, "Throughput (payload bits a symbol)"), np.argsort(powers)
    ax.errorbar(powers[order], throughputs[order], **({"marker": "o", "markersize": 4} | style))
    return legend_beside(ax) if style.get("label") else ax


def plot_limit(pairs: np.ndarray, ax: Any) -> Any:
    """Of the pairs of power and FER, those in the range of the curves that are drawn."""
    low, high = ax.get_ylim()
    inside = np.flatnonzero((low <= pairs[:, 1]) & (pairs[:, 1] <= high))
    shown = pairs[max(inside.min(initial=len(pairs)) - 1, 0) : inside.max(initial=-1) + 2]
    ax.plot(*shown.T, ":", color=COLOURS[6], label="Limit (normal approximation)")
    ax.set_ylim(low, high)
    return legend_beside(ax)


def plot_lead(ours: float, theirs: float, fer: float, ax: Any) -> Any:
    ax.annotate("", (ours, fer), (theirs, fer), arrowprops={"arrowstyle": "->", "color": "0.3"})
    above = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center", "fontsize": "small"}
    ax.annotate(f"{theirs - ours:.2f} dB", ((ours + theirs) / 2, fer), **above)
    return ax


def three_axes(axes: Any) -> Any:
    if axes is None:
        return plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")[1]
    if len(axes) != 3:
        raise ValueError(f"a design needs three axes, not {len(axes)}")
    return axes


def _dot_size(dots: int) -> int:
    return 3 if dots > 256 else 14


def plot_powers(powers: np.ndarray, snr: np.ndarray, ax: Any, xlabel: str = "Channel") -> Any:
    ax = styled(ax, xlabel, "Linear power")
    edges = np.arange(len(powers) + 1) - 0.5
    ax.stairs(powers, edges, fill=True, color=COLOURS[0], label="power")
    ax.stairs(snr, edges, color=COLOURS[1], lw=1.5, label="received SNR")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.legend(**_ABOVE)
    return ax


def plot_by_channel(rows: np.ndarray, ax: Any, xlabel: str, ylabel: str) -> Any:
    """One line of steps for each code. They are in order, so their colours are too."""
    ax, edges = styled(ax, xlabel, ylabel), np.arange(rows.shape[1] + 1) - 0.5
    colours = plt.get_cmap("viridis")(np.linspace(0, 0.9, len(rows))) if len(rows) > 1 else COLOURS
    for number, row in enumerate(rows):
        ax.stairs(row, edges, baseline=None, color=colours[number], lw=1.5, label=f"code {number}")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.set_ylim(-0.03 * rows.max(), 1.06 * rows.max())
    return ax


def plot_mapping(code_bits: np.ndarray, ranks: np.ndarray, length: int, name: str, ax: Any) -> Any:
    ax = styled(ax, "Code bit", "Channel, by rank (0 is the strongest)")
    ax.scatter(code_bits, ranks, _dot_size(len(code_bits)), COLOURS[0], linewidths=0)
    ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.set_xlim(-0.02 * length, 1.02 * length)
    ax.set_title(f"{name} mapping", fontsize="medium")
    return ax


def plot_bits(information: np.ndarray, groups: dict[str, np.ndarray], ax: Any) -> Any:
    ax = styled(ax, "Bit of u", "Mutual information (bit)")
    size = _dot_size(len(information))
    for (label, positions), colour in zip(groups.items(), COLOURS, strict=False):
        ax.scatter(positions, information[positions], size, colour, lw=0, label=label)
    ax.legend(markerscale=(30 / size) ** 0.5, **_ABOVE | {"ncols": 3, "columnspacing": 0.5})
    return ax


def plot_gain_spread(draws: np.ndarray, template: np.ndarray, ax: Any, xlabel: str) -> Any:
    ax = styled(ax, xlabel, "Gain (amplitude)")
    edges = np.arange(len(template) + 1) - 0.5
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    ax.stairs(high, edges, baseline=low, fill=True, color=COLOURS[5], label="90 % of draws")
    ax.stairs(template, edges, baseline=None, color=COLOURS[6], lw=1.5, label="template")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.legend(**_ABOVE)
    return ax


def plot_fer_spread(fers: np.ndarray, mean: float, ax: Any) -> Any:
    """Each draw's estimate, worst first. It shows how few draws make the mean."""
    ax = styled(ax, "Draw, worst first", "Estimated frame error rate")
    mean = max(mean, 1e-300)
    worst_first = np.maximum(np.sort(fers)[::-1], mean * 1e-6)
    ax.loglog(1 + np.arange(len(fers)), worst_first, ".", color=COLOURS[0], label="one draw")
    ax.axhline(mean, color=COLOURS[1], linestyle="--", label="mean")
    ax.set_ylim(mean * 1e-4, 3 * max(worst_first[0], mean))
    ax.legend(**_ABOVE)
    return ax
