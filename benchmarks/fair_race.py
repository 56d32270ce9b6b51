"""``design_link`` against the fair LDPC baseline and the limit, on draws that neither has seen.

Draws, designs and counts are kept in the output folder, so a second run goes on from the first.
"""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measuring import row
from scipy.optimize import brentq

import sionna_parallel_polar as spp

SEEN, UNSEEN, ERRORS, FER, STEP_DB = 2000, 40_000, 400, 1e-2, 0.25


class Race(NamedTuple):
    channel: str
    symbols: int
    k: int
    ldpc_db: float
    """The power that the baseline is chosen at, near the one that it needs."""
    ours_db: float

    def __str__(self) -> str:
        return f"{self.channel}, k = {self.k}"


RACES = [
    Race("TDL-A", 256, 256, 2.35, 2.0),
    Race("TDL-A", 256, 512, 8.35, 8.0),
    Race("TDL-A", 256, 1024, 16.8, 16.5),
    Race("TDL-A", 256, 1536, 23.9, 23.55),
    Race("CDL-C 4×4", 512, 512, -3.6, -3.85),
]


def draws_of(channel: str, folder: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """To design on, and to judge on."""
    if channel == "flat":
        return np.ones(1), None
    if not (path := folder / f"{channel}.npy").exists():
        from fading_channels import phy, scene

        parts = []
        for seed, count in enumerate((SEEN, UNSEEN)):
            phy.config.seed = seed
            parts.append(np.abs(scene(channel).draws(count)))
        np.save(path, np.concatenate(parts))
    draws = np.load(path)
    return draws[:SEEN], draws[SEEN:]


def kept(path: Path, kind: Any, make: Callable[[], Any]) -> Any:
    if not path.exists():
        make().save(path)
    return kind.load(path)


def curve(design: Any, unseen: np.ndarray | None, path: Path, fer: float = FER) -> spp.SweepResult:
    """From half a decibel or more below the design's power, down to ``fer``."""
    paths = getattr(design, "list_size", None) or 1
    options = {"decoder": "scl", "list_size": paths, "target_errors": ERRORS, "checkpoint": path}
    run = partial(spp.sweep, design, draws=unseen, target_fer=fer, progress=False, **options)
    first = np.floor(design.power_db / STEP_DB) - 3
    while run([first * STEP_DB])[0].fer < 3 * fer:
        first -= 1
    return run(STEP_DB * (first + np.arange(20)))


def limit_db(race: Race, gains: np.ndarray, fer: float = FER) -> float:
    limit = partial(spp.normal_approximation_fer, gains, race.symbols, race.k)
    return brentq(lambda power: limit(power) - fer, race.ldpc_db - 5, race.ldpc_db + 5, xtol=2e-3)


def run_race(race: Race, folder: Path) -> dict[str, Any]:
    seen, unseen = draws_of(race.channel, folder)
    size, gains = (seen, race.symbols, race.k), seen if unseen is None else unseen
    make = partial(spp.ldpc_baseline, *size, race.ldpc_db)
    rival = kept(folder / f"{race} LDPC.json", spp.LDPCBaseline, make)
    make = partial(spp.design_link, *size, race.ours_db, shaping=False, list_size=8)
    designs = {"LDPC": rival, "ours": kept(folder / f"{race} ours.json", spp.LinkDesign, make)}
    curves = {
        name: curve(design, unseen, folder / f"{race} {name} counts.json")
        for name, design in designs.items()
    }
    theirs, ours = (each.power_db_at(FER) for each in curves.values())
    limit = limit_db(race, gains)
    settings = f"{rival.modulation}, {rival.channels_in_use} channels, {rival.mapping}"
    row(
        str(race),
        f"{limit:.2f}",
        f"{theirs:.2f} ({settings})",
        f"{ours:.2f}",
        f"{theirs - ours:.2f}",
    )
    powers = limit + np.linspace(-1, 0.3, 8)
    limits = spp.normal_approximation_fer(gains, race.symbols, race.k, powers)
    rows = {n: [[p.power_db, p.frame_errors, p.frames] for p in c] for n, c in curves.items()}
    return rows | {"limit": np.transpose([powers, limits]).round(5).tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out/race"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    row(f"power_db at FER {FER:g}", "Limit", "5G LDPC", "Ours", "Lead")
    counts = {str(race): run_race(race, folder) for race in RACES}
    (folder / "race_counts.json").write_text(json.dumps(counts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
