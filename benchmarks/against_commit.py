"""This checkout against that of another commit: the first run, long designs, kernels and layers.

Each program runs in a process of its own, in each checkout in turn. It prints one line for each
thing that it times: a name, the seconds, and a result.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from pathlib import Path

from measuring import TINY, row, sized

ROOT = Path(__file__).parents[1]
Lines = dict[str, tuple[float, str]]

SETUP = (
    f"TINY = {TINY}"
    + """
import time
import numpy as np
import sionna_parallel_polar as spp

def sized(full, tiny):
    return tiny if TINY else full

def timed(name, work):
    began = time.perf_counter()
    result = work()
    print(name, time.perf_counter() - began, result, sep=";")

def draws_for(channels, spacing, count=sized(2000, 100), seed=0):
    delays, rng = np.linspace(0, 5, 16), np.random.default_rng(seed)
    taps = rng.normal(size=(count, 16, 2)) @ [1, 1j] * np.exp(-delays / 2)
    gains = abs(taps @ np.exp(2j * np.pi * 300e-9 * spacing * np.outer(delays, range(channels))))
    return gains / np.sqrt(np.mean(gains**2, axis=1, keepdims=True))
"""
)
FIRST_RUN = """
from sionna import phy
from sionna_parallel_polar.models import OFDMLink

def example():
    phy.config.seed = 0
    grid = phy.ofdm.ResourceGrid(4, 64, 120e3)
    tdl = phy.channel.tr38901.TDL("A", delay_spread=300e-9, carrier_frequency=3.5e9)
    h_freq = phy.channel.GenerateOFDMChannel(tdl, grid)(sized(1000, 100))
    draws = spp.resource_grid_gains(grid, h_freq)
    design = spp.design_link(draws, num_symbols=256, k=512, power_db=12, list_size=8)
    OFDMLink(design, grid, tdl, decoder="scl")(500, 7.0)

timed("Compiling for design_link and OFDMLink", example)
"""
KERNELS = """
for path, decoder, size, frames in [
    ("design_v2", "sc", 1, 2_000_000), ("design_v2", "scl", 8, 400_000),
    ("design_v2", "scl", 256, 10_000), ("fading_design_v2", "scl", 8, 1_000_000),
    ("link_design_v1", "sc", 1, 800_000), ("link_design_v1", "scl", 32, 80_000),
]:
    kind = {"d": spp.Design, "f": spp.FadingDesign, "l": spp.LinkDesign}[path[0]]
    design = kind.load(f"tests/fixtures/{path}.json")
    def count(frames):
        limits = {"target_errors": frames, "max_frames": frames, "threads": 1}
        point = spp.simulate(
            design, decoder=decoder, list_size=size, power_db=design.power_db - 1, **limits
        )
        return point.frame_errors, point.bit_errors
    count(16)
    timed(f"{path}, {decoder} {size}", lambda: count(sized(frames, 16)))
"""
LAYERS = """
import zlib
from sionna_parallel_polar import layers
from keras import ops

rng = np.random.default_rng(0)
def run(name, layer, *inputs, calls=20):
    inputs = [ops.convert_to_tensor(each) for each in inputs]
    first = lambda out: np.asarray(out[0] if isinstance(out, tuple) else out)
    signs = zlib.crc32(np.packbits(first(layer(*inputs)).real > 0.01))
    timed(name, lambda: [layer(*inputs) is None for _ in range(sized(calls, 1))] and signs)

def noisy(x, no):
    return (x + np.sqrt(no / 2) * (rng.normal(size=(*x.shape, 2)) @ [1, 1j])).astype("c8")

def llrs(encoder, k, frames, no):
    bits = rng.integers(0, 2, (sized(frames, 1), k)).astype("f4")
    return bits, (4 * noisy(2 * np.asarray(encoder(bits)) - 1, no).real / no).astype("f4")

for n, frames in ((128, 100), (1024, 2000), (16384, 100))[: sized(3, 1)]:
    design = spp.design_code([1], n, n // 2, 2.0)
    llr = llrs(layers.PolarEncoder.from_design(design), n // 2, frames, 1.3)[1]
    calls = 400 if n == 128 else 10
    run(f"SCDecoder, n = {n}", layers.SCDecoder.from_design(design), llr, calls=5 * calls)
    run(f"SCLDecoder, n = {n}", layers.SCLDecoder.from_design(design), llr, calls=calls)
for k, n, frames, calls in ((40, 108, 1, 2000), (40, 108, 100, 500), (500, 1000, 1000, 20)):
    encoder = layers.NRPolarEncoder(k, n, "uci")
    bits, llr = llrs(encoder, k, frames, 1.3)
    run(f"NRPolarEncoder, {frames} × {n}", encoder, bits, calls=calls + 200)
    run(f"Polar5GDecoder, {frames} × {n}", layers.Polar5GDecoder(encoder, "SCL"), llr, calls=calls)
encoder = layers.BICMEncoder(512, 1024)
bits, llr = llrs(encoder, 512, 1000, 1.5)
run("BICMEncoder", encoder, bits, calls=200)
run("BICMDecoder", layers.BICMDecoder(encoder), llr, calls=3)
run("BICMDecoder, soft", layers.BICMDecoder(encoder, False, False, list_size=8), llr, calls=5)
run("ParallelDemapper", layers.ParallelDemapper("64qam"), noisy(llr / 9, 1), 1.0, 0.1)

draws = draws_for(64, 120e3).astype("f4")
fading = lambda name, bits: spp.design_fading(draws, 256 * bits, 128 * bits, 12, modulation=name)
for name, design, no in [
    ("QPSK", fading("qpsk", 2), 0.3),
    ("design_link", spp.design_link(draws, 256, 768, 12, list_size=8), 0.06),
]:
    send, gains = layers.Transmitter.from_design(design), draws[:1000]
    bits, no = rng.integers(0, 2, (len(gains), design.k)).astype("f4"), no / np.tile(gains, 4) ** 2
    x_hat = noisy(np.asarray(send(bits, gains)), no)
    run(f"Plan, {name}", send.plan, gains, calls=100)
    run(f"Transmitter, {name}", send, bits, gains)
    for label, options in (
        ("SC", {"decoder": "sc"}), ("list of 8", {"list_size": 8}),
        ("posteriors", {"list_size": 8, "return_posteriors": True}),
    ):
        receive = layers.Receiver.from_design(design, **options)
        run(f"Receiver, {name}, {label}", receive, x_hat, no, gains, calls=10)
    parts = np.stack([x_hat.real, x_hat.imag], -1)[..., None]
    logs = -((parts - np.asarray(send.plan(gains).points)[:, :, None]) ** 2) / no[..., None, None]
    decode = layers.SymbolDecoder.from_design(design, 8)
    run(f"SymbolDecoder, {name}", decode, logs, gains, calls=10)
"""
ADAPT = """
draws = draws_for(64, 120e3, 2000)
spp.adapt_link(draws[:1000], 64, 12, 0.1, list_size=sized(8, None), progress=False)
fer = sized(1e-2, 0.1)
for symbols, size in sized([(256, None), (256, 8), (2560, None)], [(64, None)]):
    search = lambda: spp.adapt_link(draws, symbols, 12, fer, list_size=size, progress=False).k
    timed(f"k of adapt_link, {symbols} symbols, list {size}", search)
"""
SLOT = """
spp.design_link(draws_for(72, 30e3, 16), sized(864, 72), sized(2592, 216), 13, list_size=8)
channels, symbols, frames = sized((3276, 39312, 1500), (12, 144, 16))
draws, unseen, made = draws_for(channels, 30e3), draws_for(channels, 30e3, frames, seed=1), []
timed("design_link, 273 blocks", lambda: made.append(
    spp.design_link(draws, symbols, 3 * symbols, 11.1, list_size=8)
))
limits = {"decoder": "scl", "target_errors": frames, "max_frames": frames, "progress": False}
timed("Its FER at 10.9 and 11.2 dB", lambda: spp.sweep(made[0], [10.9, 11.2], unseen, **limits).fer)
"""


def run(program: str, checkout: Path, **variables: str) -> Lines:
    command = [sys.executable, "-W", "ignore", "-c", SETUP + program]
    output = subprocess.check_output(command, cwd=checkout, env=os.environ | variables, text=True)
    cells = (line.split(";") for line in output.splitlines())
    return {name: (float(time), result) for name, time, result in cells}


def compiling(checkout: Path) -> Lines:
    """The first run, less the second. A tiny run keeps the kernels that it has."""
    if TINY:
        return run(FIRST_RUN, checkout)
    with tempfile.TemporaryDirectory() as cache:
        first, second = (run(FIRST_RUN, checkout, NUMBA_CACHE_DIR=cache) for _ in range(2))
    return {name: (first[name][0] - second[name][0], "") for name in first}


def report(measure: Callable[[Path], Lines], other: Path, rounds: int) -> None:
    orders = islice(cycle([(ROOT, other), (other, ROOT)]), sized(rounds, 1))
    turns = [{checkout: measure(checkout) for checkout in dict.fromkeys(order)} for order in orders]
    for name in turns[0][ROOT]:
        ours, theirs = (
            statistics.median(turn[at][name][0] for turn in turns) for at in (ROOT, other)
        )
        results = (turns[0][at][name][1] for at in (ROOT, other))
        row(name, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}", *results)


def main() -> None:
    parts = {
        "first": (compiling, 3),
        "kernels": (partial(run, KERNELS), 6),
        "layers": (partial(run, LAYERS), 3),
        "adapt": (partial(run, ADAPT), 1),
        "slot": (partial(run, SLOT), 1),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "other", type=Path, nargs="?", default=ROOT, help="a checkout of the other commit"
    )
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    row("Time", "Here", "There", "Ratio", "Result here", "Result there")
    for name, (measure, rounds) in parts.items():
        if args.only in (None, name):
            report(measure, args.other, rounds)


if __name__ == "__main__":
    main()
