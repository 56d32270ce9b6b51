"""A ``FadingDesign`` as a summary and as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..design import display
from .estimate import log_hazards

if TYPE_CHECKING:
    from .design import FadingDesign

_MOST_DRAWN = 5000


def summary(design: "FadingDesign") -> dict[str, str]:
    rows, channels = display.summary(design.template), design.draws.shape[1]
    if design.csit:
        powered = np.count_nonzero(design.template.powers)
        knows = "knows" if design.known_gains is None else "roughly knows"
        transmitter = f"{knows} each frame's gains, and powers the best {powered} of {channels}"
    else:
        transmitter = f"sends every frame alike; powers {display.listing(design.template.powers)}"
    return {
        "code": rows["code"],
        "channels": rows["channels"],
        **display.describe_gains(design.draws),
        "power": display.describe_power(design),
        "transmitter": transmitter,
        "estimated FER": f"{design.fer_estimate:.3g} under SC, averaged over its own draws",
    }


def plot(design: "FadingDesign", axes: Any) -> Any:
    from .. import plots  # Matplotlib is slow to load

    axes, mode = plots.three_axes(axes), design.template.mode
    shown = design.setting.own[:: -(-len(design.draws) // _MOST_DRAWN)]
    draws = shown.true
    gains, powers, label = design.template.gains, design.template.powers, "Channel"
    fers = -np.expm1(-np.exp(log_hazards(design.scheme, shown, design.power_db)))
    if design.csit:
        draws, gains, powers = -np.sort(-draws), mode.task.channels.gains, mode.ranked_powers
        label = "Channel, by rank (0 is the strongest)"
    plots.plot_gain_spread(draws, gains, axes[0], label)
    plots.plot_powers(powers, gains**2 * powers, axes[1], label)
    plots.plot_fer_spread(fers, design.fer_estimate, axes[2])
    return axes
