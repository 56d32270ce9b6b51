"""Simulated minus estimated power at FER 1e-3 under SC, in dB. Negative beats the estimate."""

from typing import Any

import numpy as np
from measuring import row

import sionna_parallel_polar as spp

TAPS = np.random.default_rng(0).normal(size=(6, 2)) @ [1, 1j]
CHANNELS = {"1": [1.0], "2": [0.9, 0.3], "64": np.fft.fft(TAPS / np.linalg.norm(TAPS), 64)}
CODES = [
    ("bpsk", 1024, 512),
    ("qpsk", 700, 200),
    ("qpsk", 700, 500),
    ("16qam", 1024, 512),
    ("64qam", 1020, 510),
    ("256qam", 1024, 768),
    ("256qam", 1024, 512),
    ("256qam", 1024, 128),
    ("bpsk", 64, 32),
    ("16qam", 256, 128),
    ("256qam", 64, 32),
]


def offset(gains: Any, modulation: str, n: int, k: int) -> str:
    try:
        power = spp.required_power_db(gains, n, k, 1e-3, modulation=modulation)
    except ValueError:  # more channels than symbols
        return ""
    design = spp.design_code(gains, n, k, power, modulation=modulation)
    powers = power + np.arange(-1.2, 2, 0.3)
    curve = spp.sweep(design, powers, target_errors=500, target_fer=1e-3, progress=False)
    mark = {"none": "", "punctured": " p", "shortened": " s"}[design.rate_matching]
    return f"{curve.power_db_at(1e-3) - power:+.2f}{mark}"


if __name__ == "__main__":
    row("Modulation", "n", "k", *(f"L = {name}" for name in CHANNELS))
    for code in CODES:
        row(*map(str, code), *(offset(gains, *code) for gains in CHANNELS.values()))
