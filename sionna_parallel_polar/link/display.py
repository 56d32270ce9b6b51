"""A ``LinkDesign`` as a summary and as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..design import display
from ..design.mode import Mode
from ..fading.shapes import pick_modes

if TYPE_CHECKING:
    from .design import LinkDesign

_NAMES = ("unused", "QPSK", "16-QAM", "64-QAM", "256-QAM", "1024-QAM")


def _describe_mode(mode: Mode) -> str:
    task, frame = mode.task, mode.task.frame
    counts = np.bincount(frame.loading.levels[frame.symbols])
    symbols = ", ".join(f"{counts[at]} {_NAMES[at]}" for at in np.flatnonzero(counts)[::-1])
    text = f"{symbols}; n = {task.n}"
    if len(frame.lengths) > 1:
        text += f" in {len(frame.lengths)} stages"
    return f"{text}, {task.shaping_bits} shaping bits" if task.shaping_bits else text


def _describe_codes(design: "LinkDesign") -> dict[str, str]:
    modes = design.scheme.modes
    if len(modes) == 1:
        return {"symbols": _describe_mode(modes[0])}
    shares = np.bincount(
        pick_modes(design.scheme, design.setting.own.believed), minlength=len(modes)
    )
    return {
        f"code {number}, {share / shares.sum():.0%}": _describe_mode(mode)
        for number, (mode, share) in enumerate(zip(modes, shares, strict=True))
    }


def summary(design: "LinkDesign") -> dict[str, str]:
    link = f"k = {design.k} on {design.num_symbols} symbols, {display.describe_crc(design.crc)}"
    if design.list_size:
        link += f", for a list of {design.list_size}"
    channels, estimate = str(design.scheme.channels), f"{design.fer_estimate:.3g} under SC"
    if design.setting.fades:
        known = "known" if design.known_gains is None else "roughly known"
        channels += f", {known} to the transmitter" if design.csit else ", every frame sent alike"
        estimate += ", averaged over its own draws"
    return {
        "link": link,
        "channels": channels,
        **display.describe_gains(design.gains),
        "power": display.describe_power(design),
        **_describe_codes(design),
        "estimated FER": estimate,
    }


def plot(design: "LinkDesign", axes: Any) -> Any:
    from .. import plots  # Matplotlib is slow to load

    axes, modes = plots.three_axes(axes), design.scheme.modes
    gains = [mode.task.channels.gains if design.csit else mode.task.gains for mode in modes]
    label = "Channel, by rank (0 is the strongest)" if design.csit else "Channel"
    panels = {
        "Typical gain (amplitude)" if design.setting.fades else "Gain (amplitude)": np.array(gains),
        "Bits per symbol": design.bits_per_symbol,
        "Linear power": design.powers,
    }
    for ax, (name, values) in zip(axes, panels.items(), strict=True):
        plots.plot_by_channel(np.atleast_2d(values), ax, label, name)
    axes[1].set_yticks(range(0, design.bits_per_symbol.max() + 1, 2))
    if len(modes) > 1:
        plots.legend_beside(axes[2])
    return axes
