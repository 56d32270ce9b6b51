"""``design_link`` against two LDPC links and the limit, on draws that none has seen.

Draws, designs and counts are kept in the output folder, so a second run goes on from the first.
"""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shaped_ldpc
from fading_channels import phy, scene
from measuring import OUTPUT, TINY, row, sized

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.crc import crc_length

SEEN, UNSEEN = sized((2000, 40_000), (500, 12_000))
LIST_SIZES = {"list 8": 8, "long list": "auto"}


class Race(NamedTuple):
    channel: str
    symbols: int
    k: int
    fer: float = 1e-2
    errors: int = 300
    crc: str | None = None
    csit: bool = True

    def __str__(self) -> str:
        extras = [self.crc] * bool(self.crc) + [f"FER {self.fer:g}"] * (self.fer != 1e-2)
        return ", ".join([self.channel, f"k = {self.k}", *extras, *["no CSIT"] * (not self.csit)])


RACES = [
    *(Race("TDL-A", 256, k) for k in (256, 512, 1024, 1536)),
    Race("flat", 256, 1024),
    Race("CDL-C 4×4", 512, 512),
    Race("TDL-A", 256, 1024, crc="CRC16"),
    Race("TDL-A", 256, 1024, fer=1e-3, errors=200),
    Race("TDL-A as drawn", 256, 512),
    *(Race("TDL-A", 256, k, csit=False) for k in (256, 512, 1024, 1536)),
    Race("TDL-A", 256, 1024, fer=1e-3, errors=200, crc="CRC16", csit=False),
    Race("TDL-A as drawn", 256, 512, csit=False),
]
if TINY:
    RACES = [Race("TDL-A", 64, 64, errors=10)]


def draws_of(channel: str, folder: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """To design on, and to judge on."""
    if channel == "flat":
        return np.ones(1), None
    if not (path := folder / f"{channel}.npy").exists():
        parts = []
        for seed, count in enumerate((SEEN, UNSEEN)):
            phy.config.seed = seed
            name = channel.removesuffix(" as drawn")
            parts.append(np.abs(scene(name).draws(count, normalize=name == channel)))
        np.save(path, np.concatenate(parts))
    draws = np.load(path)
    return draws[:SEEN], draws[SEEN:]


def channel_of(race: Race, folder: Path) -> Any:
    """The stored draws serve the stronger rivals too, but they are too few for a lower FER."""
    if race.fer < 1e-2:
        return scene(race.channel).new_draws()
    seen, unseen = draws_of(race.channel, folder)
    return seen if unseen is None else np.concatenate([seen, unseen])


def stronger_rival(race: Race, near_db: float, folder: Path) -> str:
    """The power of the LDPC link with bit loading and shaping. It needs known gains."""
    if not race.csit or race.fer != 1e-2:
        return ""
    if not (path := folder / f"{race} shaped LDPC.json").exists():
        seen, unseen = draws_of(race.channel, folder)
        if unseen is None:
            seen, unseen = np.ones((SEEN, 1)), np.ones((UNSEEN, 1))
        frames = shaped_ldpc.Frames(race.symbols, race.k + crc_length(race.crc))
        unseen = unseen[: 100 * race.errors]
        found = shaped_ldpc.needed_db(seen, unseen, frames, near_db, race.fer)
        path.write_text(json.dumps(found), encoding="utf-8")
    power_db, settings = json.loads(path.read_bytes())
    return f"{power_db:.2f} {settings}"


def run_race(race: Race, folder: Path) -> dict[str, Any]:
    """It prints a row of the table, and returns the counts for the figure."""
    request = channel_of(race, folder), race.symbols, race.k, race.fer
    options = {"crc": race.crc, "csit": race.csit, "target_errors": race.errors, "progress": False}
    found, rival = {}, None
    for name, list_size in LIST_SIZES.items():
        checkpoint = folder / f"{race} {name} checkpoint.json"
        last = spp.compare(
            *request, **options, list_size=list_size, baseline=rival, checkpoint=checkpoint
        )
        last.save(folder / f"{race} {name}.json")
        found[name], rival = last, last.ldpc[0].design
    ours = found["list 8"].ours[0].design.power_db
    settings = f"{rival.modulation}, {rival.channels_in_use} channels, {rival.mapping}"
    row(
        str(race),
        f"{last.limit_db:.2f}",
        f"{last.ldpc.power_db_at(race.fer):.2f} ({settings})",
        stronger_rival(race, ours + 0.1, folder),
        *(f"{each.lead_db:.2f} ± {np.ptp(each.interval) / 2:.2f}" for each in found.values()),
    )
    curves = {"LDPC": last.ldpc} | {name: each.ours for name, each in found.items()}
    rows = {n: [[p.power_db, p.frame_errors, p.frames] for p in c] for n, c in curves.items()}
    return rows | {"limit": np.round(last.limit_curve, 5).tolist()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=OUTPUT / "race")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    row("power_db", "Limit", "5G LDPC", "Shaped LDPC", *(f"Lead, {name}" for name in LIST_SIZES))
    counts = {str(race): run_race(race, folder) for race in RACES}
    (folder / "race_counts.json").write_text(json.dumps(counts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
