"""The race of ``fair_race.py`` for each kind of knowledge: TDL-A at 30 km/h, with a list of 8."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING
from fair_race import SEEN, Race, curve, kept
from measuring import row

import sionna_parallel_polar as spp
from sionna_parallel_polar.layers.backend import phy
from sionna_parallel_polar.models import Feedback

RACE, SPEED, UNSEEN = Race("TDL-A", 256, 512, 8.35, 7.55, errors=200), 30 / 3.6, 20_000
KINDS = {
    "Nothing": (None, 8.9),
    "Gains 0.5 ms old": (Feedback(delay=0.5e-3), 8.4),
    "Gains 1 ms old": (Feedback(delay=1e-3), 9.0),
    "An estimate at 10 dB": (Feedback(snr_db=10), 8.4),
    "16 subbands in steps of 2 dB": (Feedback(subband=4, step_db=2), 8.2),
    "6 subbands in steps of 2 dB": (Feedback(subband=12, step_db=2), 8.9),
}
"""With a power near the one that our link needs."""


def draws_of(feedback: Feedback, path: Path) -> np.ndarray:
    """True and known gains. The channel counts as at rest during a frame."""
    if not path.exists():
        phy.config.seed = 0
        model = phy.channel.tr38901.TDL(
            "A", DELAY_SPREAD, CARRIER, min_speed=SPEED, max_speed=SPEED
        )
        grid = phy.ofdm.ResourceGrid(1, 64, SPACING)
        np.save(path, feedback.draws(grid, model, SEEN + UNSEEN, normalize_channel=True))
    return np.load(path)


def run_kind(name: str, feedback: Feedback | None, power_db: float, folder: Path) -> None:
    true, known = draws_of(feedback or Feedback(), folder / f"{name}.npy")
    scene = true[:SEEN], RACE.symbols, RACE.k
    told: dict[str, Any] = {"known_gains": known[:SEEN]} if feedback else {"csit": False}

    def needed_db(label: str, design: Any) -> float:
        path, reports = folder / f"{name} {label} counts.json", known[SEEN:] if feedback else None
        try:
            return curve(RACE, design, true[SEEN:], path, reports).power_db_at(RACE.fer)
        except ValueError:  # not reached
            return np.nan

    make = partial(spp.design_link, *scene, power_db, list_size=8, **told)
    ours = needed_db("ours", kept(folder / f"{name} ours.json", spp.LinkDesign, make))
    make = partial(spp.ldpc_baseline, *scene, power_db + 0.3, **told)
    rival = kept(folder / f"{name} LDPC.json", spp.LDPCBaseline, make)
    theirs, trusting = needed_db("LDPC", rival), np.nan
    if feedback:
        make = partial(spp.design_link, *scene, RACE.ours_db, list_size=8)
        trusting = needed_db("trusting", kept(folder / "trusting.json", spp.LinkDesign, make))
    settings = f"{rival.modulation}, {rival.mapping}, trust {rival.trust:g}"
    row(
        name, f"{trusting:.2f}", f"{ours:.2f}", f"{theirs:.2f} ({settings})", f"{theirs - ours:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out/knowledge"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    row("The transmitter knows", "A design that trusts", "One that is told", "5G LDPC", "Lead")
    for name, (feedback, power_db) in KINDS.items():
        run_kind(name, feedback, power_db, folder)


if __name__ == "__main__":
    main()
