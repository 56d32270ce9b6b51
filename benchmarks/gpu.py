"""Checks and times the layers and the simulator on a GPU, beside the CPU and Sionna 2.x's blocks.

Each row says in how many frames the card's bits differ from the host's. The script starts no row
after --seconds, and fails if any frame differs. If you have a GPU, please report its output.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from fading_channels import scene
from measuring import in_turns, row, seconds, sized

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar._cores import available_cores
from sionna_parallel_polar.backend import phy
from sionna_parallel_polar.models import ChannelDraws, OFDMLink

MOST_LLRS = 1 << 27  # of a batch, times the paths of a list
DEVICES, MOST_TIES = ("cuda", "cpu"), 1e-4  # the share of a simulation's frames that may differ
Rows = Iterator[Callable[[], int]]
"""Each prints a row, and returns the frames that differ."""


class Sizes(NamedTuple):
    lengths: tuple[int, ...] = (1024, 128, 16384)
    batches: tuple[int, ...] = (20_000, 100, 2000, 100_000)
    symbols: int = 256
    turns: int = 3
    simulated: int = 1_000_000


SIZES = sized(Sizes(), Sizes(lengths=(32,), batches=(2,), symbols=64, turns=1, simulated=8))


def wait() -> None:
    if torch.cuda.is_available():
        torch.cuda.synchronize()


def rates(frames: int, turns: int, **calls: Callable[[], object]) -> list[float]:
    """Frames a second, after a call that compiles."""
    finished = {name: partial(lambda own: (own(), wait()), call) for name, call in calls.items()}
    for call in finished.values():
        call()
    times = in_turns(turns, **{name: partial(seconds, call) for name, call in finished.items()})
    return [frames / each for each in times.values()]


def first_of(results: Any) -> np.ndarray:
    values = to_numpy(results[0] if isinstance(results, tuple) else results)
    return values.reshape(len(values), -1)


def against_host(name: str, build: Callable[..., Any], turns: int, *inputs: Any) -> int:
    """Each layer has its inputs on its own device."""
    calls = {}
    for engine, device in (("cuda", phy.config.device), ("compiled", "cpu")):
        own = [torch.as_tensor(each).to(device) for each in inputs]
        calls[engine] = partial(build(engine=engine, device=device), *own)
    ours, theirs = (first_of(call()) for call in calls.values())
    differing = np.count_nonzero(~np.isclose(ours, theirs, 1e-3, 1e-3).all(axis=1))
    card, host = rates(len(ours), turns, **calls)
    row(name, f"{len(ours)}", f"{card:,.0f}", f"{host:,.0f}", f"{card / host:.2f}×", f"{differing}")
    return differing


def against_rival(name: str, frames: int, turns: int, ours: Any, rival: Any) -> int:
    card, other = rates(frames, turns, ours=ours, rival=rival)
    row(name, f"{frames}", f"{card:,.0f}", f"{other:,.0f}", f"{card / other:.2f}×", "")
    return 0


def payloads(frames: int, k: int) -> torch.Tensor:
    return phy.mapping.BinarySource()([frames, k])


def llrs(words: torch.Tensor, ebno_db: float) -> torch.Tensor:
    """Of BPSK at rate 1/2."""
    variance = 10 ** (-ebno_db / 10)
    return 2 * (2 * words - 1 + variance**0.5 * torch.randn_like(words)) / variance


def decoders(sizes: Sizes) -> Rows:
    def measure(n: int, frames: int, paths: int, rule: str) -> int:
        design = spp.design_code([1], n, n // 2, 2.0, crc="CRC6" if n < 128 else "CRC11")
        bits = layers.CRCEncoder(design.crc)(payloads(frames, design.k))
        llr = llrs(layers.PolarEncoder.from_design(design)(bits), 2.0)
        build = partial(layers.SCLDecoder.from_design, design, paths, check_node=rule)
        return against_host(f"List of {paths}, {rule}, n = {n}", build, sizes.turns, llr)

    for n in sizes.lengths:
        for paths, rule in ((8, "min-sum"), (8, "exact"), (1, "exact"), (32, "min-sum")):
            for frames in sizes.batches:
                if frames * n * paths <= 8 * MOST_LLRS and frames * n <= MOST_LLRS:
                    yield partial(measure, n, frames, paths, rule)


def swap_and_5g(sizes: Sizes) -> Rows:
    n, frames, turns, fec = sizes.lengths[0], sizes.batches[0], sizes.turns, phy.fec
    bits, encoder = payloads(frames, n // 2), layers.BICMEncoder(n // 2, n, engine="cuda")
    llr, decoder = llrs(encoder(bits), 1.16), partial(layers.BICMDecoder, encoder)
    yield partial(against_host, "BICMEncoder", partial(layers.BICMEncoder, n // 2, n), turns, bits)
    yield partial(against_host, "BICMDecoder", decoder, turns, llr)
    soft = partial(decoder, hard_out=False, list_size=8)
    yield partial(against_host, "BICMDecoder, soft, list of 8", soft, turns, llr)
    ldpc = fec.ldpc.LDPC5GEncoder(n // 2, n)
    ours, rival = decoder(engine="cuda"), fec.ldpc.LDPC5GDecoder(ldpc, num_iter=20)
    pairs = lambda: ours(llrs(encoder(bits), 1.16)), lambda: rival(llrs(ldpc(bits), 1.57))
    yield partial(against_rival, "The swap, over Sionna's LDPC pair", frames, turns, *pairs)
    standard, few = fec.polar.Polar5GEncoder(n // 2, n), min(frames, 500)
    received = llrs(standard(bits), 2.0)
    build = partial(layers.Polar5GDecoder, standard, "SCL")
    yield partial(against_host, "Polar5GDecoder", build, turns, received)
    both = build(engine="cuda"), fec.polar.Polar5GDecoder(standard, "SCL")
    calls = (partial(each, received[:few]) for each in both)
    yield partial(against_rival, "Polar5GDecoder, over Sionna's", few, 1, *calls)


def peak_bytes(call: Callable[[], object]) -> int:
    before = torch.cuda.memory_allocated()
    torch.cuda.reset_peak_memory_stats()
    call()
    return torch.cuda.max_memory_allocated() - before


def links(sizes: Sizes) -> Rows:
    symbols, frames, turns = sizes.symbols, sizes.batches[0] // 2, sizes.turns
    tdl, k, power_db = scene("TDL-A", symbols), 4 * symbols, 15.6
    draws = abs(tdl.draws(500))
    design = spp.design_link(draws, symbols, k, power_db, list_size=8)
    gains, bits = draws[np.arange(frames) % len(draws)].astype("f4"), payloads(frames, k)
    send, receive = (
        partial(end.from_design, design) for end in (layers.Transmitter, layers.Receiver)
    )
    no = torch.as_tensor(10 ** (-power_db / 10) / np.tile(gains, symbols // gains.shape[1]) ** 2)
    x_hat = phy.channel.AWGN()(send()(bits, gains), no := no.to(phy.config.device))
    yield partial(against_host, "Plan", lambda **own: send(**own).plan, turns, gains)
    yield partial(against_host, "Transmitter", send, turns, bits, gains)
    yield partial(against_host, "Receiver", receive, turns, x_hat, no, gains)
    soft = partial(receive, hard_out=False, return_posteriors=True)
    yield partial(against_host, "Receiver with posteriors", soft, turns, x_hat, no, gains)
    demap = partial(layers.ParallelDemapper, "64qam")
    yield partial(against_host, "ParallelDemapper", demap, turns, x_hat, no**-0.5, 1.0)

    def link(design: Any, **options: Any) -> Callable[[], object]:
        own = OFDMLink(design, *tdl, decoder="scl", normalize_channel=True, **options)
        return partial(own, frames, own.ebno_db)

    gray = spp.design_fading(draws, 6 * symbols, k, power_db + 1.2, modulation="64qam", csit=False)
    ours = link(design, engine="cuda")
    rival = link(gray, baseline="5g-ldpc", num_iter=20)
    yield partial(against_rival, "OFDMLink, over 'auto'", frames, turns, ours, link(design))
    yield partial(against_rival, "OFDMLink, over the LDPC link", frames, turns, ours, rival)

    def memory() -> int:
        layer, inputs = receive(engine="cuda"), (x_hat, no, torch.as_tensor(gains).to(no.device))
        for times in (1, 10):
            peak = peak_bytes(partial(layer, *(each.repeat(times, 1) for each in inputs)))
            row("Receiver's peak memory", f"{times * frames}", f"{peak / 1e6:,.0f} MB", "", "", "")
        return 0

    if torch.cuda.is_available():
        yield memory


def simulations(sizes: Sizes) -> Rows:
    def measure(name: str, design: Any, frames: int, draws: Any = None, **options: Any) -> int:
        results, limits = {}, {"target_errors": frames, "max_frames": frames}

        def on(device: str) -> None:
            results[device] = spp.simulate(design, draws, device=device, **limits, **options)

        card, host = rates(frames, 1, card=partial(on, "cuda"), host=partial(on, "cpu"))
        differing = abs(results["cuda"].frame_errors - results["cpu"].frame_errors)
        cells = f"{frames}", f"{card:,.0f}", f"{host:,.0f}", f"{card / host:.2f}×", f"{differing}"
        row(f"simulate, {name}", *cells)
        return int(differing > MOST_TIES * frames)

    def compare(*request: Any, **options: Any) -> int:
        on = {name: partial(spp.compare, *request, device=name, **options) for name in DEVICES}
        card, host = (seconds(call) for call in on.values())
        row("The README's compare", "", f"{card:.0f} s", f"{host:.0f} s", f"{host / card:.2f}×", "")
        return 0

    n, frames, symbols = sizes.lengths[0], sizes.simulated, sizes.symbols
    plain = spp.design_code([1], n, n // 2, 2.0, list_size=8)
    yield partial(measure, "list of 8, min-sum", plain, frames, check_node="min-sum")
    yield partial(measure, "SC", plain, 4 * frames, decoder="sc")
    paper = [0.9, 0.1], sizes.lengths[-1], sizes.lengths[-1] // 2
    yield partial(measure, "figure 6, SC", spp.design_code(*paper, 9.5), -(-frames // 8))
    if sizes.lengths[-1] < 1024:  # the interpreter would take hours for the others
        return
    long = spp.design_code(*paper, 8.3, list_size=1024)
    yield partial(measure, "figure 6, long list", long, frames // 400)
    draws = scene("TDL-A", symbols).draws(2000)
    for name, size, power_db in (("list of 8", 8, 15.6), ("long list", "auto", 15.3)):
        design = spp.design_link(draws, symbols, 4 * symbols, power_db, list_size=size)
        yield partial(measure, f"design_link, {name}", design, frames // 4)
    yield partial(
        measure, "that on new draws", design, frames // 4, lambda c, g: g.choice(draws, c)
    )
    rival = spp.ldpc_baseline(draws, symbols, 4 * symbols, 16.9, progress=False, device="cuda")
    yield partial(measure, "LDPC", rival, frames // 4)
    grid, tdl = phy.ofdm.ResourceGrid(2, 32, 120e3), phy.channel.tr38901.TDL("A", 300e-9, 3.5e9)
    yield partial(compare, ChannelDraws(grid, tdl), 64, 256, 0.05, progress=False)


def run(sizes: Sizes, limit: float) -> int:
    """The parts take turns, so that each has its first rows if the time runs out."""
    end, differing = time.monotonic() + limit, 0
    parts = [part(sizes) for part in (decoders, swap_and_5g, links, simulations)]
    row(
        "Frames/s",
        "Batch",
        "On the card",
        "On the host, or the rival",
        "Ratio",
        "Frames that differ",
    )
    while parts and time.monotonic() < end:
        if measure := next(parts[0], None):
            differing += measure()
            parts.append(parts[0])
        del parts[0]
    if parts:
        print("The time ran out before the last rows.")
    return differing


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=400)
    limit = parser.parse_args().seconds
    layers.SCDecoder([0], 2, engine="cuda")  # says what is missing
    print(f"{torch.cuda.get_device_name()}, and {available_cores()} cores")
    sys.exit(run(SIZES, limit) > 0)


if __name__ == "__main__":
    main()
