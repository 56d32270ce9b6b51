"""Designs as pictures of three panels. Imported on first use, since Matplotlib is slow to load."""

from typing import Any

import numpy as np

from .. import plots
from ..analysis.objectives import finite_log, information
from ..analysis.score import log_hazards
from ..scheme.knowledge import Draws
from ..scheme.mode import Mode
from ..scheme.scheme import Scheme

_MOST_DRAWN = 5000
_BY_RANK = "Channel, by rank (0 is the strongest)"


def plot_code(mode: Mode, reliabilities: np.ndarray, axes: Any) -> Any:
    axes, frame, code = plots.three_axes(axes), mode.frame, mode.code
    plots.plot_powers(mode.powers, mode.gains**2 * mode.powers, axes[0])
    rank = np.argsort(np.argsort(-mode.gains, kind="stable"))
    ranks = rank[frame.classes // frame.loading.depth]
    plots.plot_mapping(mode.permutation, ranks, code.length, mode.mapping, axes[1])
    groups = {"unfrozen": code.info_pos, "frozen": code.frozen_pos}
    if code.checks:
        groups["check"] = code.checks.positions
    plots.plot_bits(information(finite_log(reliabilities)), groups, axes[2])
    return axes


def plot_fading(scheme: Scheme, own: Draws, fer_estimate: float, axes: Any) -> Any:
    axes, [mode], shown = plots.three_axes(axes), scheme.modes, own[:: -(-len(own) // _MOST_DRAWN)]
    draws, gains, powers, label = shown.true, mode.gains, mode.powers, "Channel"
    fers = -np.expm1(-np.exp(log_hazards(scheme, shown, mode.power_db)))
    if scheme.csit:
        draws, gains, powers = -np.sort(-draws), mode.channels.gains, mode.ranked_powers
        label = _BY_RANK
    plots.plot_gain_spread(draws, gains, axes[0], label)
    plots.plot_powers(powers, gains**2 * powers, axes[1], label)
    plots.plot_fer_spread(fers, fer_estimate, axes[2])
    return axes


def plot_link(scheme: Scheme, fades: bool, bits: np.ndarray, powers: np.ndarray, axes: Any) -> Any:
    axes, label = plots.three_axes(axes), _BY_RANK if scheme.csit else "Channel"
    gains = [mode.channels.gains if scheme.csit else mode.gains for mode in scheme.modes]
    panels = {
        "Typical gain (amplitude)" if fades else "Gain (amplitude)": np.array(gains),
        "Bits per symbol": bits,
        "Linear power": powers,
    }
    for ax, (name, values) in zip(axes, panels.items(), strict=True):
        plots.plot_by_channel(np.atleast_2d(values), ax, label, name)
    axes[1].set_yticks(range(0, bits.max() + 1, 2))
    if len(scheme.modes) > 1:
        plots.legend_beside(axes[2])
    return axes
