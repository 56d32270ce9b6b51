"""BLER over Eb/N0 with a new draw for each frame: our codes against the 5G codes.

Counts are kept in the output folder, so a second run goes on where the first one stopped.
"""

import argparse
import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING, K, N, scene
from measuring import row

import sionna_parallel_polar as spp
from sionna_parallel_polar import plots
from sionna_parallel_polar._checks import to_numpy
from sionna_parallel_polar.layers.backend import compiled, phy
from sionna_parallel_polar.models import OFDMLink
from sionna_parallel_polar.theory.statistics import crossing

ERRORS, LAST_BLER, BATCH, STEP_DB, MOST_POINTS = 150, 1e-2, 500, 0.5, 30
SPEED, AGES_MS = 30 / 3.6, (0.5, 1, 2)
OURS = "Ours"
LINKS: dict[str, dict[str, Any]] = {
    OURS: {},
    "5G LDPC, mercury": {"baseline": "5g-ldpc", "baseline_csit": True},
    "5G polar, mercury": {"baseline": "5g-polar", "baseline_csit": True},
    "5G LDPC, flat": {"baseline": "5g-ldpc"},
    "5G polar, flat": {"baseline": "5g-polar"},
}
# The Eb/N0 of each scene's first point, and the power that its design is made for
SCENES = {"TDL-A": (1.0, 3.3), "CDL-C 4×4": (-6.5, 2.8)}
Count = Callable[[float], tuple[int, int]]


@cache
def design(name: str, csit: bool = True) -> spp.FadingDesign:
    phy.config.seed = 0
    power_db = SCENES[name][1] + (0 if csit else 1.5)
    options: dict[str, Any] = {"csit": csit, "modulation": "qpsk", "list_size": 8}
    return spp.design_fading(scene(name).draws(2000), N, K, power_db, **options)


def through_link(name: str, options: dict[str, Any]) -> Count:
    link = OFDMLink(design(name), *scene(name), decoder="scl", normalize_channel=True, **options)
    if link.baseline == "5g-ldpc":
        link.decoder = compiled(link.decoder.block)

    def count(ebno_db: float) -> tuple[int, int]:
        phy.config.seed = round(1000 + 10 * ebno_db)
        errors = frames = 0
        while errors < ERRORS:
            bits, estimates = map(to_numpy, link(BATCH, ebno_db))
            errors, frames = errors + int(np.any(bits != estimates, axis=1).sum()), frames + BATCH
        return errors, frames

    return count


def aged_draws(age_ms: float) -> tuple[np.ndarray, np.ndarray]:
    """Draws of TDL-A seen from a vehicle, and the same channels a little earlier."""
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


def through_simulator(csit: bool, age_ms: float | None) -> Count:
    """On the TDL-A grid, Eb/N0 equals power_db."""
    now, earlier = aged_draws(age_ms or 1)
    run = partial(spp.simulate, design("TDL-A", csit), now, known_gains=earlier if age_ms else None)

    def count(ebno_db: float) -> tuple[int, int]:
        result = run(power_db=ebno_db, decoder="scl", target_errors=len(now), max_frames=len(now))
        return result.frame_errors, result.frames

    return count


def curve(path: Path, first_db: float, make: Callable[[], Count]) -> list[list[float]]:
    rows, count = json.loads(path.read_text()) if path.exists() else [], cache(make)
    while not rows or (rows[-1][1] / rows[-1][2] > LAST_BLER and len(rows) < MOST_POINTS):
        ebno_db = first_db + STEP_DB * len(rows)
        rows.append([ebno_db, *count()(ebno_db)])
        path.write_text(json.dumps(rows))
    return rows


def report(title: str, curves: dict[str, list[list[float]]], ax: Any) -> None:
    row(title, "Eb/N0 at BLER 1e-1", "at 1e-2")
    for label, rows in curves.items():
        ebno_db, errors, frames = np.transpose(rows)
        needed = (crossing(ebno_db, errors / frames, bler) for bler in (1e-1, 1e-2))
        row(label, *("not reached" if value is None else f"{value:.2f}" for value in needed))
        dashed = "flat" in label or "no CSIT" in label
        plots.plot_counts(rows, ax, label=label, linestyle="--" if dashed else "-")
    ax.set(title=title, xlabel="Eb/N0 (dB)", ylabel="Block error rate", ylim=(3e-3, 1.2))
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False, fontsize="small"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out/fading"))
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    figure, axes = plt.subplots(1, 3, figsize=(13, 4.8), layout="constrained")
    for ax, (name, (first_db, _)) in zip(axes, SCENES.items(), strict=False):
        curves = {
            label: curve(
                folder / f"{name} {label}.json", first_db, partial(through_link, name, options)
            )
            for label, options in LINKS.items()
        }
        report(name, curves, ax)
    knowledge = {"Ours, true gains": (True, None), "Ours, no CSIT": (False, None)}
    knowledge |= {f"Ours, gains {age} ms old": (True, age) for age in AGES_MS}
    curves = {
        label: curve(folder / f"{label}.json", 1.0, partial(through_simulator, *arguments))
        for label, arguments in knowledge.items()
    }
    report("TDL-A at 30 km/h", curves, axes[2])
    figure.savefig(folder / "fading.png", dpi=110)


if __name__ == "__main__":
    main()
