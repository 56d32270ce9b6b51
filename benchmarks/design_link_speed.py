"""Time and memory of ``design_link`` and of its simulation, on TDL-A with 256 symbols."""

import tracemalloc
from functools import partial

import numpy as np
from fading_channels import scene
from measuring import compare, row

import sionna_parallel_polar as spp
from sionna_parallel_polar.layers.backend import phy
from sionna_parallel_polar.models import OFDMLink

SYMBOLS, FRAMES, BATCH = 256, 40_000, 200
CASES = [(256, 2.0, "qpsk"), (1024, 16.0, "64qam")]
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
    frames = {"target_errors": FRAMES, "max_frames": FRAMES}
    for shaping in (False, True):
        label = f"k = {k}, shaping={shaping}"
        loaded = partial(spp.design_link, draws, SYMBOLS, k, power_db, shaping=shaping, list_size=8)
        compare(f"{label}: design_link over design_fading, {modulation}", loaded, single, rounds=1)
        designs = [design := loaded(), as_many_bits(design, draws, modulation)]
        for decoder in ("sc", "scl"):
            runs = (partial(spp.simulate, each, decoder=decoder, **frames) for each in designs)
            compare(f"{label}: simulate with {decoder} over one Gray code", *runs, rounds=3)
    rival = spp.ldpc_baseline(draws, SYMBOLS, k, power_db)
    options = {"decoder": "scl", "normalize_channel": True}
    links = (OFDMLink(each, *scene("TDL-A", SYMBOLS), **options) for each in (design, rival))
    runs = (partial(link, BATCH, link.ebno_db) for link in links)
    compare(f"k = {k}: OFDMLink over that of the LDPC baseline", *runs, rounds=1)


def measure_memory() -> None:
    """Of NumPy's arrays, which the kernels' buffers are too."""
    sizes = [(2000, 256, 10**4), (2000, 256, 10**6), (20_000, 256, 10**4), (2000, 1024, 10**4)]
    for count, symbols, frames in sizes:
        draws = np.random.default_rng(0).rayleigh(size=(count, 64))
        tracemalloc.start()
        design = spp.design_link(draws, symbols, 2 * symbols, 4, shaping=False)
        spp.simulate(design, target_errors=10**9, max_frames=frames)
        case = f"{count:,} draws, {symbols:,} symbols, {frames:,} frames"
        row(f"Peak memory, {case}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def main() -> None:
    phy.config.seed = 0
    draws = np.abs(scene("TDL-A").draws(2000))
    row("Time", "Ours", "Other", "Ratio")
    for case in CASES:
        time_case(draws, *case)
    measure_memory()


if __name__ == "__main__":
    main()
