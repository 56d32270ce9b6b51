"""Running AFF3CT 3.0.2 in the fastest of its modes, on a design's size and SNR."""

import re
import subprocess
from typing import NamedTuple

import numpy as np

import sionna_parallel_polar as spp

_CRCS = {"CRC11": "11-5G", "CRC16": "16-CCITT", "CRC24A": "24-5GA"}
_FAST_CHAIN = "--src-implem FAST --chn-implem FAST --mdm-implem FAST --dec-implem FAST"


class Run(NamedTuple):
    seconds: float
    frames: int
    errors: int


def modes(decoder: str, list_size: int, n: int, vector_bits: int) -> dict[str, str]:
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


def run(binary: str, design: spp.Design, task: str, frames: int, mode: str, seed: int = 0) -> Run:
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
