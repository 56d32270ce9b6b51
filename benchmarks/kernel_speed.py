"""The compiled engine at rate 1/2 on one channel: against AFF3CT, by list size, and by threads."""

import argparse
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from measuring import TINY, few, in_turns, peak_megabytes, row, seconds, sized, zero_word_llrs

import sionna_parallel_polar as spp
from sionna_parallel_polar.coding.crc import crc_length
from sionna_parallel_polar.kernels.decoding.batch import Decoding
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder
from sionna_parallel_polar.simd.targets import ONE_CORE, compute

ROUNDS = 9
_CRCS = {"CRC11": "11-5G", "CRC16": "16-CCITT", "CRC24A": "24-5GA"}
_FAST_CHAIN = "--src-implem FAST --chn-implem FAST --mdm-implem FAST --dec-implem FAST"


class Run(NamedTuple):
    seconds: float
    frames: int
    errors: int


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
if TINY:
    CASES = [case._replace(n=128, frames=48) for case in CASES]
BATCH_LLRS = 1 << 20


def aff3ct_modes(decoder: str, list_size: int, n: int, vector_bits: int) -> dict[str, str]:
    """A name and the flags of each mode that could be the fastest."""
    found = {}
    for bits in (32, 16, 8):
        precision = "-p 32" if bits == 32 else f"-p {bits} --qnt-implem FAST"
        if decoder == "sc":
            kinds = {"INTRA": "SC --dec-simd INTRA"}
            if bits > 8 or n > vector_bits:  # it refuses the rest
                kinds["INTER"] = f"SC --dec-simd INTER -F {vector_bits // bits}"
        else:
            prefix = "A" if decoder == "adaptive" else ""
            kinds = {
                name: f"{name} -L {list_size} --dec-simd INTRA"
                for name in (f"{prefix}SCL", f"{prefix}SCL_MEM")
            }
            if prefix:
                kinds |= {
                    f"partial {name}": f"{f} --dec-partial-adaptive" for name, f in kinds.items()
                }
        found |= {f"{bits}-bit {name}": f"{precision} --dec-type {f}" for name, f in kinds.items()}
    return found


def run_aff3ct(
    binary: str, design: spp.Design, task: str, frames: int, mode: str, seed: int = 0
) -> Run:
    """Timed by AFF3CT's own timer of a task, which leaves out its start-up."""
    esn0_db = design.power_db - 10 * np.log10(2)
    flags = (
        f"-C POLAR -K {len(design.info_pos)} -N {design.n} -E ESN0 -m {esn0_db} -M {esn0_db} -t 1 "
        f"-e 1000000000 --sim-max-fra {frames} -S {seed} --sim-stats --ter-freq 0 "
        f"{_FAST_CHAIN} {mode}"
    )
    if isinstance(design.crc, str):
        flags += f" --crc-poly {_CRCS[design.crc]} --crc-implem FAST"
    lines = subprocess.check_output([binary, *flags.split()], text=True).splitlines()
    timer = next(line for line in lines if re.search(rf"\b{task}\w* \|", line)).split("||")
    calls, microseconds = (float(timer[part].split("|")[0]) for part in (1, 3))
    counts = next(line for line in lines if not line.startswith("#")).split("||")[1].split("|")
    return Run(calls * microseconds / 1e6, int(counts[0]), int(counts[2]))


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
        peer = partial(run_aff3ct, args.aff3ct, design, "TOTAL" if case.whole_chain else "decode")
        modes = aff3ct_modes(case.decoder, case.list_size, case.n, args.aff3ct_bits)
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


def against_aff3ct(args: argparse.Namespace) -> None:
    """On one core. The CRC counts among the unfrozen half of the bits."""
    ours = "Frames/s", "FER (errors)", "Exact over min-sum"
    row("", "Decoder", "n", "SNR", *ours, "AFF3CT's fastest", *ours[:2], "Ratio")
    for case in CASES:
        compare(case, args)


def frame_time(design: spp.Design, frames: int, threads: int = 1, **options: Any) -> float:
    options |= {"max_frames": frames, "target_errors": frames, "threads": threads}
    return seconds(lambda: spp.simulate(design, **options)) / frames


def lists() -> None:
    design = spp.design_code([1], 1024, 512, 1.75, crc="CRC11")
    llr, sizes = (
        zero_word_llrs(design.powers[0], sized(2048, 32), 1024),
        (2, 4, 8, 16, 32, 256, 1024),
    )
    calls = {
        f"{size} {node}": partial(
            compute,
            Decoding(make_decoder(design.mode.code, "scl", size, node)),
            llr[:: max(size // 32, 1)],
            target=ONE_CORE,
        )
        for size in sizes
        for node in ("min-sum", "exact")
    }
    times = in_turns(ROUNDS, **{name: partial(seconds, call) for name, call in calls.items()})
    row("List", "Frames/s, min-sum", "Time for each path, over 16", "Exact over min-sum")
    for size in sizes:
        fast, exact = (
            times[f"{size} {node}"] * max(size // 32, 1) for node in ("min-sum", "exact")
        )
        row(
            str(size),
            f"{len(llr) / fast:,.0f}",
            f"{fast / size / (times['16 min-sum'] / 16):.2f}×",
            f"{fast / exact:.2f}",
        )


def parity_checks() -> None:
    for n, power_db, size in few([(128, 2.5, 32), (1024, 2, 8), (1024, 1.5, 32), (16384, 1.2, 32)]):
        timers = {}
        for name, options in (("crc", {"crc": "CRC11"}), ("checks", {"list_size": size})):
            design = spp.design_code([1], n, n // 2, power_db, **options)
            decoder = make_decoder(design.mode.code, "scl", size, "exact")
            llr = zero_word_llrs(design.powers[0], sized(10**7, 10**5) // n // size, n)
            timers[name] = partial(
                seconds, partial(compute, Decoding(decoder), llr, target=ONE_CORE)
            )
        times = in_turns(ROUNDS, **timers)
        label = f"Speed with parity checks over that with CRC11, n = {n}, list of {size}"
        row(label, f"{times['crc'] / times['checks']:.2f}×")


def threads() -> None:
    design = spp.design_code([1], 16384, 8192, 1.2, crc="CRC24A")
    for decoder, size, frames in (("sc", 1, sized(16_000, 16)), ("scl", 32, sized(400, 16))):
        run = partial(frame_time, design, decoder=decoder, list_size=size, check_node="min-sum")
        times = in_turns(5, one=partial(run, frames), two=partial(run, 2 * frames, 2))
        row(f"Two threads over one, {decoder}", f"{times['one'] / times['two']:.2f}×")


def memory() -> None:
    options = "decoder='scl', list_size=32, threads=1"
    warm = f"spp.simulate(spp.design_code([1], 16, 8, 0), {options})"
    design = "d = spp.design_code([1], 16384, 8192, 1.2, crc='CRC24A')"
    for frames in few((32, 3200)):
        work = f"spp.simulate(d, {options}, max_frames={frames})"
        before, after = peak_megabytes(f"{warm}; {design}", work)
        row(f"Added peak memory, SCL-32, {frames} frames", f"{after - before:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("aff3ct", "scaling"))
    parser.add_argument("--aff3ct", help="path of an AFF3CT 3.0.2 binary built for this CPU")
    parser.add_argument("--aff3ct-bits", type=int, default=256, help="the width of its vectors")
    parser.add_argument("--rounds", type=int, default=sized(5, 1))
    args = parser.parse_args()
    if args.only != "scaling":
        against_aff3ct(args)
    if args.only != "aff3ct":
        for study in (lists, parity_checks, threads, memory):
            study()


if __name__ == "__main__":
    main()
