"""Our polar layers, with their defaults, against those of the installed Sionna.

On Sionna 1.x ours run under XLA, against Sionna's eager decoders. On Sionna 2.x both run as they
come. Sionna's use a GPU if there is one.
"""

import argparse
import signal
import warnings
from functools import partial
from typing import Any

import numpy as np
from measuring import in_turns, row, seconds, zero_word_llrs

import sionna_parallel_polar as spp
from sionna_parallel_polar import to_numpy
from sionna_parallel_polar.backend import ON_TENSORFLOW, compiled, ops, phy
from sionna_parallel_polar.layers import NRPolarEncoder, Polar5GDecoder, SCDecoder, SCLDecoder

PATIENCE = 60  # seconds; Sionna 1.x needs many minutes for one long SCL frame
# (n, list size, batch size)
CASES = (
    [(16384, 1, 100), (16384, 32, 1)]
    if ON_TENSORFLOW
    else [(1024, 1, 2000), (1024, 32, 100), (16384, 1, 500), (16384, 32, 8)]
)


def run(decoder: Any, llr: Any, repeats: int) -> float:
    """Seconds a call. Fetching the result waits for the device."""
    return seconds(lambda: to_numpy(decoder(llr)), repeats)


def run_patiently(decoder: Any, llr: Any) -> float:
    """Seconds for one call, or PATIENCE if it is not done by then."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(PATIENCE)
    try:
        return run(decoder, llr, 1)
    except KeyboardInterrupt:
        if signal.alarm(0):  # the user's Ctrl-C, not the alarm
            raise
        return PATIENCE
    finally:
        signal.alarm(0)


def five_g(n: int, k: int, batch: int, snr_db: float = 2.0) -> None:
    encoder, snr = phy.fec.polar.Polar5GEncoder(k, n), 10 ** (snr_db / 10)
    llr = ops.convert_to_tensor(zero_word_llrs(snr, batch, n))
    ours, theirs = (
        kind(encoder, "SCL", 8) for kind in (Polar5GDecoder, phy.fec.polar.Polar5GDecoder)
    )
    ours(llr)
    times = in_turns(
        3,
        ours=partial(seconds, partial(ours, llr), 20),
        theirs=partial(seconds, partial(theirs, llr)),
    )
    rates = (f"{batch / time:,.0f}" for time in times.values())
    row(
        f"Polar5GDecoder ({n}, {k}), batch {batch}",
        *rates,
        f"{times['theirs'] / times['ours']:.0f}×",
    )


def single_frames(n: int, k: int) -> None:
    encoder = NRPolarEncoder(k, n, "uci")
    decoder = Polar5GDecoder(encoder, "SCL", 8)
    bits = phy.mapping.BinarySource()([1, k])
    noise = np.random.default_rng(0).normal(0, 2.5, (1, n)).astype(np.float32)
    llr = 6.4 * encoder(bits) - 3.2 + ops.convert_to_tensor(noise)
    decoder(llr)
    calls = {"encode": partial(encoder, bits), "decode": partial(decoder, llr)}
    times = in_turns(7, **{name: partial(seconds, call, 200) for name, call in calls.items()})
    rates = (f"{1 / time:,.0f}" for time in times.values())
    ratio = f"{times['decode'] / times['encode']:.2f}×"
    row(f"NRPolarEncoder over Polar5GDecoder ({n}, {k}), single frames", *rates, ratio)


def plain_decoders(rounds: int) -> None:
    row("Frames/s", "Batch", "Our first call", "Ours", "Sionna", "Ratio")
    for n, list_size, batch in CASES:
        design, polar = spp.design_code([1], n, n // 2, 1.5), phy.fec.polar
        llr = ops.convert_to_tensor(zero_word_llrs(design.powers[0], batch, n))
        kinds = (SCDecoder, polar.PolarSCDecoder), (SCLDecoder, polar.PolarSCLDecoder)
        arguments = (design.frozen_pos.copy(), n, list_size)[: 2 + (list_size > 1)]
        ours, theirs = (kind(*arguments) for kind in kinds[list_size > 1])
        ours = compiled(ours)
        first = run(ours, llr, 1)
        times = in_turns(
            rounds, ours=partial(run, ours, llr, 10), theirs=partial(run_patiently, theirs, llr)
        )
        ratio = f"{times['theirs'] / times['ours']:,.0f}×"
        row(
            f"{'SC' if list_size == 1 else f'SCL-{list_size}'}, n = {n}",
            str(batch),
            f"{first:.1f} s",
            *(f"{batch / time:,.{0 if batch / time > 100 else 3}f}" for time in times.values()),
            f"over {ratio}" if times["theirs"] == PATIENCE else ratio,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1 if ON_TENSORFLOW else 3)
    warnings.filterwarnings("ignore", "Required resource allocation")
    plain_decoders(parser.parse_args().rounds)
    row("Frames/s", "Ours", "Other", "Ratio")
    for n in (128, 1024):
        single_frames(n, n // 2)
        for batch in () if ON_TENSORFLOW else (100, 1000):  # Sionna 1.x needs minutes for these
            five_g(n, n // 2, batch)


if __name__ == "__main__":
    main()
