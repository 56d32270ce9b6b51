"""The race of ``fair_race.py`` for each kind of knowledge: TDL-A at 30 km/h, with a list of 8."""

import argparse
from pathlib import Path

import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING
from measuring import row

import sionna_parallel_polar as spp
from sionna_parallel_polar.backend import phy
from sionna_parallel_polar.models import ChannelDraws, Feedback

SYMBOLS, K, FER, SPEED = 256, 512, 1e-2, 30 / 3.6
KINDS = {
    "Nothing": None,
    "Gains 0.5 ms old": Feedback(delay=0.5e-3),
    "Gains 1 ms old": Feedback(delay=1e-3),
    "An estimate at 10 dB": Feedback(snr_db=10),
    "16 subbands in steps of 2 dB": Feedback(subband=4, step_db=2),
    "6 subbands in steps of 2 dB": Feedback(subband=12, step_db=2),
}


def draws_with(feedback: Feedback | None) -> ChannelDraws:
    """The channel counts as at rest during a frame."""
    model = phy.channel.tr38901.TDL("A", DELAY_SPREAD, CARRIER, min_speed=SPEED, max_speed=SPEED)
    grid = phy.ofdm.ResourceGrid(1, 64, SPACING)
    return ChannelDraws(grid, model, normalize_channel=True, feedback=feedback)


def trusting_db(design: spp.LinkDesign, draws: ChannelDraws) -> float:
    """It is NaN if the design for exact gains has a floor above the FER."""
    powers_db = design.power_db + np.arange(0, 5, 0.5)
    options = {"decoder": "auto", "target_errors": 200, "target_fer": FER, "progress": False}
    curve = spp.sweep(design, powers_db, draws, **options)
    return curve.power_db_at(FER) if curve[-1].fer <= FER else np.nan


def run_kind(name: str, feedback: Feedback | None, trusting: spp.LinkDesign, folder: Path) -> None:
    draws, checkpoint = draws_with(feedback), folder / f"{name} checkpoint.json"
    found = spp.compare(
        draws,
        SYMBOLS,
        K,
        FER,
        list_size=8,
        csit=feedback is not None,
        checkpoint=checkpoint,
        progress=False,
    )
    rival = found.ldpc[0].design
    row(
        name,
        f"{trusting_db(trusting, draws):.2f}" if feedback else "",
        f"{found.ours.power_db_at(FER):.2f}",
        f"{found.ldpc.power_db_at(FER):.2f} ({rival.modulation}, trust {rival.trust:g})",
        found.summary()["our lead"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out/knowledge"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    row("The transmitter knows", "A design that trusts", "One that is told", "5G LDPC", "Lead")
    trusting = spp.design_link(draws_with(None), SYMBOLS, K, target_fer=FER, list_size=8)
    for name, feedback in KINDS.items():
        run_kind(name, feedback, trusting, folder)


if __name__ == "__main__":
    main()
