"""Links and their parts beside what they cannot be faster than: 1,000 frames of 256 symbols."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING, scene
from measuring import in_turns, row, seconds

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.backend import ops, phy
from sionna_parallel_polar.models import OFDMLink, PolarLink

BATCH, SYMBOLS, ROUNDS = 1000, 256, 5
Work = Callable[[], object]


def report(label: str, ours: Work, *others: Work, rounds: int = ROUNDS, share: float = 1) -> None:
    """The last of the others is a simulation, if it runs only this ``share`` for a batch."""
    works = {str(at): work for at, work in enumerate((ours, *others))}
    for work in works.values():
        work()  # compiles
    own, *rest = in_turns(rounds, **{at: partial(seconds, w) for at, w in works.items()}).values()
    other = sum(rest[:-1]) + share * rest[-1]
    row(label, f"{1e3 * own:.1f} ms", f"{1e3 * other:.1f} ms", f"{own / other:.3f}")


def simulation(design: Any) -> Work:
    """Of ten batches, so that its start hardly counts."""
    frames = 10 * BATCH
    return partial(spp.simulate, design, decoder="scl", target_errors=frames, max_frames=frames)


def demappers() -> None:
    y = phy.channel.AWGN()(ops.zeros((BATCH, SYMBOLS), "complex64"), 1.0)
    for bits in (6, 8):
        ours, theirs = (
            layers.ParallelDemapper(f"{2**bits}qam"),
            phy.mapping.Demapper("app", "qam", bits),
        )
        label = f"ParallelDemapper over Demapper, {2**bits}-QAM"
        report(label, partial(ours, y, 1.0, 0.05), partial(theirs, y, 0.05), rounds=3)


def fixed_channel() -> None:
    design = spp.design_code([1, 0.8, 0.6, 0.4], 1024, 512, 11, modulation="16qam", crc="CRC11")
    for stock in (False, True):
        run = partial(PolarLink(design, "scl", stock_blocks=stock), BATCH, design.ebno_db)
        report(f"PolarLink over simulate, stock_blocks={stock}", run, simulation(design), share=0.1)


def one_antenna(name: str, design: Any) -> None:
    grid, model = scene("TDL-A", SYMBOLS)
    link = OFDMLink(design, grid, model, decoder="scl", normalize_channel=True)
    generate = partial(phy.channel.GenerateOFDMChannel(model, grid, True), BATCH)
    run, simulate = partial(link, BATCH, link.ebno_db), simulation(design)
    report(f"OFDMLink over generator and simulate, {name}", run, generate, simulate, share=0.1)

    send, receive = layers.Transmitter.from_design(design), layers.Receiver.from_design(design)
    bits, no = phy.mapping.BinarySource()([BATCH, design.k]), 10 ** (-design.power_db / 10)
    gains = ops.convert_to_tensor(design.setting.draws[:BATCH].astype("f4"))
    no_eff = no / ops.tile(gains, (1, 4)) ** 2
    x_hat = phy.channel.AWGN()(send(bits, gains), no_eff)

    def both() -> None:
        send(bits, gains), receive(x_hat, no_eff, gains)

    report(f"The two layers over simulate, {name}", both, simulate, share=0.1)


def with_sionnas_blocks(name: str, design: Any, grid: Any, model: Any, perfect_csi: bool) -> None:
    receiver = {} if perfect_csi else {"perfect_csi": False, "estimator": "ls"}
    link = OFDMLink(design, grid, model, decoder="scl", normalize_channel=True, **receiver)
    streams, no = grid.num_streams_per_tx, ops.convert_to_tensor(np.float32(0.1))
    generate, to_grid = (
        phy.channel.GenerateOFDMChannel(model, grid, True),
        phy.ofdm.ResourceGridMapper(grid),
    )
    apply, management = (
        phy.channel.ApplyOFDMChannel(),
        phy.mimo.StreamManagement(np.ones((1, 1), int), streams),
    )
    estimate = None if perfect_csi else phy.ofdm.LSChannelEstimator(grid)
    equalize = phy.ofdm.LMMSEEqualizer(grid, management)
    x = phy.mapping.QAMSource(2)([BATCH, 1, streams, int(grid.num_data_symbols)])

    def blocks() -> None:
        h_freq = generate(BATCH)
        y = apply(to_grid(x), h_freq, no)
        equalize(y, *((h_freq, 0 * no) if estimate is None else estimate(y, no)), no)

    label, run = (
        f"OFDMLink over Sionna's blocks and simulate, {name}",
        partial(link, BATCH, link.ebno_db),
    )
    report(label, run, blocks, simulation(design), rounds=3, share=0.1)


def main() -> None:
    phy.config.seed = 0
    row("Time", "Ours", "Other", "Ratio")
    demappers()
    fixed_channel()
    draws = scene("TDL-A").draws(BATCH)
    designs = {
        "QPSK": spp.design_fading(draws, 512, 256, 2.4, modulation="qpsk", list_size=8),
        "64-QAM": spp.design_fading(draws, 1536, 1024, 17.1, modulation="64qam", list_size=8),
        "design_link": spp.design_link(draws, SYMBOLS, 1024, 15.6, list_size=8),
    }
    for name, design in designs.items():
        one_antenna(name, design)
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
    grid, tdl = (
        phy.ofdm.ResourceGrid(5, 64, SPACING, **pilots),
        phy.channel.tr38901.TDL("A", DELAY_SPREAD, CARRIER),
    )
    for name, design in designs.items():
        with_sionnas_blocks(f"LS, {name}", design, grid, tdl, perfect_csi=False)
    mimo = scene("CDL-C 4×4", SYMBOLS)
    design = spp.design_fading(mimo.draws(250), 1536, 256, -3, modulation="64qam", list_size=8)
    with_sionnas_blocks("4×4", design, *mimo, perfect_csi=True)


if __name__ == "__main__":
    main()
