"""``design_link`` against two LDPC links and the limit, on draws that none has seen.

Draws, designs and counts are kept in the output folder, so a second run goes on from the first.
"""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shaped_ldpc
from measuring import row
from scipy.optimize import brentq

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.crc import crc_length

SEEN, UNSEEN, STEP_DB = 2000, 40_000, 0.25
Links = dict[str, tuple[dict[str, Any], float]]
"""The options of each design, and its power over that of the race."""
LINKS: Links = {
    "uniform": ({"shaping": False, "list_size": 8}, 0.4),
    "list 8": ({"list_size": 8}, 0.0),
    "list 32": ({"list_size": 32}, -0.2),
    "long list": ({"list_size": 1024}, -0.35),
}


class Race(NamedTuple):
    """Each link is chosen at a power near the one that it needs."""

    channel: str
    symbols: int
    k: int
    ldpc_db: float
    ours_db: float
    fer: float = 1e-2
    errors: int = 400
    crc: str | None = None
    seen: int = SEEN
    csit: bool = True

    def __str__(self) -> str:
        extras = [self.crc] * bool(self.crc) + [f"FER {self.fer:g}"] * (self.fer != 1e-2)
        return ", ".join([self.channel, f"k = {self.k}", *extras, *["no CSIT"] * (not self.csit)])


RACES = [
    Race("TDL-A", 256, 256, 2.35, 1.8),
    Race("TDL-A", 256, 512, 8.35, 7.45),
    Race("TDL-A", 256, 1024, 16.8, 15.5),
    Race("TDL-A", 256, 1536, 23.9, 22.2),
    Race("flat", 256, 1024, 14.15, 13.05),
    Race("CDL-C 4×4", 512, 512, -3.6, -4.7),
]
VARIATIONS = [
    Race("TDL-A", 256, 1024, 17.1, 15.8, crc="CRC16"),
    Race("TDL-A", 256, 1024, 16.8, 16.3, fer=1e-3, errors=200),
    Race("TDL-A", 3072, 6144, 6.8, 7.2, errors=100, seen=1000),
    Race("TDL-A as drawn", 256, 512, 14.2, 13.55),
    Race("TDL-A", 256, 256, 3.55, 3.3, csit=False),
    Race("TDL-A", 256, 512, 9.15, 8.85, csit=False),
    Race("TDL-A", 256, 1024, 17.2, 16.8, csit=False),
    Race("TDL-A", 256, 1536, 24.1, 23.5, csit=False),
    Race("TDL-A", 256, 1024, 18.3, 18.0, fer=1e-3, crc="CRC16", csit=False),
    Race("TDL-A as drawn", 256, 512, 14.7, 14.55, csit=False),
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
            name = channel.removesuffix(" as drawn")
            parts.append(np.abs(scene(name).draws(count, normalize=name == channel)))
        np.save(path, np.concatenate(parts))
    draws = np.load(path)
    return draws[:SEEN], draws[SEEN:]


def kept(path: Path, kind: Any, make: Callable[[], Any]) -> Any:
    if not path.exists():
        make().save(path)
    return kind.load(path)


def curve(
    race: Race, design: Any, unseen: np.ndarray | None, path: Path, known: np.ndarray | None = None
) -> spp.SweepResult:
    """From half a decibel or more below the design's power, down to the race's FER."""
    options = {"decoder": "auto", "checkpoint": path}
    options |= {"target_errors": race.errors, "target_fer": race.fer, "progress": False}
    options["known_gains"] = known
    run, first = partial(spp.sweep, design, draws=unseen, **options), design.power_db // STEP_DB - 3
    while run([first * STEP_DB])[0].fer < 3 * race.fer:
        first -= 1
    return run(STEP_DB * (first + np.arange(20)))


def limit_db(race: Race, gains: np.ndarray) -> float:
    limit = partial(spp.normal_approximation_fer, gains, race.symbols, race.k)
    return brentq(lambda db: limit(db) - race.fer, race.ldpc_db - 8, race.ldpc_db + 5, xtol=2e-3)


def stronger_rival(
    race: Race, seen: np.ndarray, unseen: np.ndarray | None, shaping: bool, folder: Path
) -> str:
    """The power of the LDPC link with bit loading, and perhaps shaping. It needs known gains."""
    if not race.csit or race.fer != 1e-2:
        return ""
    if not (path := folder / f"{race} LDPC, shaping={shaping}.json").exists():
        if unseen is None:
            seen, unseen = np.ones((SEEN, 1)), np.ones((UNSEEN, 1))
        draws = seen[: race.seen], unseen[: 100 * race.errors]
        sizes = race.symbols, race.k + crc_length(race.crc)
        near_db = race.ours_db + 0.1 if shaping else race.ldpc_db - 0.4
        found = shaped_ldpc.needed_db(*draws, *sizes, shaping, near_db)
        path.write_text(json.dumps(found), encoding="utf-8")
    power_db, settings = json.loads(path.read_bytes())
    return f"{power_db:.2f} {settings[1:]}"


def run_race(race: Race, links: Links, folder: Path) -> dict[str, Any]:
    seen, unseen = draws_of(race.channel, folder)
    scene, gains = (seen[: race.seen], race.symbols), seen if unseen is None else unseen
    make = partial(
        spp.ldpc_baseline, *scene, race.k + crc_length(race.crc), race.ldpc_db, csit=race.csit
    )
    rival = kept(folder / f"{race} LDPC.json", spp.LDPCBaseline, make)
    designs = {"LDPC": rival}
    for name, (options, extra_db) in links.items():
        make = partial(
            spp.design_link,
            *scene,
            race.k,
            race.ours_db + extra_db,
            crc=race.crc,
            csit=race.csit,
            **options,
        )
        designs[name] = kept(folder / f"{race} {name}.json", spp.LinkDesign, make)
    curves = {
        name: curve(race, design, unseen, folder / f"{race} {name} counts.json")
        for name, design in designs.items()
    }
    (theirs, *ours), limit = (
        (c.power_db_at(race.fer) for c in curves.values()),
        limit_db(race, gains),
    )
    settings = f"{rival.modulation}, {rival.channels_in_use} channels, {rival.mapping}"
    leads = (f"{theirs - power:.2f}" for power in ours)
    rivals = (stronger_rival(race, seen, unseen, shaping, folder) for shaping in (False, True))
    row(str(race), f"{limit:.2f}" * race.csit, f"{theirs:.2f} ({settings})", *rivals, *leads)
    powers = limit + np.linspace(-1.2, 0.3, 11)
    limits = spp.normal_approximation_fer(gains, race.symbols, race.k, powers)
    rows = {n: [[p.power_db, p.frame_errors, p.frames] for p in c] for n, c in curves.items()}
    return rows | {"limit": np.transpose([powers, limits]).round(5).tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out/race"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    rivals = "power_db", "Limit", "5G LDPC", "With loading", "And with shaping"
    row(*rivals, *(f"Lead, {name}" for name in LINKS))
    counts = {str(race): run_race(race, LINKS, folder) for race in RACES}
    (folder / "race_counts.json").write_text(json.dumps(counts) + "\n", encoding="utf-8")
    links = {name: LINKS[name] for name in ("list 8", "long list")}
    row(*rivals, *(f"Lead, {name}" for name in links))
    for race in VARIATIONS:
        run_race(race, links, folder)


if __name__ == "__main__":
    main()
