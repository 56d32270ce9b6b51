"""How the compiled engine scales: with the list, parity checks, the length and the threads."""

from functools import partial
from typing import Any

import numpy as np
from measuring import in_turns, peak_megabytes, row, seconds, zero_word_llrs

import sionna_parallel_polar as spp
from sionna_parallel_polar.kernels.decoding.batch import Decoding
from sionna_parallel_polar.kernels.decoding.decoder import make_decoder
from sionna_parallel_polar.simd.targets import ONE_CORE, compute

ROUNDS = 9


def frame_time(design: spp.Design, frames: int, threads: int = 1, **options: Any) -> float:
    options |= {"max_frames": frames, "target_errors": frames, "threads": threads}
    return seconds(lambda: spp.simulate(design, **options)) / frames


def lists() -> None:
    design = spp.design_code([1], 1024, 512, 1.75, crc="CRC11")
    llr, sizes = zero_word_llrs(design.powers[0], 2048, 1024), (2, 4, 8, 16, 32, 256, 1024)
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
    for n, power_db, size in ((128, 2.5, 32), (1024, 2, 8), (1024, 1.5, 32), (16384, 1.2, 32)):
        timers = {}
        for name, options in (("crc", {"crc": "CRC11"}), ("checks", {"list_size": size})):
            design = spp.design_code([1], n, n // 2, power_db, **options)
            decoder = make_decoder(design.mode.code, "scl", size, "exact")
            llr = zero_word_llrs(design.powers[0], 10**7 // n // size, n)
            timers[name] = partial(
                seconds, partial(compute, Decoding(decoder), llr, target=ONE_CORE)
            )
        times = in_turns(ROUNDS, **timers)
        label = f"Speed with parity checks over that with CRC11, n = {n}, list of {size}"
        row(label, f"{times['crc'] / times['checks']:.2f}×")


def time_over_n_log_n(design: spp.Design) -> float:
    length = design.mother_length
    return frame_time(design, (1 << 25) // length) / (length * np.log2(length))


def lengths() -> None:
    unequal = [([0.9, 0.1], 9, mapping) for mapping in ("sorted", "alternating", "auto")]
    for gains, power_db, mapping in [([1], 1.75, "auto"), *unequal]:
        short, long = (
            spp.design_code(gains, n, n // 2, power_db, mapping=mapping) for n in (16384, 163_840)
        )
        times = in_turns(
            ROUNDS, short=partial(time_over_n_log_n, short), long=partial(time_over_n_log_n, long)
        )
        label = f"SC time over N log N, n = 163,840 against 16,384, gains {gains}, {mapping}"
        row(label, f"{times['long'] / times['short']:.2f}×")


def threads() -> None:
    design = spp.design_code([1], 16384, 8192, 1.2, crc="CRC24A")
    for decoder, frames in (("sc", 16_000), ("scl", 400)):
        run = partial(frame_time, design, decoder=decoder, list_size=32, check_node="min-sum")
        times = in_turns(5, one=partial(run, frames), two=partial(run, 2 * frames, 2))
        row(f"Two threads over one, {decoder}", f"{times['one'] / times['two']:.2f}×")


def memory() -> None:
    options = "decoder='scl', list_size=32, threads=1"
    warm = f"spp.simulate(spp.design_code([1], 16, 8, 0), {options})"
    design = "d = spp.design_code([1], 16384, 8192, 1.2, crc='CRC24A')"
    for frames in (32, 3200):
        work = f"spp.simulate(d, {options}, max_frames={frames})"
        before, after = peak_megabytes(f"{warm}; {design}", work)
        row(f"Added peak memory, SCL-32, {frames} frames", f"{after - before:.0f} MB")


if __name__ == "__main__":
    for part in (lists, parity_checks, lengths, threads, memory):
        part()
