"""What old gains cost a design that trusts them: TDL-A seen from a vehicle, with QPSK."""

import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING, K, N, scene
from measuring import row

import sionna_parallel_polar as spp
from sionna_parallel_polar._checks import to_numpy
from sionna_parallel_polar.layers.backend import phy

SPEED, AGES_MS = 30 / 3.6, (0.5, 1, 2)
POWERS_DB = {True: 3.3, False: 4.8}  # that the designs with and without CSIT are made for


def design(csit: bool) -> spp.FadingDesign:
    phy.config.seed = 0
    options = {"csit": csit, "modulation": "qpsk", "list_size": 8}
    return spp.design_fading(scene("TDL-A").draws(2000), N, K, POWERS_DB[csit], **options)


def aged_draws(age_ms: float) -> tuple[np.ndarray, np.ndarray]:
    """Draws, and the same channels a little earlier."""
    phy.config.seed = 1
    model = phy.channel.tr38901.TDL("A", DELAY_SPREAD, CARRIER, min_speed=SPEED, max_speed=SPEED)
    frequencies = phy.channel.subcarrier_frequencies(64, SPACING)
    paths = (model(1000, 2, 1000 / age_ms) for _ in range(30))
    both = np.concatenate(
        [to_numpy(phy.channel.cir_to_ofdm_channel(frequencies, *p)) for p in paths]
    )
    both = np.abs(both.reshape(-1, 2, 64))
    both /= np.sqrt(np.mean(both**2, axis=2, keepdims=True))
    return both[:, 1], both[:, 0]


def report(label: str, fading: spp.FadingDesign, age_ms: float | None = None) -> None:
    now, earlier = aged_draws(age_ms or 1)
    limits = {"target_errors": len(now), "max_frames": len(now), "target_fer": 1e-2}
    options = {"known_gains": earlier if age_ms else None, "decoder": "scl", "progress": False}
    curve = spp.sweep(fading, np.arange(1, 16, 0.5), now, **limits, **options)
    row(label, *(f"{curve.power_db_at(fer):.2f}" for fer in (1e-1, 1e-2)))


def main() -> None:
    trusting = design(csit=True)
    row("The transmitter knows", "power_db at FER 1e-1", "at 1e-2")
    report("The true gains", trusting)
    report("Nothing", design(csit=False))
    for age_ms in AGES_MS:
        report(f"Gains {age_ms} ms old", trusting, age_ms)


if __name__ == "__main__":
    main()
