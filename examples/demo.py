"""Measure the paper's gain under SC decoding, then race the 5G LDPC code in Sionna."""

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


def race_ldpc(plot: Path) -> None:
    from sionna import phy

    from sionna_parallel_polar.models import ChannelDraws

    print("\nOFDM over Sionna's TDL-A, with a new draw for each frame.\n", flush=True)
    grid, tdl = phy.ofdm.ResourceGrid(2, 64, 120e3), phy.channel.tr38901.TDL("A", 300e-9, 3.5e9)
    draws = ChannelDraws(grid, tdl, normalize_channel=True)
    result = spp.compare(draws, num_symbols=128, k=512, target_fer=1e-2, target_errors=100)
    result.plot().figure.savefig(plot, dpi=120)
    print(f"{result}\n\nThe plot is in {plot}.")


if __name__ == "__main__":
    plt.switch_backend("agg")
    measure_gain(Path("out/demo.png"))
    race_ldpc(Path("out/demo_ldpc.png"))
