"""Measure the paper's gain under SC decoding, then run a short code through Sionna."""

from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from tqdm import trange

import sionna_parallel_polar as spp

GAINS = [0.9, 0.1]


def measure_gain(plot: Path) -> None:
    print(f"Gains {GAINS}, n = 16384, k = 8192, SC decoding. The first run compiles the kernels.")
    ax, needed = None, {}
    for allocation, first_db in (("polar", 8.7), ("mercury", 9.9)):
        redesign = partial(spp.design_code, GAINS, 16384, 8192, allocation=allocation)
        curve = spp.sweep(redesign, first_db + 0.25 * np.arange(8), target_fer=1e-3)
        print(f"\n{allocation} power\n{curve}")
        needed[allocation] = curve.power_db_at(1e-3)
        ax = curve.plot(ax)
    plot.parent.mkdir(exist_ok=True)
    plt.savefig(plot, dpi=120)
    print(
        f"\nFER 1e-3 takes {needed['polar']:.2f} dB with polar-optimal power and "
        f"{needed['mercury']:.2f} dB with mercury/waterfilling."
        f"\nGain: {needed['mercury'] - needed['polar']:.2f} dB. The plot is in {plot}.\n"
    )


def run_through_sionna() -> None:
    from sionna.phy import config

    from sionna_parallel_polar.models import PolarLink

    config.seed = 0
    design = spp.design_code([1.0, 0.5], 256, 128, power_db=5.5)
    link = PolarLink(design, decoder="sionna-sc")
    wrong = [
        np.any(np.not_equal(*link(5000, design.ebno_db)), axis=1) for _ in trange(4, leave=False)
    ]
    print(f"\nA short code through Sionna's encoder, channel and decoder\n{design}")
    print(f"measured FER   {np.mean(wrong):.3g} in {np.size(wrong)} frames")


if __name__ == "__main__":
    plt.switch_backend("agg")
    measure_gain(Path("out/demo.png"))
    run_through_sionna()
