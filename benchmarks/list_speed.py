"""What parity checks cost: the speed of a list decoder, and the time of a design."""

from functools import partial

import numpy as np
from measuring import in_turns, row, seconds

import sionna_parallel_polar as spp
from sionna_parallel_polar.kernels.decoding.batch import decode_batch
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder
from sionna_parallel_polar.theory.rayleigh import rayleigh_draws

ROUNDS, WORK = 7, 10_000_000
CHANNELS = np.abs(rayleigh_draws(1, 64, None, 0)[0])


def decoding(
    n: int, power_db: float, list_size: int, check_node: str, /, **options: object
) -> partial:
    design, snr = spp.design_code([1], n, n // 2, power_db, **options), 10 ** (power_db / 10)
    llr = np.random.default_rng(0).normal(
        -2 * snr, 2 * snr**0.5, (WORK // n // max(list_size, 16), n)
    )
    decoder = make_decoder(design.mode.code, "scl", list_size, check_node)
    return partial(decode_batch, decoder, llr.astype(np.float32), threads=1)


def ratio(first: partial, second: partial) -> float:
    first(), second()  # compiles
    times = in_turns(ROUNDS, first=partial(seconds, first), second=partial(seconds, second))
    return times["first"] / times["second"]


def main() -> None:
    row("Speed with checks over that with CRC11", "List", "Exact", "Min-sum")
    for n, power_db, list_size in ((128, 2.5, 32), (1024, 2, 8), (1024, 1.5, 32), (16384, 1.2, 32)):
        make = partial(decoding, n, power_db, list_size)
        pairs = (
            (make(node, crc="CRC11"), make(node, list_size=list_size))
            for node in ("exact", "min-sum")
        )
        row(f"n = {n}", str(list_size), *(f"{ratio(*pair):.2f}" for pair in pairs))
    row("Time of a design for a list of 32 over one for SC", "Ratio")
    for gains, n, power_db in (
        ([1], 128, 2.5),
        ([1], 1024, 1.5),
        ([1], 16384, 1.2),
        ([0.9, 0.1], 16384, 8.4),
        (CHANNELS, 1024, 3),
    ):
        design = partial(spp.design_code, gains, n, n // 2, power_db)
        row(
            f"{len(gains)} channels, n = {n}", f"{ratio(partial(design, list_size=32), design):.1f}"
        )
    fading = partial(spp.design_fading, rayleigh_draws(1000, 64, None, 0), 1024, 512, 3.5)
    row(
        "1,000 draws of 64 channels, n = 1024",
        f"{ratio(partial(fading, list_size=32), fading):.1f}",
    )


if __name__ == "__main__":
    main()
