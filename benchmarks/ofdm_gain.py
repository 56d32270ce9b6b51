"""Our list designs against Sionna's 5G LDPC code with mercury/waterfilling, on fixed TDL-A draws.

Each draw gets its own design, and a power that lies the same margin above its normal
approximation. The margin is measured on the frames of all draws together.
"""

import argparse
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from fading_channels import scene
from measuring import row
from scipy.stats import norm

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar._checks import to_numpy
from sionna_parallel_polar.layers.backend import compiled, phy
from sionna_parallel_polar.layers.channel import sionna_constellation
from sionna_parallel_polar.models.codes import sum_product_decoder

ERRORS, PILOT_ERRORS, ITERATIONS, GROUP = 300, 40, (14, 50), 20
Round = Callable[[np.ndarray, int], tuple[int, int]]
"""From each draw's power and the number of the round to errors and frames."""


class Case(NamedTuple):
    modulation: str
    n: int
    k: int
    fers: tuple[float, ...] = (1e-1, 1e-2)
    lists: tuple[int, ...] = (8, 32)
    crc: str | None = None
    """With a CRC the lists are adaptive."""


CASES = [
    Case("qpsk", 1024, 512),
    Case("16qam", 1024, 256),
    Case("64qam", 768, 576),
    Case("16qam", 6144, 3072, (1e-1,), (8, 32, 128, 256), "CRC16"),
]


def ours(case: Case, draws: np.ndarray, powers_db: np.ndarray, list_size: int) -> Round:
    options = {
        "modulation": case.modulation,
        "list_size": list_size,
        "crc": case.crc,
        "mapping": "folded",
    }
    designs = [
        spp.design_code(g, case.n, case.k, p, **options)
        for g, p in zip(draws, powers_db, strict=True)
    ]
    decoding = {"decoder": "adaptive" if case.crc else "scl", "list_size": list_size}

    def run(powers_db: np.ndarray, number: int) -> tuple[int, int]:
        results = [
            spp.simulate(design, power_db=power_db, max_frames=64, seed=number, **decoding)
            for design, power_db in zip(designs, powers_db, strict=True)
        ]
        return sum(r.frame_errors for r in results), sum(r.frames for r in results)

    return run


def ldpc(case: Case, draws: np.ndarray) -> Round:
    encoder = phy.fec.ldpc.LDPC5GEncoder(case.k, case.n)
    stages = [compiled(sum_product_decoder(encoder, count)) for count in ITERATIONS]
    mapper = phy.mapping.Mapper(*sionna_constellation(case.modulation))
    there, back = (
        layers.ChannelInterleaver(range(case.n)),
        layers.ChannelDeinterleaver(range(case.n)),
    )
    channel, demapper = layers.ParallelAWGN(), layers.ParallelDemapper(case.modulation)

    @cache
    def adapted(draw: int, power_db: float) -> tuple[np.ndarray, list[int]]:
        powers = spp.mercury_waterfilling(draws[draw], power_db, case.modulation)
        options = {"modulation": case.modulation, "powers": powers}
        layer = layers.ChannelInterleaver.from_mapping("sorted", draws[draw], case.n, **options)
        return draws[draw] * np.sqrt(powers), layer.get_config()["permutation"]

    def run(powers_db: np.ndarray, _: int) -> tuple[int, int]:
        each = zip(*map(adapted, range(len(draws)), powers_db), strict=True)
        h, order = (np.repeat(values, GROUP, axis=0) for values in each)
        bits = phy.mapping.BinarySource()([len(h), case.k])
        y = channel(mapper(there(encoder(bits), order)), 1.0, h)
        bits, llr = to_numpy(bits), to_numpy(back(demapper(y, h, 1.0), order))
        # A frame that is right after a few iterations is one that its syndrome would stop.
        wrong = np.arange(len(h))
        for decode in stages:
            groups = np.resize(wrong, (-(-len(wrong) // GROUP), GROUP))
            failed = [
                rows[np.any(to_numpy(decode(llr[rows])) != bits[rows], axis=1)] for rows in groups
            ]
            wrong = np.unique(np.concatenate([wrong[:0], *failed]))
        return len(wrong), len(h)

    return run


def margin_db(run: Round, bounds_db: np.ndarray, fer: float, guess: float, n: int) -> float:
    """Newton steps on the probit of the FER. The last has all its errors, and starts near."""
    slope, number, wanted = 2.0 * (n / 1024) ** 0.4, 0, PILOT_ERRORS
    while True:
        errors = frames = 0
        while errors < wanted and frames < 3 * wanted / fer:
            number += 1
            errors, frames = np.add((errors, frames), run(bounds_db + guess, number))
        miss = norm.isf(fer) - norm.isf((errors + 0.5) / (frames + 1))
        guess += miss / slope
        if wanted == ERRORS and errors >= ERRORS and abs(miss) < 0.2:
            return guess
        if abs(miss) < 0.3:
            wanted = ERRORS


def compare(case: Case, draws: np.ndarray) -> None:
    baseline, guess = ldpc(case, draws), 0.7
    for fer in case.fers:
        bounds = np.array(
            [spp.normal_approximation_db(g, case.n, case.k, fer, case.modulation) for g in draws]
        )
        guess = margin_db(baseline, bounds, fer, guess, case.n)
        margins = [
            margin_db(ours(case, draws, bounds + guess, size), bounds, fer, guess - 0.1, case.n)
            for size in case.lists
        ]
        cells = (
            f"list {size}: {margin:.2f}" for size, margin in zip(case.lists, margins, strict=True)
        )
        row(f"{case.modulation} ({case.n}, {case.k})", f"FER {fer:g}", f"LDPC: {guess:.2f}", *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    count = parser.parse_args().draws
    phy.config.seed = 0
    draws = np.abs(scene("TDL-A").draws(250)[:count])
    print("dB above the normal approximation")
    for case in CASES:
        compare(case, draws)


if __name__ == "__main__":
    main()
