"""What each step of ``design_link`` gives on fixed channels, and what shaping does to the peaks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from fading_channels import scene
from measuring import row
from scipy.optimize import brentq

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.backend import phy

SYMBOLS, FER, ERRORS, SLOPE = 256, 1e-2, 400, 5.0  # the slope of ln FER over dB, roughly
Make = Callable[[float], Any]


def needed_db(make: Make, guess_db: float) -> float:
    """Newton steps, each with a design for its power. The last is a short one."""
    errors = 40
    while True:
        design = make(guess_db)
        run = {"decoder": "auto", "target_errors": errors}
        result = spp.simulate(design, max_frames=int(2 * errors / FER), **run)
        excess = np.log((result.frame_errors + 0.5) / result.frames / FER)
        guess_db += excess / SLOPE
        if abs(excess) < 0.4 and errors == ERRORS:
            return guess_db
        errors = ERRORS if abs(excess) < 0.8 else errors


def steps(gains: np.ndarray, k: int) -> dict[str, float]:
    limit = brentq(lambda db: spp.normal_approximation_fer(gains, SYMBOLS, k, db) - FER, -9, 40)
    needed = {}
    for name, allocation in {
        "Best QAM, mercury/waterfilling, SC": "mercury",
        "Power": "polar",
    }.items():
        sizes = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}.items()
        codes = (
            partial(
                spp.design_code, gains, bits * SYMBOLS, k, modulation=qam, allocation=allocation
            )
            for qam, bits in sizes
            if 1.3 * k < bits * SYMBOLS <= 4 * k
        )
        needed[name] = min(needed_db(make, limit + 2.5) for make in codes)
    link = partial(spp.design_link, gains, SYMBOLS, k, list_size=None)
    for name, make in {
        "Loading": partial(link, shaping=False, stages=False),
        "Stages": partial(link, shaping=False),
        "Shaping": link,
        "List of 8": partial(link, list_size=8),
        "List of 32": partial(link, list_size=32),
        "Adaptive list of 1024": partial(link, list_size=1024),
    }.items():
        needed[name] = needed_db(make, min(needed.values()) - 0.3)
    return needed | {"Limit": limit}


def report_signal(name: str, design: Any) -> None:
    bits = np.random.default_rng(0).integers(0, 2, (4000, design.k))
    x = to_numpy(layers.Transmitter.from_design(design)(bits))
    frames = np.mean(abs(x) ** 2, axis=1)
    waves = abs(np.fft.ifft(x.reshape(-1, 64), 256) * 32) ** 2  # oversampled, of unit mean power
    peaks_db = 10 * np.log10([np.max(abs(x)) ** 2, np.quantile(waves.max(axis=1), 0.99)])
    row(
        name,
        f"{frames.mean():.3f}",
        f"{frames.std():.1%}",
        *(f"{peak:.1f} dB" for peak in peaks_db),
    )


def main() -> None:
    phy.config.seed = 0
    draws = np.abs(scene("TDL-A").draws(250))
    median = draws[np.argsort(np.log(draws).sum(axis=1))[len(draws) // 2]]
    columns = [steps(median, 256), steps(median, 1024), steps(np.ones(1), 1024)]
    row("power_db", "TDL-A, k = 256", "TDL-A, k = 1024", "Flat, k = 1024")
    for name in columns[0]:
        row(name, *(f"{column[name]:.2f}" for column in columns))
    row("Flat, k = 1024", "Mean power", "Deviation of a frame's", "Peak symbol", "OFDM peak, 99 %")
    report_signal("Uniform 64-QAM", spp.design_code([1], 6 * SYMBOLS, 1024, 14, modulation="64qam"))
    report_signal("Shaped", spp.design_link([1], SYMBOLS, 1024, 13.15, list_size=8))


if __name__ == "__main__":
    main()
