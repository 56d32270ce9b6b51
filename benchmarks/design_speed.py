"""The time and the memory of designs up to a whole 5G slot, of ``target_fer`` and of new draws."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from fading_channels import rayleigh, scene, slot_draws
from measuring import compare, few, in_turns, peak_megabytes, row, run_studies, seconds, sized

import sionna_parallel_polar as spp

SYMBOLS, K = sized((256, 512), (64, 128))
TIMED_BITS, FRAMES = sized((2e7, 400_000), (2e4, 4000))
ALL: dict[str, Any] = {"decoder": "auto", "target_errors": 10**9}
SLOTS = [(6, 4, 14.5, 8, 1024), (24, 12, 12.3, 8), (273, 12, 11.1, 8)]
"""The resource blocks, the OFDM symbols, the power, and the lists of ``design_link``."""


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
    gains = slot_draws(sized(273, 1), 1)[0]
    n = 6 * len(gains)
    wide = partial(code, gains, n, n // 2, 13.5, modulation="64qam")
    report(f"design_code, {len(gains):,} channels, 64-QAM, n = {n}", wide)


def fading_channels(blocks: int, ofdm_symbols: int, power_db: float, *list_sizes: int) -> None:
    """Three payload bits a symbol, on 2,000 draws."""
    draws, symbols = slot_draws(blocks), 12 * blocks * ofdm_symbols
    sizes = draws, 6 * symbols, 3 * symbols, power_db + 1
    fading = partial(spp.design_fading, *sizes, modulation="64qam", list_size=8)
    report(f"design_fading, 64-QAM, {symbols:,} symbols, list of 8", fading)
    for size in list_sizes:
        link = partial(spp.design_link, draws, symbols, 3 * symbols, power_db, list_size=size)
        report(f"design_link, {symbols:,} symbols, list of {size}", link)


def designs() -> None:
    spp.design_code(np.linspace(1, 2, 16), 64, 32, 3)  # these calls compile
    for size in few((8, 1024)):
        spp.design_link(slot_draws(6, 16), 72, 216, 14, list_size=size)
    row("Design", "Time", "Frames/s of simulate", "FER")
    fixed_channels()
    for slot in sized(SLOTS, [(1, 4, 14.5, 8)]):
        fading_channels(*slot)
    symbols, fer, size = sized((288, 1e-2, 8), (72, 0.1, None))
    adapt = partial(spp.adapt_link, slot_draws(6, 2000), symbols, 14.5, fer, progress=False)
    report(f"adapt_link, {symbols} symbols, list of {size}", partial(adapt, list_size=size))


def memory() -> None:
    setup = """
import numpy as np
draws = np.random.default_rng(0).rayleigh(size=({}, 64))
spp.simulate(spp.design_link(draws[:100], 256, 512, 5, list_size=1), max_frames=16)"""
    design = "spp.design_link(draws, 256, 512, 5, list_size=1)"
    work = f"spp.simulate({design}, target_errors=10**9, max_frames={{}})"
    for count, frames in few([(2000, 10**4), (2000, 10**6), (100_000, 10**5)]):
        before, after = peak_megabytes(setup.format(count), work.format(frames))
        row(f"Added peak memory, {count:,} draws, {frames:,} frames", f"{after - before:.0f} MB")
    n = 2 ** sized(20, 8)
    _, peak = peak_megabytes("", f"spp.design_code([0.9, 0.1], {n}, {n // 2}, 9.0)")
    row(f"Peak memory, 2 channels, n = {n:,}", f"{peak:.0f} MB")


def aiming_time() -> None:
    rng = np.random.default_rng(0)
    channels = {"Flat": [1.0], "Fixed": rayleigh(64, 1, rng)[0]}
    channels |= {"TDL-A": scene("TDL-A").new_draws()(2000, rng), "4 blocks": rayleigh(4, 4000, rng)}
    row("design_link", "With target_fer=1e-2", "With that power", "Ratio")
    for name, gains in few([*channels.items()]):
        for list_size in few((1, 8, 1024)):
            make = partial(spp.design_link, gains, SYMBOLS, K, list_size=list_size)
            aim = partial(make, target_fer=1e-2)
            compare(f"{name}, list of {list_size}", aim, partial(make, aim().power_db), rounds=1)


def seconds_without(run: partial, pool: np.ndarray) -> float:
    """Of a run on new draws, without the time of the function, which only copies."""
    spent = 0.0

    def draws(count: int, rng: np.random.Generator) -> np.ndarray:
        nonlocal spent
        began, first = time.perf_counter(), rng.integers(len(pool) - count)
        made = pool[first : first + count].copy()
        spent += time.perf_counter() - began
        return made

    return seconds(partial(run, draws)) - spent


def new_draws() -> None:
    pool = scene("TDL-A").new_draws()(sized(FRAMES, 20_000), np.random.default_rng(0))
    seen, others = np.split(pool[: sized(4000, 200)], 2)
    link = partial(spp.design_link, seen, SYMBOLS, K, list_size=None)
    designs = {
        "design_fading, QPSK, SC": (spp.design_fading(seen, 2 * K, K, 3, modulation="qpsk"), 1),
        "design_link, SC": (link(8.5), 1),
        "design_link, list of 8": (link(7.5, list_size=8), 4),
        "LDPC": (spp.ldpc_baseline(seen, SYMBOLS, K, 8.4, progress=False), 16),
    }
    row("Speed on new draws", "Frames/s", "Over 2,000 stored", "Over a stored one for each frame")
    for name, (design, cost) in designs.items():
        run = partial(spp.simulate, design, max_frames=FRAMES // cost, **ALL)
        run(max_frames=16)
        times = in_turns(
            3,
            new=partial(seconds_without, run, pool),
            few=partial(seconds, partial(run, others)),
            many=partial(seconds, partial(run, pool[: FRAMES // cost])),
        )
        ratios = (f"{times[other] / times['new']:.2f}" for other in ("few", "many"))
        row(name, f"{FRAMES // cost / times['new']:,.0f}", *ratios)


def comparing_time() -> None:
    fer = sized(1e-2, 0.2)
    row(f"compare at {fer}", "Seconds", "Lead")
    for k, list_size in sized([(512, 8), (1024, 8), (1024, 1024)], [(K, 1)]):
        began, draws = time.perf_counter(), scene("TDL-A").new_draws()
        found = spp.compare(draws, SYMBOLS, k, fer, list_size=list_size, progress=False)
        spent = time.perf_counter() - began
        row(f"TDL-A, k = {k}, list of {list_size}", f"{spent:.0f}", found.summary()["our lead"])


if __name__ == "__main__":
    run_studies(__doc__, designs, memory, aiming_time, comparing_time, new_draws)
