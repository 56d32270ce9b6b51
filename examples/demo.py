"""Measure the paper's gain under SC decoding, then run a fading link in Sionna."""

from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sionna_parallel_polar as spp

GAINS = [0.9, 0.1]


def measure_gain(plot: Path) -> None:
    print(f"Gains {GAINS}, n = 16384, k = 8192, SC decoding.")
    ax, needed = None, {}
    for allocation, first_db in (("polar", 8.7), ("mercury", 9.9)):
        print(f"\n{allocation} power", flush=True)
        redesign = partial(spp.design_code, GAINS, 16384, 8192, allocation=allocation)
        curve = spp.sweep(redesign, first_db + 0.25 * np.arange(8), target_fer=1e-3)
        needed[allocation] = curve.power_db_at(1e-3)
        ax = curve.plot(ax)
    plot.parent.mkdir(exist_ok=True)
    plt.savefig(plot, dpi=120)
    print(
        f"\nFER 1e-3 takes {needed['polar']:.2f} dB with polar-optimal power and "
        f"{needed['mercury']:.2f} dB with mercury/waterfilling."
        f"\nGain: {needed['mercury'] - needed['polar']:.2f} dB. The plot is in {plot}.\n"
    )


def run_fading_link(frames: int = 2000) -> None:
    from sionna import phy

    from sionna_parallel_polar.models import OFDMLink

    phy.config.seed = 0
    grid, tdl = phy.ofdm.ResourceGrid(4, 64, 120e3), phy.channel.tr38901.TDL("A", 300e-9, 3.5e9)
    generate = phy.channel.GenerateOFDMChannel(tdl, grid, normalize_channel=True)
    draws = spp.resource_grid_gains(grid, generate(500))
    fading = spp.design_fading(draws, 512, 256, 3.0, modulation="qpsk", list_size=8)
    print(f"\nOFDM over TDL-A in Sionna, with a new draw for each of {frames} frames\n{fading}\n")
    for name, baseline in (("Our code", None), ("5G polar code, flat power", "5g-polar")):
        link = OFDMLink(fading, grid, tdl, decoder="scl", normalize_channel=True, baseline=baseline)
        print(f"{name:<27}BLER {float(phy.utils.compute_bler(*link(frames, link.ebno_db))):.3f}")


if __name__ == "__main__":
    plt.switch_backend("agg")
    measure_gain(Path("out/demo.png"))
    run_fading_link()
