"""Our decoders against the installed Sionna's, and our links eagerly and under XLA.

On Sionna 1.x our decoders run under XLA, against Sionna's eager ones. On Sionna 2.x both run as
they come. Sionna's use a GPU if there is one.
"""

import signal
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from fading_channels import CARRIER, DELAY_SPREAD, SPACING, scene
from measuring import few, in_turns, row, run_studies, seconds, sized, zero_word_llrs

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.backend import ON_TENSORFLOW, compiled, framework, ops, phy
from sionna_parallel_polar.models import OFDMLink, PolarLink

PATIENCE = 60  # seconds; Sionna 1.x needs many minutes for one long SCL frame
# (n, list size, batch size)
CASES = (
    [(16384, 1, 100), (16384, 32, 1)]
    if ON_TENSORFLOW
    else [(1024, 1, 2000), (1024, 32, 100), (16384, 1, 500), (16384, 32, 8)]
)
BATCH, SYMBOLS, ROUNDS = sized(1000, 16), sized(256, 64), 5
K = 4 * SYMBOLS
Work = Callable[[], object]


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
        kind(encoder, "SCL", 8) for kind in (layers.Polar5GDecoder, phy.fec.polar.Polar5GDecoder)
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


def plain_decoders(rounds: int) -> None:
    row("Frames/s", "Batch", "Our first call", "Ours", "Sionna", "Ratio")
    for n, list_size, batch in sized(CASES, [(16, 1, 4), (16, 2, 4)]):
        design, polar = spp.design_code([1], n, n // 2, 1.5), phy.fec.polar
        llr = ops.convert_to_tensor(zero_word_llrs(design.powers[0], batch, n))
        kinds = (layers.SCDecoder, polar.PolarSCDecoder), (layers.SCLDecoder, polar.PolarSCLDecoder)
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


def decoders() -> None:
    warnings.filterwarnings("ignore", "Required resource allocation")
    plain_decoders(rounds=1 if ON_TENSORFLOW else 3)
    if not ON_TENSORFLOW:  # Sionna 1.x needs minutes for these
        row("Frames/s", "Ours", "Sionna", "Ratio")
        for n, batch in few([(128, 100), (128, 1000), (1024, 100), (1024, 1000)]):
            five_g(n, n // 2, batch)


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
    no_eff = no / ops.tile(gains, (1, SYMBOLS // 64)) ** 2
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


def links() -> None:
    """Links and their parts beside the work that they cannot avoid."""
    phy.config.seed = 0
    row("Time", "Ours", "Other", "Ratio")
    demappers()
    fixed_channel()
    draws = scene("TDL-A").draws(sized(1000, 250))
    designs = {
        "QPSK": spp.design_fading(draws, 2 * SYMBOLS, SYMBOLS, 2.4, modulation="qpsk", list_size=8),
        "64-QAM": spp.design_fading(draws, 6 * SYMBOLS, K, 17.1, modulation="64qam", list_size=8),
        "design_link": spp.design_link(draws, SYMBOLS, K, 15.6, list_size=8),
    }
    for name, design in designs.items():
        one_antenna(name, design)
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
    grid, tdl = (
        phy.ofdm.ResourceGrid(1 + SYMBOLS // 64, 64, SPACING, **pilots),
        phy.channel.tr38901.TDL("A", DELAY_SPREAD, CARRIER),
    )
    for name, design in few([*designs.items()]):
        with_sionnas_blocks(f"LS, {name}", design, grid, tdl, perfect_csi=False)
    mimo = scene("CDL-C 4×4", 256)
    design = spp.design_fading(mimo.draws(250), 1536, 256, -3, modulation="64qam", list_size=8)
    with_sionnas_blocks("4×4", design, *mimo, perfect_csi=True)


def awgn_link(encoder: Any, decoder: Any) -> Work:
    """QPSK at rate 1/2, where the polar code loses about 1 % of its frames."""
    source, channel, no = phy.mapping.BinarySource(), phy.channel.AWGN(), 10**-0.116
    mapper, demapper = phy.mapping.Mapper("qam", 2), phy.mapping.Demapper("app", "qam", 2)
    return lambda: decoder(demapper(channel(mapper(encoder(source([BATCH, 512]))), no), no))


def ofdm_link(link: OFDMLink) -> Work:
    return lambda: link(BATCH, link.ebno_db)[1]


def whole_links() -> dict[str, Work]:
    tdl, encoder = scene("TDL-A", SYMBOLS), layers.BICMEncoder(512, 1024)
    draws, options = tdl.draws(500), {"decoder": "scl", "normalize_channel": True}
    fading = spp.design_fading(draws, 6 * SYMBOLS, K, 16.8, modulation="64qam", list_size=8)
    whole = spp.design_link(draws, SYMBOLS, K, 15.6, list_size=8)
    ldpc = {"baseline": "5g-ldpc"}
    on_grid = {
        "design_fading": OFDMLink(fading, *tdl, **options),
        "design_link": OFDMLink(whole, *tdl, **options),
        "5G LDPC, 20 iterations": OFDMLink(fading, *tdl, num_iter=20, **ldpc, **options),
        "5G LDPC, 50 iterations": OFDMLink(fading, *tdl, num_iter=50, **ldpc, **options),
    }
    swap = {"The swap on AWGN": awgn_link(encoder, layers.BICMDecoder(encoder))}
    return {name: ofdm_link(link) for name, link in on_grid.items()} | swap


def xla() -> None:
    """Beside the same in a plain graph, and beside the LDPC link. It needs Sionna 1.x."""
    row("Frames/s", "In a graph", "Under XLA", "Time under XLA over that in a graph")
    for name, link in few([*whole_links().items()]):
        runs = {
            "graph": framework.function(link),
            "xla": framework.function(link, jit_compile=True),
        }
        repeats = 1 if "LDPC" in name else 10
        for run in runs.values():
            run()
        timers = {mode: partial(seconds, run, repeats) for mode, run in runs.items()}
        graph, xla = in_turns(5, **timers).values()
        row(name, f"{BATCH / graph:,.0f}", f"{BATCH / xla:,.0f}", f"{xla / graph:.2f}")


if __name__ == "__main__":
    run_studies(__doc__, decoders, links, *([xla] if ON_TENSORFLOW else []))
