"""Power for 10 % FER on TDL-A draws: our designs against Sionna's 5G polar and LDPC codes.

Every draw is normalised to unit mean power and gets its own design. Needs Sionna 1.x or 2.x.
"""

import argparse
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from measuring import row
from scipy.stats import norm
from tqdm import tqdm

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar._checks import to_numpy
from sionna_parallel_polar.layers.backend import compiled, phy
from sionna_parallel_polar.layers.channel import sionna_constellation

FER, SUBCARRIERS, ITERATIONS = 0.1, 64, 50


class Case(NamedTuple):
    modulation: str
    n: int
    k: int
    crc: str
    batch: int


CASES = [
    Case("qpsk", 1024, 512, "CRC11", 128),
    Case("16qam", 1024, 256, "CRC11", 128),
    Case("64qam", 768, 576, "CRC11", 128),
    Case("16qam", 6144, 3072, "CRC16", 32),
]


def threshold(count: Callable[[float], tuple[int, int]], guess: float, n: int) -> float:
    """Newton steps on the probit of the FER, with the last three averaged."""
    slope, near = 2.0 * (n / 1024) ** 0.4, []
    for _ in range(40):
        errors, frames = count(guess)
        miss = norm.isf(FER) - norm.isf((errors + 0.5) / (frames + 1))
        guess += miss / slope
        if near or (errors and abs(miss) < 0.5):
            near.append(guess)
        if len(near) == 3:
            return float(np.mean(near))
    raise RuntimeError("the FER never came near its target")


def ours(
    case: Case, gains: np.ndarray, believed: np.ndarray, power_db: float, decoder: str = "scl"
) -> tuple[int, int]:
    crc = case.crc if decoder == "scl" else None
    design = spp.design_code(
        believed, case.n, case.k, power_db, crc=crc, modulation=case.modulation
    )
    result = spp.simulate(
        dataclasses.replace(design, gains=gains), decoder=decoder, max_frames=1000
    )
    return result.frame_errors, result.frames


def standard_codes(case: Case) -> dict[str, tuple[Any, Any]]:
    ldpc = phy.fec.ldpc.LDPC5GEncoder(case.k, case.n)
    codes = {"5G LDPC": (ldpc, compiled(phy.fec.ldpc.LDPC5GDecoder(ldpc, num_iter=ITERATIONS)))}
    if case.n <= 1088:
        polar = phy.fec.polar.Polar5GEncoder(case.k, case.n)
        decoder = phy.fec.polar.Polar5GDecoder(polar, dec_type="SCL")
        # Sionna's rate matching around our SCL-8, which decides alike and is far faster.
        decoder._polar_dec = layers.SCLDecoder(polar.frozen_pos, polar.n_polar, 8, "CRC11")
        codes["5G polar"] = polar, decoder
    return codes


def standard(
    case: Case, name: str, code: tuple[Any, Any], mercury: bool, gains: np.ndarray, power_db: float
) -> tuple[int, int]:
    powers = np.full(len(gains), 10 ** (power_db / 10))
    if mercury:
        powers = spp.mercury_waterfilling(gains, power_db, case.modulation)
    if name == "5G LDPC":  # its best mapping; the polar code has the standard's own interleaver
        arguments = {"gains": gains, "n": case.n, "modulation": case.modulation, "powers": powers}
        kinds = layers.ChannelInterleaver, layers.ChannelDeinterleaver
        there, back = (kind.from_mapping("sorted", **arguments) for kind in kinds)
    else:
        there = back = layers.ChannelInterleaver(np.arange(case.n))
    bits = phy.mapping.BinarySource()([case.batch, case.k])
    x = phy.mapping.Mapper(*sionna_constellation(case.modulation))(there(code[0](bits)))
    y = layers.ParallelAWGN(gains)(layers.PowerAllocator(powers)(x), 1.0)
    llr = back(layers.ParallelDemapper(case.modulation)(y, gains * np.sqrt(powers), 1.0))
    return int(np.any(to_numpy(code[1](llr)) != to_numpy(bits), axis=1).sum()), case.batch


def compare(case: Case, draws: np.ndarray) -> None:
    codes, rng = standard_codes(case), np.random.default_rng(0)
    extra: dict[str, list[float]] = {}
    for response in tqdm(draws, leave=False):
        gains = np.abs(response)
        start = spp.normal_approximation_db(gains, case.n, case.k, FER, case.modulation) + 0.7
        reference = threshold(partial(ours, case, gains, gains), start, case.n)
        rivals = {"Ours, SC": partial(ours, case, gains, gains, decoder="sc")}
        for name, code in codes.items():
            for power in ("flat", "mercury"):
                rivals[f"{name}, {power}"] = partial(
                    standard, case, name, code, power != "flat", gains
                )
        error = rng.normal(size=(len(gains), 2)) @ [1, 1j] / np.sqrt(2)
        for error_db in (-20, -10):
            believed = response + 10 ** (error_db / 20) * error
            rivals[f"Ours, gains off by {error_db} dB"] = partial(ours, case, gains, believed)
        for name, count in rivals.items():
            extra.setdefault(name, []).append(threshold(count, reference + 0.3, case.n) - reference)
    print(
        f"\n{case.modulation}, n = {case.n}, k = {case.k}: dB more than ours with SCL-8, {case.crc}"
    )
    for name, values in extra.items():
        spread = f"{min(values):+.2f} to {max(values):+.2f}"
        row(name, f"{np.mean(values):+.2f} ({spread})", f"ahead in {np.sum(np.less(values, 0))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    count = parser.parse_args().draws
    phy.config.seed = 0
    grid = phy.ofdm.ResourceGrid(1, SUBCARRIERS, 120e3)
    model = phy.channel.tr38901.TDL("A", 300e-9, 3.5e9)
    draws = phy.channel.GenerateOFDMChannel(model, grid, normalize_channel=True)(count)
    for case in CASES:
        compare(case, np.array([spp.resource_grid_gains(grid, draw) for draw in draws]))


if __name__ == "__main__":
    main()
