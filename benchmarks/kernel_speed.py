"""The compiled engine against AFF3CT: one channel, n = 16384, k = 8192, one core, min-sum."""

import argparse
import re
import subprocess
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from measuring import in_turns, peak_megabytes, row, seconds

import sionna_parallel_polar as spp
from sionna_parallel_polar.kernels.batch import decode_batch
from sionna_parallel_polar.kernels.decoder import make_decoder

N, K = 16384, 8192
LISTS = "-L 32 --dec-simd INTRA --crc-poly 24-5GA --crc-implem FAST"
# AFF3CT gets the fastest of its variants in each row.
VARIANTS = {
    "sc": ["SC --dec-simd INTRA", "SC --dec-simd INTER -F {lanes}"],
    "scl": [f"SCL {LISTS}", f"SCL_MEM {LISTS}"],
    "adaptive": [
        f"{kind} {LISTS}{steps}"
        for kind in ("ASCL", "ASCL_MEM")
        for steps in ("", " --dec-partial-adaptive")
    ],
}
FRAMES = {"sc": 4000, "scl": 200, "adaptive": 1500}


def aff3ct_rate(binary: str, variant: str, power_db: float, frames: int, task: str) -> float:
    """Frames per second by AFF3CT's own task timers, which leave out its start-up."""
    flags = (
        f"-C POLAR -K {K} -N {N} -m {power_db} -M {power_db} -t 1 -e 1000000 "
        f"--sim-max-fra {frames} "
        "--src-implem FAST --chn-implem FAST --dec-implem FAST --sim-stats --ter-freq 0 "
        f"--dec-type {variant}"
    )
    output = subprocess.check_output([binary, *flags.split()], text=True)
    line = next(line for line in output.splitlines() if re.search(rf"\b{task}\w* \|", line))
    return frames / float(line.split("||")[1].split("|")[1])


def chain_rate(design: spp.Design, frames: int, threads: int = 1, **options: Any) -> float:
    limits: dict[str, Any] = {"max_frames": frames, "target_errors": frames, "threads": threads}
    return frames / seconds(lambda: spp.simulate(design, list_size=32, **limits, **options))


def decoder_rate(design: spp.Design, check_node: str) -> float:
    snr = design.powers[0]
    llr = np.random.default_rng(0).normal(-2 * snr, 2 * snr**0.5, (256, N)).astype(np.float32)
    decoder = make_decoder(design._code, "sc", 1, check_node)
    return 256 / seconds(lambda: decode_batch(decoder, llr, threads=1), 60)


def compare(label: str, ours: Callable[..., float], peers: list, rounds: int) -> None:
    rivals = {name: partial(ours, check_node=name) for name in ("min-sum", "exact")}
    rates = in_turns(rounds, **rivals, **{str(index): peer for index, peer in enumerate(peers)})
    fast, exact, *theirs = rates.values()
    against = (f"{max(theirs):,.0f}", f"{fast / max(theirs):.1f}×") if peers else ("skipped", "")
    row(label, f"{fast:,.0f}", *against, f"{exact:,.0f} ({exact / fast:.2f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aff3ct", help="path of an AFF3CT 3.0.2 binary built for this CPU")
    parser.add_argument("--aff3ct-lanes", default=16, help="floats in one of its vectors")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    plain, checked = spp.design_code([1], N, K, 1.75), spp.design_code([1], N, K, 1.2, crc="CRC24A")
    for decoder in ("sc", "scl"):  # compiles
        chain_rate(plain, 16, decoder=decoder)
    decoder_rate(plain, "exact")

    def peers(decoder: str, design: spp.Design, task: str) -> list:
        variants = [v.format(lanes=args.aff3ct_lanes) for v in VARIANTS[decoder] if args.aff3ct]
        settings = design.power_db, FRAMES[decoder] * (1 if task == "TOTAL" else 2), task
        return [partial(aff3ct_rate, args.aff3ct, variant, *settings) for variant in variants]

    row("Frames/s", "Ours, min-sum", "AFF3CT", "Ratio", "Ours, exact (share of min-sum)")
    for decoder, design in (("sc", plain), ("scl", checked), ("adaptive", checked)):
        ours = partial(chain_rate, design, 5 * FRAMES[decoder], decoder=decoder)
        compare(f"Whole chain, {decoder}", ours, peers(decoder, design, "TOTAL"), args.rounds)
    compare(
        "SC decoder alone", partial(decoder_rate, plain), peers("sc", plain, "decode"), args.rounds
    )

    for decoder, design, frames in (("sc", plain, 60_000), ("scl", checked, 2000)):
        run = partial(chain_rate, design, decoder=decoder, check_node="min-sum")
        rates = in_turns(args.rounds, one=partial(run, frames), two=partial(run, 2 * frames, 2))
        row(f"Two threads over one, {decoder}", f"{rates['two'] / rates['one']:.2f}×")
    warm = "spp.simulate(spp.design_code([1], 16, 8, 0), decoder='scl', threads=1)"
    design_code = f"d = spp.design_code([1], {N}, {K}, 1.2, crc='CRC24A')"
    for frames in (32, 3200):
        work = f"spp.simulate(d, decoder='scl', list_size=32, threads=1, max_frames={frames})"
        before, after = peak_megabytes(f"{warm}; {design_code}", work)
        row(f"Added peak memory, SCL-32, {frames} frames", f"{after - before:.0f} MB")


if __name__ == "__main__":
    main()
