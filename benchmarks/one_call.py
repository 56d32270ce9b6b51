"""How well ``target_fer`` aims, and what it, new draws, the limit and ``compare`` cost."""

import argparse
import time
from functools import partial
from typing import Any

import numpy as np
from fading_channels import scene
from measuring import compare, in_turns, row, seconds

import sionna_parallel_polar as spp

SYMBOLS, K, FRAMES = 256, 512, 400_000
ALL: dict[str, Any] = {"decoder": "auto", "target_errors": 10**9}


def rayleigh(channels: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.rayleigh(np.sqrt(0.5), (count, channels))


def accuracy() -> None:
    """Each FER is measured with 300 errors, under fading on new draws."""
    channels = {
        "Fixed": rayleigh(64, 1, np.random.default_rng(0))[0],
        "TDL-A": scene("TDL-A").new_draws(),
        "4 Rayleigh blocks": partial(rayleigh, 4),
    }
    makers = {f"List of {n}": partial(spp.design_link, list_size=n) for n in (1, 8, 1024)}
    makers["LDPC"] = partial(spp.ldpc_baseline, progress=False)
    targets = 1e-1, 1e-2, 1e-3
    row("FER over the target", "Decoder", *(f"{fer:g}" for fer in targets))
    for name, gains in channels.items():
        for decoder, make in makers.items():
            options = {"draws": gains if callable(gains) else None, "target_errors": 300}
            designs = [make(gains, SYMBOLS, K, target_fer=fer) for fer in targets]
            fers = [spp.simulate(each, decoder="auto", **options).fer for each in designs]
            row(name, decoder, *(f"{ratio:.2f}" for ratio in np.divide(fers, targets)))


def aiming_time() -> None:
    rng = np.random.default_rng(0)
    channels = {"Flat": [1.0], "Fixed": rayleigh(64, 1, rng)[0]}
    channels |= {"TDL-A": scene("TDL-A").new_draws()(2000, rng), "4 blocks": rayleigh(4, 4000, rng)}
    row("design_link", "With target_fer=1e-2", "With that power", "Ratio")
    for name, gains in channels.items():
        for list_size in (1, 8, 1024):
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


def speed() -> None:
    pool = scene("TDL-A").new_draws()(FRAMES, np.random.default_rng(0))
    seen, link = pool[:2000], partial(spp.design_link, pool[:2000], SYMBOLS, K, list_size=None)
    designs = {
        "design_fading, QPSK, SC": (spp.design_fading(seen, 1024, K, 3, modulation="qpsk"), 1),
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
            few=partial(seconds, partial(run, pool[2000:4000])),
            many=partial(seconds, partial(run, pool[: FRAMES // cost])),
        )
        ratios = (f"{times[other] / times['new']:.2f}" for other in ("few", "many"))
        row(name, f"{FRAMES // cost / times['new']:,.0f}", *ratios)
    row(f"{FRAMES:,} draws, five powers", "The limit", "The simulation", "Ratio")
    powers_db = 7.5 + 0.25 * np.arange(5)
    limit = partial(spp.normal_approximation_fer, pool, SYMBOLS, K, powers_db)
    for name in ("design_link, SC", "design_link, list of 8"):
        curve = partial(
            spp.sweep, designs[name][0], powers_db, pool, decoder="auto", progress=False
        )
        compare(f"{name}, 100 errors a point", limit, curve, rounds=1)


def comparing_time() -> None:
    row("compare at 1e-2", "Seconds", "Lead")
    for k, list_size in ((512, 8), (1024, 8), (1024, 1024)):
        began, draws = time.perf_counter(), scene("TDL-A").new_draws()
        found = spp.compare(draws, SYMBOLS, k, 1e-2, list_size=list_size, progress=False)
        spent = time.perf_counter() - began
        row(f"TDL-A, k = {k}, list of {list_size}", f"{spent:.0f}", found.summary()["our lead"])


if __name__ == "__main__":
    studies = {each.__name__: each for each in (speed, aiming_time, comparing_time, accuracy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=studies)
    only = parser.parse_args().only
    for name, study in studies.items():
        if only in (None, name):
            study()
