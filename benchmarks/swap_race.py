"""``BICMEncoder`` and ``BICMDecoder`` against the 5G LDPC code with 50 iterations, on AWGN.

Ours runs between Sionna's mapper and demapper. The LDPC code's FER comes from the compiled
baseline, and its time from Sionna's pair: under XLA or in a graph, whichever is faster.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
from measuring import crossing_db, few, in_turns, row, seconds, sized

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.backend import ON_TENSORFLOW, Tensor, framework, phy

SIZES = [  # n, k, QAM, and a power near the LDPC code's
    (256, 128, 4, 2.5),
    (1000, 500, 4, 1.6),
    (1536, 1024, 64, 14.2),
    (2048, 1024, 16, 6.5),
    (4096, 3072, 256, 20.3),
    (12288, 6144, 64, 10.35),
]


def received(encoder: Any, size: int, batch: int, power_db: float) -> tuple[Tensor, Tensor]:
    bits, no = phy.mapping.BinarySource()([batch, encoder.k]), 10 ** (-power_db / 10)
    y = phy.channel.AWGN()(phy.mapping.Mapper("qam", size)(encoder(bits)), no)
    return bits, phy.mapping.Demapper("app", "qam", size)(y, no)


def lost_frames(decoder: Any, size: int, batch: int, power_db: float) -> tuple[int, int]:
    bits, llr = received(decoder.encoder, size, batch, power_db)
    return int(np.any(to_numpy(decoder(llr)) != to_numpy(bits), axis=1).sum()), batch


def ldpc_power_db(n: int, k: int, qam: int, near_db: float, errors: int) -> float:
    name, size = "qpsk" if qam == 4 else f"{qam}qam", qam.bit_length() - 1
    options = {"csit": False, "channels_in_use": 1, "mapping": "standard", "num_iter": 50}
    link = spp.LDPCBaseline(
        gains=[1.0], num_symbols=n // size, k=k, power_db=near_db, modulation=name, **options
    )
    powers = near_db + np.arange(-0.2, 0.5, 0.05)
    curve = spp.sweep(link, powers, target_fer=1e-2, target_errors=errors, progress=False)
    return curve.power_db_at(1e-2)


def microseconds(decoder: Any, size: int, batch: int, power_db: float) -> tuple[float, float]:
    """For encoder and decoder together, as the mean over some batches."""
    encoder = phy.fec.ldpc.LDPC5GEncoder(decoder.k, decoder.n, size)
    ldpc = phy.fec.ldpc.LDPC5GDecoder(encoder, num_iter=50)
    pairs = {"ours": lambda bits, llr: (decoder.encoder(bits), decoder(llr))}
    pairs["graph"] = lambda bits, llr: (encoder(bits), ldpc(llr))
    if ON_TENSORFLOW:
        pairs["xla"] = framework.function(pairs["graph"], jit_compile=True)
        pairs["graph"] = framework.function(pairs["graph"])
    ours = [received(decoder.encoder, size, batch, power_db) for _ in range(8)]
    theirs = [received(encoder, size, batch // 4, power_db)]

    def timed(name: str) -> float:
        batches = ours if name == "ours" else theirs
        total = seconds(lambda: [to_numpy(pairs[name](*each)[1]) for each in batches])
        return 1e6 * total / sum(len(bits) for bits, _ in batches)

    rivals = {name: partial(timed, name) for name in pairs}
    in_turns(1, **rivals)  # compiles
    times = in_turns(3, **rivals)
    return times.pop("ours"), min(times.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", type=int, default=sized(400, 5))
    errors, phy.config.seed = parser.parse_args().errors, 1
    row("n", "k", "QAM", "LDPC (dB)", "Ours (dB)", "Lead", "Ours (µs)", "LDPC (µs)", "Ratio")
    for n, k, qam, near_db in few(SIZES):
        size, batch = qam.bit_length() - 1, min(2_000_000 // n, sized(2000, 100))
        decoder = layers.BICMDecoder(layers.BICMEncoder(k, n, size))
        theirs = ldpc_power_db(n, k, qam, near_db, errors)
        step = 0.15 * (1000 / n) ** 0.5
        ours = crossing_db(
            partial(lost_frames, decoder, size, batch), theirs - 2 * step, step, errors
        )
        own_time, their_time = microseconds(decoder, size, batch, ours)
        powers = (f"{value:.2f}" for value in (theirs, ours, theirs - ours))
        times = f"{own_time:.0f}", f"{their_time:.0f}", f"{their_time / own_time:.1f}"
        row(str(n), str(k), str(qam), *powers, *times)


if __name__ == "__main__":
    main()
