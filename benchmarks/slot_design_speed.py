"""Designs for a 5G slot, beside 20,000 of their frames under SCL-8: 12 symbols at 30 kHz."""

import argparse
import time
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
from measuring import row, seconds

import sionna_parallel_polar as spp
from sionna_parallel_polar.scheme.ranked_gains import relative
from sionna_parallel_polar.simulation.legacy import by_former_search
from sionna_parallel_polar.theory.rayleigh import rayleigh_draws

FRAMES, TIMED_BITS = 20_000, 6e7  # a long frame is timed on fewer
PATHS = [(delay * 300e-9 * 30e3, -4.34 * delay) for delay in np.linspace(0, 5, 16)]
POWERS_DB = {24: 13.3, 273: 12.1}


def draws_for(blocks: int, count: int = 2000, seed: int = 0) -> np.ndarray:
    return relative(np.abs(rayleigh_draws(count, 12 * blocks, PATHS, seed)))


def fading_design(draws: np.ndarray, power_db: float) -> spp.FadingDesign:
    n = 72 * draws.shape[1]
    return spp.design_fading(draws, n, n // 2, power_db, modulation="64qam", list_size=8)


def link_design(draws: np.ndarray, power_db: float) -> spp.LinkDesign:
    symbols = 12 * draws.shape[1]
    return spp.design_link(draws, symbols, 3 * symbols, power_db - 1, list_size=8)


def timed(make: Any, *arguments: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return make(*arguments), time.perf_counter() - began


def simulation_seconds(design: Any) -> float:
    frames = min(int(TIMED_BITS / design.k), FRAMES)
    draws = design.setting.draws[: max(len(design.setting.draws) * frames // FRAMES, 1)]
    run = partial(spp.simulate, design, draws, decoder="scl", target_errors=frames)
    run(max_frames=16)
    return seconds(partial(run, max_frames=frames)) * FRAMES / frames


def loss_db(brief: spp.FadingDesign, blocks: int) -> float:
    """Against the exact search, by simulation on the worst tenth of 5,000 unseen draws."""
    unseen = draws_for(blocks, 5000, seed=1)
    worst = unseen[np.argsort(np.log1p(unseen**2 * 10).mean(axis=1))[:500]]
    run = {"decoder": "scl", "target_errors": 3000, "max_frames": 3000, "progress": False}
    powers_db = brief.power_db + np.array([-0.1, 0.2])
    ours, exact = (
        spp.sweep(each, powers_db, worst, **run) for each in (brief, by_former_search(brief))
    )
    slope = np.diff(np.log(exact.fer))[0] / np.diff(powers_db)[0]
    return float(np.mean(np.log(exact.fer / ours.fer)) / slope)


def growth(make: Any) -> None:
    costs = {}
    for blocks, count in ((6, 500), (60, 500), (6, 5000)):
        draws = draws_for(blocks, count)
        time_s = timed(make, draws, 14)[1]
        tracemalloc.start()
        make(draws, 14)
        costs[blocks, count] = np.array([time_s, tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
    for name, case in (("channels", (60, 500)), ("draws", (6, 5000))):
        time_ratio, memory_ratio = costs[case] / costs[6, 500]
        row(
            f"{make.__name__}, ten times the {name}",
            f"time {time_ratio:.1f}×",
            f"memory {memory_ratio:.1f}×",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["24", "273", "loss", "growth"])
    parts = parser.parse_args().parts
    for make in (fading_design, link_design):
        make(draws_for(6, 16), 14)  # compiles
    row("Time", "Design", "Simulation", "Ratio")
    for blocks, power_db in POWERS_DB.items():
        for make in (fading_design, link_design) if str(blocks) in parts else ():
            design, own = timed(make, draws_for(blocks), power_db)
            other = simulation_seconds(design)
            row(
                f"{make.__name__}, {blocks} blocks",
                f"{own:.1f} s",
                f"{other:.1f} s",
                f"{own / other:.2f}",
            )
    if "loss" in parts:
        row(
            "Loss to the exact search",
            f"{loss_db(fading_design(draws_for(24), POWERS_DB[24]), 24):.3f} dB",
        )
    for make in (fading_design, link_design) if "growth" in parts else ():
        growth(make)


if __name__ == "__main__":
    main()
