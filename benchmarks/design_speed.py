"""Design time against one Gaussian-approximation construction of py-polar-codes."""

import subprocess
import sys
from functools import partial

import numpy as np
from measuring import in_turns, peak_megabytes, row, seconds
from polarcodes import Construct, PolarCode

import sionna_parallel_polar as spp


def construct(n: int) -> None:
    code = PolarCode(n, n // 2)
    code.construction_type = "ga"
    Construct(code, 2.0)


def fading(subcarriers: int) -> np.ndarray:
    taps = np.random.default_rng(0).normal(size=(12, 2)) @ [1, 1j]
    return np.fft.fft(taps / np.linalg.norm(taps), subcarriers)


def main() -> None:
    spp.design_code(fading(16), 64, 32, 3)  # compiles
    row("Design", "Ours", "py-polar-codes", "Ratio")
    for gains, n, power_db in (([0.9, 0.1], 16384, 10.37), (fading(64), 1024, 4.0)):
        ours = partial(seconds, partial(spp.design_code, gains, n, n // 2, power_db))
        times = in_turns(5, ours=ours, peer=partial(seconds, partial(construct, n)))
        cells = (f"{value:.3f} s" for value in times.values())
        row(f"{len(gains)} channels, n = {n}", *cells, f"{times['ours'] / times['peer']:.3f}")
    for subcarriers in (3276, 32760):
        code = fading(subcarriers), 6 * subcarriers, 3 * subcarriers, 13.5
        took = seconds(partial(spp.design_code, *code, modulation="64qam"))
        row(f"{subcarriers} subcarriers, 64-QAM, n = {code[1]}", f"{took:.1f} s", "", "")
    _, peak = peak_megabytes("", "spp.design_code([0.9, 0.1], 2**20, 2**19, 9.0)")
    row("Peak memory, 2 channels, n = 2^20", f"{peak:.0f} MB", "", "")
    command = [sys.executable, "-m", "sionna_parallel_polar"]
    simulate = "simulate --gains 0.9,0.1 --n 128 --k 64 --power-db 6"
    for label, flags in (("`--help`", "--help"), ("A short `simulate`, from the cache", simulate)):
        run = partial(subprocess.run, command + flags.split(), capture_output=True, check=True)
        row(label, f"{in_turns(3, ours=partial(seconds, run))['ours']:.2f} s", "", "")


if __name__ == "__main__":
    main()
