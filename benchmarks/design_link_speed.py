"""Time and memory of ``design_link`` and of its simulation, on TDL-A with 256 symbols."""

from functools import partial

import numpy as np
from fading_channels import scene
from measuring import compare, peak_megabytes, row

import sionna_parallel_polar as spp
from sionna_parallel_polar.layers.backend import phy

SYMBOLS, FRAMES = 256, 20_000
CASES = [(256, 2.0, "qpsk"), (1024, 16.5, "64qam"), (1536, 23.55, "256qam")]
BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def as_many_bits(design: spp.LinkDesign, draws: np.ndarray, modulation: str) -> spp.FadingDesign:
    """One Gray code with the mean number of code bits, on as many symbols as that takes."""
    n = np.mean([design.for_gains(gains).bits_per_symbol.mean() for gains in draws[:50]]) * SYMBOLS
    n = round(n / BITS[modulation]) * BITS[modulation]
    options = {"modulation": modulation, "list_size": 8}
    return spp.design_fading(draws, n, design.k, design.power_db, **options)


def time_case(draws: np.ndarray, k: int, power_db: float, modulation: str) -> None:
    single = partial(spp.design_fading, draws, SYMBOLS * BITS[modulation], k, power_db)
    single = partial(single, modulation=modulation, list_size=8)
    loaded = partial(spp.design_link, draws, SYMBOLS, k, power_db, shaping=False, list_size=8)
    compare(f"k = {k}: design_link over design_fading with {modulation}", loaded, single, rounds=3)
    design, frames = loaded(), {"target_errors": FRAMES, "max_frames": FRAMES}
    rival = as_many_bits(design, draws, modulation)
    for decoder in ("sc", "scl"):
        run = partial(spp.simulate, decoder=decoder, **frames)
        compare(f"k = {k}: simulate with {decoder}", partial(run, design), partial(run, rival))


def measure_memory() -> None:
    setup = """
import numpy as np
draws = np.random.default_rng(0).rayleigh(size=({}, 64))
spp.simulate(spp.design_link(draws[:130], 64, 200, 9), max_frames=16)"""
    work = """
design = spp.design_link(draws, {0}, 2 * {0}, 4)
spp.simulate(design, target_errors=10**9, max_frames={1})"""
    sizes = [(2000, 256, 10**4), (2000, 256, 10**6), (20_000, 256, 10**4), (60_000, 256, 10**4)]
    for count, symbols, frames in [*sizes, (2000, 2560, 10**4)]:
        before, after = peak_megabytes(setup.format(count), work.format(symbols, frames))
        case = f"{count:,} draws, {symbols:,} symbols, {frames:,} frames"
        row(f"Added peak memory, {case}", f"{after - before:.0f} MB")


def main() -> None:
    phy.config.seed = 0
    draws = np.abs(scene("TDL-A").draws(2000))
    row("Time", "Ours", "Other", "Ratio")
    for case in CASES:
        time_case(draws, *case)
    measure_memory()


if __name__ == "__main__":
    main()
