"""The compiled engine against AFF3CT: one channel, rate 1/2 with the CRC, one core."""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import aff3ct
import numpy as np
from aff3ct import Run
from measuring import row

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.crc import crc_length
from sionna_parallel_polar.kernels.decoding.batch import Decoding
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder
from sionna_parallel_polar.simd.targets import ONE_CORE, compute


class Case(NamedTuple):
    whole_chain: bool
    decoder: str
    list_size: int
    n: int
    crc: str | None
    power_db: float
    frames: int


CASES = [
    Case(False, "sc", 1, 128, None, 3.0, 200_000),
    Case(False, "sc", 1, 1024, None, 2.5, 40_000),
    Case(False, "sc", 1, 16384, None, 1.75, 2500),
    Case(False, "scl", 8, 128, "CRC11", 2.0, 20_000),
    Case(False, "scl", 2, 1024, "CRC11", 2.0, 10_000),
    Case(False, "scl", 8, 1024, "CRC11", 1.5, 4000),
    Case(False, "scl", 32, 1024, "CRC16", 1.5, 1200),
    Case(False, "adaptive", 32, 1024, "CRC16", 1.5, 10_000),
    Case(False, "adaptive", 32, 1024, "CRC16", 2.0, 30_000),
    Case(True, "sc", 1, 16384, None, 1.75, 2500),
    Case(True, "scl", 32, 16384, "CRC24A", 1.1, 100),
    Case(True, "adaptive", 32, 16384, "CRC24A", 1.2, 600),
]
BATCH_LLRS = 1 << 20


def chain(case: Case, design: spp.Design, check_node: str, seed: int) -> Run:
    options: dict[str, Any] = {"decoder": case.decoder, "list_size": case.list_size, "threads": 1}
    options |= {"max_frames": case.frames, "target_errors": case.frames}
    began = time.perf_counter()
    result = spp.simulate(design, check_node=check_node, seed=seed, **options)
    return Run(time.perf_counter() - began, result.frames, result.frame_errors)


def decoder_alone(case: Case, design: spp.Design, check_node: str, seed: int) -> Run:
    """Float arrays in and out, with the all-zero word."""
    decoding = Decoding(make_decoder(design.mode.code, case.decoder, case.list_size, check_node))
    snr, batch, rng = design.powers[0], BATCH_LLRS // case.n, np.random.default_rng(seed)
    batches, elapsed, errors = -(-case.frames // batch), 0.0, 0
    for _ in range(batches):
        llr = rng.standard_normal((batch, case.n), np.float32) * np.float32(2 * snr**0.5)
        llr -= 2 * snr
        began = time.perf_counter()
        bits = compute(decoding, llr, target=ONE_CORE).bits
        elapsed += time.perf_counter() - began
        errors += int(bits[:, : design.k].any(axis=1).sum())
    return Run(elapsed, batches * batch, errors)


def rate(runs: list[Run]) -> float:
    return statistics.median(run.frames / run.seconds for run in runs)


def fer(runs: list[Run]) -> str:
    errors = sum(run.errors for run in runs)
    return f"{errors / sum(run.frames for run in runs):.1e} ({errors})"


def compare(case: Case, args: argparse.Namespace) -> None:
    k = case.n // 2 - crc_length(case.crc)
    design = spp.design_code([1], case.n, k, case.power_db, crc=case.crc)
    ours = partial(chain if case.whole_chain else decoder_alone, case, design)
    ours("min-sum", 0)  # compiles
    rivals: dict[str, Callable[[int], Run]] = {
        name: partial(ours, name) for name in ("min-sum", "exact")
    }
    if args.aff3ct:
        peer = partial(aff3ct.run, args.aff3ct, design, "TOTAL" if case.whole_chain else "decode")
        modes = aff3ct.modes(case.decoder, case.list_size, case.n, args.aff3ct_bits)
        pilot = {name: rate([peer(case.frames // 3, flags)]) for name, flags in modes.items()}
        finalists = sorted(pilot, key=pilot.__getitem__)[-3:]
        rivals |= {name: partial(peer, case.frames, modes[name]) for name in finalists}
    turns = [{name: run(seed) for name, run in rivals.items()} for seed in range(args.rounds)]
    runs = {name: [turn[name] for turn in turns] for name in rivals}
    fast, exact = runs.pop("min-sum"), runs.pop("exact")
    name = "sc" if case.decoder == "sc" else f"{case.decoder} {case.list_size}"
    cells = [f"{rate(fast):,.0f}", fer(fast), f"{rate(exact) / rate(fast):.2f}"]
    if runs:
        mode = max(runs, key=lambda name: rate(runs[name]))
        theirs = runs[mode]
        cells += [mode, f"{rate(theirs):,.0f}", fer(theirs), f"{rate(fast) / rate(theirs):.2f}×"]
    row(
        "Chain" if case.whole_chain else "Decoder", name, str(case.n), f"{case.power_db} dB", *cells
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aff3ct", help="path of an AFF3CT 3.0.2 binary built for this CPU")
    parser.add_argument("--aff3ct-bits", type=int, default=256, help="the width of its vectors")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    ours = "Frames/s", "FER (errors)", "Exact over min-sum"
    row("", "Decoder", "n", "SNR", *ours, "AFF3CT's fastest", *ours[:2], "Ratio")
    for case in CASES:
        compare(case, args)


if __name__ == "__main__":
    main()
