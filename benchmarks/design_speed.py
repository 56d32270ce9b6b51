"""The time and the memory of each design function, from a short frame to a whole 5G slot."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from fading_channels import slot_draws
from measuring import peak_megabytes, row, seconds

import sionna_parallel_polar as spp

TIMED_BITS = 2e7


def report(label: str, make: Callable[[], Any]) -> None:
    """The design's time, and the speed of ``simulate`` with the design's own decoder."""
    began = time.perf_counter()
    design = make()
    spent, frames = time.perf_counter() - began, int(TIMED_BITS / design.k)
    run = partial(spp.simulate, design, decoder="auto", target_errors=frames)
    fer = run(max_frames=frames).fer  # also compiles
    rate = frames / seconds(partial(run, max_frames=frames))
    row(label, f"{spent:.2f} s", f"{rate:,.0f}", f"{fer:.1e}")


def fixed_channels() -> None:
    code = spp.design_code
    report("design_code, 2 channels, n = 16384", partial(code, [0.9, 0.1], 16384, 8192, 10.37))
    n = 6 * 3276
    wide = partial(code, slot_draws(273, 1)[0], n, n // 2, 13.5, modulation="64qam")
    report(f"design_code, 3,276 channels, 64-QAM, n = {n}", wide)


def fading_channels(blocks: int, ofdm_symbols: int, power_db: float, *list_sizes: int) -> None:
    """Three payload bits a symbol, on 2,000 draws."""
    draws, symbols = slot_draws(blocks), 12 * blocks * ofdm_symbols
    sizes = draws, 6 * symbols, 3 * symbols, power_db + 1
    fading = partial(spp.design_fading, *sizes, modulation="64qam", list_size=8)
    report(f"design_fading, 64-QAM, {symbols:,} symbols, list of 8", fading)
    for size in list_sizes:
        link = partial(spp.design_link, draws, symbols, 3 * symbols, power_db, list_size=size)
        report(f"design_link, {symbols:,} symbols, list of {size}", link)


def link_adaptation() -> None:
    adapt = partial(spp.adapt_link, slot_draws(6), 288, 14.5, 1e-2, list_size=8, progress=False)
    report("adapt_link, 288 symbols, list of 8", adapt)


def memory() -> None:
    setup = """
import numpy as np
draws = np.random.default_rng(0).rayleigh(size=({}, 64))
spp.simulate(spp.design_link(draws[:100], 256, 512, 5, list_size=1), max_frames=16)"""
    design = "spp.design_link(draws, 256, 512, 5, list_size=1)"
    work = f"spp.simulate({design}, target_errors=10**9, max_frames={{}})"
    for count, frames in ((2000, 10**4), (2000, 10**6), (100_000, 10**5)):
        before, after = peak_megabytes(setup.format(count), work.format(frames))
        row(f"Added peak memory, {count:,} draws, {frames:,} frames", f"{after - before:.0f} MB")
    _, peak = peak_megabytes("", "spp.design_code([0.9, 0.1], 2**20, 2**19, 9.0)")
    row("Peak memory, 2 channels, n = 2^20", f"{peak:.0f} MB")


def main() -> None:
    spp.design_code(np.linspace(1, 2, 16), 64, 32, 3)  # these calls compile
    for size in (8, 1024):
        spp.design_link(slot_draws(6, 16), 72, 216, 14, list_size=size)
    row("Design", "Time", "Frames/s of simulate", "FER")
    fixed_channels()
    fading_channels(6, 4, 14.5, 8, 1024)
    fading_channels(24, 12, 12.3, 8)
    fading_channels(273, 12, 11.1, 8)
    link_adaptation()
    memory()


if __name__ == "__main__":
    main()
