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


def race_ldpc(frames: int = 1000) -> None:
    from sionna import phy

    from sionna_parallel_polar.models import OFDMLink

    phy.config.seed = 0
    grid, tdl = phy.ofdm.ResourceGrid(2, 64, 120e3), phy.channel.tr38901.TDL("A", 300e-9, 3.5e9)
    generate = phy.channel.GenerateOFDMChannel(tdl, grid, normalize_channel=True)
    request = spp.resource_grid_gains(grid, generate(1000)), 128, 512, 15.5
    print(f"\nOFDM over TDL-A in Sionna, with a new draw for each of {frames} frames", flush=True)
    for make in (partial(spp.design_link, list_size=8), spp.ldpc_baseline):
        design = make(*request)
        link = OFDMLink(design, grid, tdl, decoder="scl", normalize_channel=True)
        bler = float(phy.utils.compute_bler(*link(frames, link.ebno_db)))
        print(f"\n{design}\n{'measured BLER':<15}{bler:.3f}", flush=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    measure_gain(Path("out/demo.png"))
    race_ldpc()
