"""Polar5GDecoder against Sionna's, and PolarLink against ``simulate``, run eagerly on all cores."""

from functools import partial
from typing import Any

import numpy as np
from measuring import in_turns, row, seconds

import sionna_parallel_polar as spp
from sionna_parallel_polar.layers import NRPolarEncoder, Polar5GDecoder
from sionna_parallel_polar.layers.backend import ON_TENSORFLOW, ops, phy
from sionna_parallel_polar.models import PolarLink


def five_g(n: int, k: int, batch: int, snr_db: float = 2.0) -> None:
    encoder, snr = phy.fec.polar.Polar5GEncoder(k, n), 10 ** (snr_db / 10)
    noisy = np.random.default_rng(0).normal(-2 * snr, 2 * snr**0.5, (batch, n))
    llr = ops.convert_to_tensor(noisy.astype(np.float32))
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


def link(batch: int, frames: int = 20_000) -> None:
    design = spp.design_code([1, 0.8, 0.6, 0.4], 1024, 512, 11, modulation="16qam", crc="CRC11")
    limits: dict[str, Any] = {"max_frames": frames, "target_errors": frames}
    fused, stock = (
        partial(PolarLink(design, "scl", stock_blocks=flag), batch, design.ebno_db)
        for flag in (False, True)
    )
    times = in_turns(
        7,
        simulate=lambda: seconds(lambda: spp.simulate(design, decoder="scl", **limits)) / frames,
        default=lambda: seconds(fused, frames // batch) / batch,
        stock_blocks=lambda: seconds(stock) / batch,
    )
    reference = times.pop("simulate")
    for name, time in times.items():
        rates = f"{1 / time:,.0f}", f"{1 / reference:,.0f}"
        row(f"PolarLink, {name}, batch {batch}", *rates, f"{reference / time:.2f}×")


if __name__ == "__main__":
    row("Frames/s", "Ours", "Sionna, or simulate", "Ratio")
    single_frames(128, 64)
    single_frames(1024, 512)
    for batch in (1000, 4000):
        link(batch)
    if not ON_TENSORFLOW:  # Sionna 1.x needs minutes for these
        for batch in (100, 1000):
            five_g(128, 64, batch)
            five_g(1024, 512, batch)
