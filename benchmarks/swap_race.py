"""``BICMEncoder`` and ``BICMDecoder`` against the 5G LDPC code, in the same link.

The link scrambles its bits, so the demapper's LLRs depend on the code bits only by their signs.
Sionna's mapper and demapper fill a pool with the LLRs of a million symbols, and the frames of both
codes draw their symbols from that pool. The LDPC code has the standard's interleaver and the
compiled decoder of ``ldpc_baseline``. Its time is that of Sionna's pair with 50 iterations: under
XLA or in a graph, whichever is faster.
"""

import argparse
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np
from measuring import few, in_turns, row, seconds, sized

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.backend import ON_TENSORFLOW, framework, phy
from sionna_parallel_polar.kernels.chain import ldpc
from sionna_parallel_polar.kernels.chain.tables import make_channel
from sionna_parallel_polar.planning.fair_ldpc import USUAL_DECODER
from sionna_parallel_polar.simd.vectors import LANES

Decode = Callable[[np.ndarray], np.ndarray]
"""From the LLRs [frames, n] that a word of zeros would get to each frame's wrong payload bits."""


class Size(NamedTuple):
    n: int
    k: int
    width: int
    """Bits a symbol."""
    awgn_db: float
    rayleigh_db: float
    """Both are a little below the power for a FER of 1e-2."""


SIZES = [
    Size(256, 128, 2, 1.5, 3.8),
    Size(1000, 500, 2, 1.1, 3.1),
    Size(1536, 1024, 6, 13.7, 16.6),
    Size(2048, 1024, 4, 6.2, 8.3),
    Size(4096, 3072, 8, 20.15, 23.25),
    Size(12288, 6144, 6, 10.25, 12.35),
]
FLOORS = [SIZES[0], Size(1024, 512, 2, 1.1, 3.1), Size(4096, 2048, 2, 0.85, 2.8)]
LINKS = "AWGN", "Interleaver", "Rayleigh"
POOL, BITS_AT_ONCE, RARE = sized((1 << 20, 1 << 21, 1e-5), (1 << 14, 1 << 15, 1e-3))


@lru_cache(maxsize=16)
def pool(width: int, power_db: float, fades: bool) -> np.ndarray:
    """LLRs [symbol, bit] of zeros. Each real dimension of a Gray QAM is a PAM of its own."""
    rng, levels, parts = np.random.default_rng(1), width // 2, []
    mapper, demapper = phy.mapping.Mapper("pam", levels), phy.mapping.Demapper("app", "pam", levels)
    for _ in range(16):
        bits = rng.integers(0, 2, (POOL // 16, 2 * levels)).astype("float32")
        gains = rng.exponential(size=(len(bits), 1)) if fades else np.ones((len(bits), 1))
        no = np.tile(2 * 10 ** (-power_db / 10) / gains, 2)
        y = to_numpy(mapper(bits)) + rng.normal(size=no.shape) * np.sqrt(no / 2)
        llr = to_numpy(demapper(y.astype("complex64"), no.astype("float32"))) * (1 - 2 * bits)
        parts.append(llr.reshape(-1, 2, levels).swapaxes(1, 2).reshape(-1, width))
    return np.concatenate(parts)


def received(size: Size, link: str, power_db: float, rng: np.random.Generator) -> np.ndarray:
    frames = max(BITS_AT_ONCE // size.n // LANES, 1) * LANES
    symbols = rng.integers(POOL, size=(frames, size.n // size.width), dtype=np.int32)
    llr = pool(size.width, power_db, link == "Rayleigh").take(symbols, axis=0).reshape(frames, -1)
    if link == "Interleaver":
        return llr.take(np.random.default_rng(2).permutation(size.n), axis=1)
    return llr


def our_code(encode: Callable[[Any], Any], decode: Callable[[Any], Any], k: int) -> Decode:
    @cache
    def sent(frames: int) -> tuple[np.ndarray, np.ndarray]:
        bits = phy.mapping.BinarySource()([frames, k])
        return to_numpy(bits), 1 - 2 * to_numpy(encode(bits))

    def wrong_bits(llr: np.ndarray) -> np.ndarray:
        bits, signs = sent(len(llr))
        return np.count_nonzero(to_numpy(decode(llr * signs)) != bits, axis=1)

    return wrong_bits


@numba.njit
def _decode_groups(
    graph: ldpc.Graph, work: Any, variables: np.ndarray, llr: np.ndarray, counts: np.ndarray
) -> None:
    for first in range(0, len(llr), LANES):
        work.received[:] = 0
        for bit, variable in enumerate(variables):
            for lane in range(LANES):
                work.received[variable * LANES + lane] -= llr[first + lane, bit]
        ldpc.decode(graph, (1 << LANES) - 1, work)
        counts[first : first + LANES] = work.counts


def ldpc_code(n: int, k: int, width: int) -> Decode:
    """k counts any CRC. The frames must fill whole vectors."""
    flat = {"gains": [1.0], "power_db": 0, "csit": False, "channels_in_use": 1}
    own = {"modulation": "qpsk" if width == 2 else f"{1 << width}qam", "mapping": "standard"}
    link = spp.LDPCBaseline(num_symbols=n // width, k=k, **flat, **own, **USUAL_DECODER)
    graph, [by_rank] = link.code_after(1)
    variables = by_rank[np.argsort(link.fixed_order)]
    work = ldpc.make_work(graph, make_channel(link.frame, np.arange(n)), 1)

    def wrong_bits(llr: np.ndarray) -> np.ndarray:
        counts = np.empty(len(llr), int)
        _decode_groups(graph, work, variables, llr, counts)
        return counts

    return wrong_bits


class Curve:
    """A code's error rates on a grid of powers, each simulated when it is first needed."""

    def __init__(self, decode: Decode, size: Size, link: str) -> None:
        self._decode, self._size, self._link, self._counts = decode, size, link, {}
        self._start_db = size.rayleigh_db if link == "Rayleigh" else size.awgn_db
        self._step_db = (8 if link == "Rayleigh" else 6) / size.n**0.5

    def _rate(self, step: float, of_bits: bool, target: float, errors: int) -> tuple[float, int]:
        """It stops at so many lost frames, or where the target rate would have given them."""
        counts = self._counts.setdefault(step, np.zeros(3, int))  # frames, lost ones, wrong bits
        rng, k = np.random.default_rng([int(2 * step) + 100, counts[0]]), self._size.k
        while counts[1] < errors and counts[0] * target * (10 if of_bits else 1) < errors:
            power_db = self._start_db + step * self._step_db
            wrong = self._decode(received(self._size, self._link, power_db, rng))
            counts += len(wrong), np.count_nonzero(wrong), wrong.sum()
        wrong = counts[2] / k if of_bits else counts[1]
        return (wrong or 0.5 * (0.1 if of_bits else 1)) / counts[0], counts[1]

    def crossing(self, target: float, errors: int, of_bits: bool = False) -> tuple[float, str]:
        """The power for this rate, and the lost frames of the points on both sides."""
        rate = partial(self._rate, of_bits=of_bits, target=target, errors=errors)
        step = 0
        while rate(step)[0] <= target:
            step -= 1
        while rate(step + 1)[0] > target:
            step += 1
        low, high = step, step + 1
        if 4 * rate(high)[1] < errors:  # too few to draw a line to
            low, high = (low + 0.5, high) if rate(low + 0.5)[0] > target else (low, low + 0.5)
        (above, many), (below, fewer) = rate(low), rate(high)
        share = np.log(above / target) / np.log(above / below)
        return self._start_db + (low + share * (high - low)) * self._step_db, f"{many}+{fewer}"


@cache
def curves(size: Size, link: str) -> tuple[Curve, Curve]:
    encoder = layers.BICMEncoder(size.k, size.n, size.width)
    codes = ldpc_code(*size[:3]), our_code(encoder, layers.BICMDecoder(encoder), size.k)
    return Curve(codes[0], size, link), Curve(codes[1], size, link)


def race(size: Size, link: str, target: float, errors: int, of_bits: bool = False) -> None:
    found = [curve.crossing(target, errors, of_bits) for curve in curves(size, link)]
    (theirs, _), (ours, _) = found
    powers = (f"{value:.3f}" for value in (theirs, ours, theirs - ours))
    goal = f"{'BER' if of_bits else 'FER'} {target:g}"
    row(*map(str, size[:3]), link, goal, *powers, ", ".join(lost for _, lost in found))


def speed(size: Size, errors: int) -> None:
    """Of encoder and decoder together, at our FER of 1e-2."""
    power_db, rng = curves(size, "AWGN")[1].crossing(1e-2, errors)[0], np.random.default_rng(3)
    ours, theirs = (
        kind(size.k, size.n, size.width)
        for kind in (layers.BICMEncoder, phy.fec.ldpc.LDPC5GEncoder)
    )
    polar, rival = layers.BICMDecoder(ours), phy.fec.ldpc.LDPC5GDecoder(theirs, num_iter=50)
    pairs = {"ours": lambda bits, llr: (ours(bits), polar(llr))}
    pairs["graph"] = lambda bits, llr: (theirs(bits), rival(llr))
    if ON_TENSORFLOW:
        pairs["xla"] = framework.function(pairs["graph"], jit_compile=True)
        pairs["graph"] = framework.function(pairs["graph"])
    batches = [received(size, "AWGN", power_db, rng) for _ in range(4)]

    def timed(name: str) -> float:
        own = batches if name == "ours" else [batches[0][: len(batches[0]) // 8]]
        bits = np.zeros((len(own[0]), size.k), "float32")
        total = seconds(lambda: [to_numpy(pairs[name](bits, llr)[1]) for llr in own])
        return 1e6 * total / len(own) / len(bits)

    rivals = {name: partial(timed, name) for name in pairs}
    in_turns(1, **rivals)  # compiles
    times = in_turns(3, **rivals)
    own, other = times.pop("ours"), min(times.values())
    row(*map(str, size[:3]), f"{own:.0f} µs against {other:.0f} µs", f"{other / own:.1f}×")


def main() -> None:
    parts = ["leads", "ber", "speed", "floor"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--lengths", type=int, nargs="+", help="only these n")
    parser.add_argument("--errors", type=int, default=sized(200, 5))
    parser.add_argument(
        "--rare-errors", type=int, default=sized(20, 2), help="for the rates of 1e-5"
    )
    args, phy.config.seed = parser.parse_args(), 1
    sizes, floors = (
        [size for size in few(each) if not args.lengths or size.n in args.lengths]
        for each in (SIZES, FLOORS)
    )
    row("n", "k", "Bits a symbol", "Link", "Goal", "LDPC (dB)", "Ours (dB)", "Lead", "Lost frames")
    for size in sizes:
        for link in LINKS if "leads" in args.parts else ():
            race(size, link, 1e-2, args.errors)
        if "ber" in args.parts:
            race(size, "AWGN", 1e-3, args.errors, of_bits=True)
            race(size, "AWGN", RARE, args.rare_errors, of_bits=True)
        if "speed" in args.parts:
            speed(size, args.errors)
    for size in floors if "floor" in args.parts else ():
        race(size, "AWGN", 1e-2, args.errors)
        race(size, "AWGN", RARE, args.rare_errors)


if __name__ == "__main__":
    main()
