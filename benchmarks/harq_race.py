"""Retransmissions against LDPC, Chase combining and a code for all rounds, and what they cost."""

import argparse
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fair_race import draws_of
from measuring import OUTPUT, TINY, compare, crossing_db, few, row, sized

import sionna_parallel_polar as spp
from sionna_parallel_polar.scheme.rounds import CHASE, Rounds

SYMBOLS, FER, ERRORS, STEP_DB = 256, 1e-2, 300, 0.2
CODE: dict[str, Any] = {"crc": "CRC16", "list_size": 8}


class Race(NamedTuple):
    channel: str
    k: int
    csit: bool = True
    rounds: int = 2
    same_channel: bool = False


KNOWN = [Race(channel, k) for channel in ("flat", "TDL-A") for k in (512, 1024)]
BLIND = [Race(channel, k, False) for channel in ("TDL-A", "TDL-A as drawn") for k in (512, 1024)]
OTHERS = [
    *(Race("TDL-A", k, rounds=rounds) for rounds in (3, 4) for k in (512, 1024)),
    Race("TDL-A", 1024, False, rounds=4),
    Race("TDL-A", 1024, same_channel=True),
    Race("TDL-A as drawn", 1024),
]
if TINY:
    SYMBOLS, FER, ERRORS = 64, 0.05, 10
    KNOWN, BLIND, OTHERS = [Race("flat", 64)], [Race("TDL-A", 64, False)], []


def needed_db(
    design: Any, draws: np.ndarray | None, near_db: float, step_db: float = STEP_DB
) -> float:
    def count(power_db: float) -> tuple[int, int]:
        limits = {"target_errors": ERRORS, "max_frames": 300 * ERRORS}
        point = spp.simulate(design, draws, power_db=power_db, decoder="auto", **limits)
        return point.frame_errors, point.frames

    return crossing_db(count, near_db, step_db, ERRORS)


def chase_db(harq: spp.HarqDesign, draws: np.ndarray | None, near_db: float) -> float:
    """It follows each round's gains too."""
    repeated = Rounds((harq.design.scheme,) * harq.rounds, CHASE)
    return needed_db(replace(harq, schemes=repeated), draws, near_db)


def direct_db(race: Race, seen: np.ndarray, unseen: np.ndarray | None, near_db: float) -> float:
    """Of one design for all rounds, which knows all their gains from the start."""

    def joined(draws: np.ndarray) -> np.ndarray:
        shift = int(not race.same_channel)
        return np.hstack([np.roll(draws, shift * at, axis=0) for at in range(race.rounds)])

    gains, met = (seen, None) if unseen is None else (joined(seen), joined(unseen))
    design = spp.design_link(gains, race.rounds * SYMBOLS, race.k, near_db, **CODE)
    return needed_db(design, met, near_db)


def long_list_db(race: Race, seen: np.ndarray, unseen: np.ndarray | None, near_db: float) -> float:
    """Every lost round meets the whole list, so this runs only the points around the FER."""
    blind = {"csit": False, "stages": False, "shaping": False, "list_size": 1024}
    first = spp.design_link(seen, SYMBOLS, race.k, target_fer=0.1, **CODE | blind)
    return needed_db(spp.design_harq(first), unseen, near_db, 2 * STEP_DB)


def run_race(race: Race, folder: Path) -> None:
    seen, unseen = draws_of(race.channel, folder)
    gains = seen if unseen is None else np.concatenate([seen, unseen])
    options = CODE | {name: getattr(race, name) for name in ("csit", "rounds", "same_channel")}
    options |= {"target_errors": ERRORS, "progress": False}
    run = partial(spp.compare, gains, SYMBOLS, race.k, FER, **options)
    found = run(checkpoint=folder / f"{race} checkpoint.json")
    found.save(folder / f"{race}.json")
    found.plot().figure.savefig(folder / f"{race}.png", dpi=100)
    harq, rival, ours_db = found.ours[0].design, found.ldpc[0].design, found.ours.power_db_at(FER)
    cells = [
        f"{found.ldpc.power_db_at(FER):.2f} ({rival.modulation}, {rival.channels_in_use})",
        f"{ours_db:.2f} ({harq.schemes.construction})",
        f"{found.lead_db:.2f} ± {np.ptp(found.interval) / 2:.2f}",
        f"{chase_db(harq, unseen, ours_db + 1):.2f}",
    ]
    if race in BLIND:
        long_db = long_list_db(race, seen, unseen, ours_db - 0.7)
        cells.append(f"{found.ldpc.power_db_at(FER) - long_db:.2f}")
    elif race in KNOWN:
        cells.append(f"{direct_db(race, seen, unseen, ours_db - 0.5):.2f}")
    row(str(race), *cells)


def peak_megabytes(run: partial) -> str:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f} MB"


def cost(folder: Path) -> None:
    row("Time of", "With retransmissions", "Of the first round alone", "Ratio")
    for channel, k in sized([("flat", 1024), ("TDL-A", 512), ("TDL-A", 1024)], [("flat", 64)]):
        make = partial(spp.design_link, draws_of(channel, folder)[0], SYMBOLS, k, **CODE)
        first = make(target_fer=FER)
        for rounds in few((2, 4)):
            add = partial(spp.design_harq, first, rounds)
            compare(f"{channel}, k = {k}: {rounds} rounds", add, partial(make, first.power_db), 1)
        harq = spp.design_harq(first)
        for less_db in (0, 0.35):
            options = {"decoder": "auto", "target_errors": 10**9, "max_frames": sized(100_000, 64)}
            run = partial(spp.simulate, power_db=first.power_db - less_db, **options)
            label = (
                f"simulate, first round's FER {run(first, max_frames=sized(20_000, 64)).fer:.2f}"
            )
            compare(label, partial(run, harq), partial(run, first), 3)
    frames = (partial(run, harq, max_frames=count) for count in sized((30_000, 300_000), (64,)))
    row("Peak of arrays, for 30,000 and 300,000 frames", *map(peak_megabytes, frames))


def main() -> None:
    races = {"known": KNOWN, "blind": BLIND, "others": OTHERS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*races, "cost"])
    parser.add_argument("--output", type=Path, default=OUTPUT / "harq")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    if args.only in (None, "cost"):
        cost(args.output)
    for name, group in races.items():
        if args.only in (None, name):
            last = {"known": ["One code"], "blind": ["Lead, long list"]}.get(name, [])
            row("power_db", "5G LDPC", "Ours", "Lead", "Chase", *last)
            for race in group:
                run_race(race, args.output)


if __name__ == "__main__":
    main()
