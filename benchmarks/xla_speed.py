"""Our links under XLA on Sionna 1.2: beside the same in a plain graph, and beside the LDPC link."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from fading_channels import scene
from measuring import in_turns, row, seconds

import sionna_parallel_polar as spp
from sionna_parallel_polar.backend import framework, phy
from sionna_parallel_polar.layers import BICMDecoder, BICMEncoder
from sionna_parallel_polar.models import OFDMLink

SYMBOLS, K, POWER_DB = 256, 1024, 16.8


def awgn_link(encoder: Any, decoder: Any, batch: int) -> Callable[[], Any]:
    """QPSK at rate 1/2, where the polar code loses about 1 % of its frames."""
    source, channel, no = phy.mapping.BinarySource(), phy.channel.AWGN(), 10**-0.116
    mapper, demapper = phy.mapping.Mapper("qam", 2), phy.mapping.Demapper("app", "qam", 2)
    return lambda: decoder(demapper(channel(mapper(encoder(source([batch, 512]))), no), no))


def ofdm_link(link: OFDMLink, batch: int) -> Callable[[], Any]:
    return lambda: link(batch, link.ebno_db)[1]


def links(batch: int) -> dict[str, Callable[[], Any]]:
    tdl, encoder = scene("TDL-A", SYMBOLS), BICMEncoder(512, 1024)
    draws, options = tdl.draws(500), {"decoder": "scl", "normalize_channel": True}
    fading = spp.design_fading(draws, 6 * SYMBOLS, K, POWER_DB, modulation="64qam", list_size=8)
    whole = spp.design_link(draws, SYMBOLS, K, POWER_DB - 1.2, list_size=8)
    ldpc = {"baseline": "5g-ldpc"}
    on_grid = {
        "design_fading": OFDMLink(fading, *tdl, **options),
        "design_link": OFDMLink(whole, *tdl, **options),
        "5G LDPC, 20 iterations": OFDMLink(fading, *tdl, num_iter=20, **ldpc, **options),
        "5G LDPC, 50 iterations": OFDMLink(fading, *tdl, num_iter=50, **ldpc, **options),
    }
    swap = {"The swap on AWGN": awgn_link(encoder, BICMDecoder(encoder), batch)}
    return swap | {name: ofdm_link(link, batch) for name, link in on_grid.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batch", type=int, default=1000)
    batch = parser.parse_args().batch
    row("Frames/s", "In a graph", "Under XLA", "Time under XLA over that in a graph")
    for name, link in links(batch).items():
        runs = {
            "graph": framework.function(link),
            "xla": framework.function(link, jit_compile=True),
        }
        repeats = 1 if "LDPC" in name else 10
        for run in runs.values():
            run()
        timers = {mode: partial(seconds, run, repeats) for mode, run in runs.items()}
        graph, xla = in_turns(5, **timers).values()
        row(name, f"{batch / graph:,.0f}", f"{batch / xla:,.0f}", f"{xla / graph:.2f}")


if __name__ == "__main__":
    main()
