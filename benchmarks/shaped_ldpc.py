"""The strongest rival: the 5G LDPC code with bit loading and probabilistic amplitude shaping.

Each draw gets the constellations, Maxwell-Boltzmann priors and powers with the most bit-metric
rate, and the code is rate-matched to the bits that follow. Shaped bits are systematic, and parity
goes on uniform bits (Böcherer, Steiner and Schulte, 2015).

The distribution matcher is the package's own, and runs on a random payload for each draw. What it
spends over its priors is added to the power. The mapper, the noise, the exact demapper and the
layered decoder are simulated too. There is no encoder: parity bits are taken for uniform, and the
decoder stops once it is right.

With known gains, both ends agree on each frame's constellations, priors and code size for free.
Without, every frame has the loading of a flat channel. The ``Settings`` are raced, while the margin
of the loading is fixed.
"""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import product, starmap
from typing import Any, NamedTuple

import numba
import numpy as np
from measuring import crossing_db, few, sized
from scipy.special import entr, logsumexp, softmax

from sionna_parallel_polar._cores import available_cores
from sionna_parallel_polar.baseline.code import USUAL_ITERATIONS, ldpc_graph
from sionna_parallel_polar.kernels.chain import ldpc, matcher
from sionna_parallel_polar.kernels.chain.tables import make_channel
from sionna_parallel_polar.scheme.frame_format import FrameFormat
from sionna_parallel_polar.scheme.matching import Matcher, make_matcher
from sionna_parallel_polar.search.racing import race
from sionna_parallel_polar.simd.memory import aligned_zeros
from sionna_parallel_polar.simd.vectors import LANES
from sionna_parallel_polar.theory.modulation import MODULATIONS

LEVELS = 5
LOG_SNRS, LOG_PRICES = np.linspace(-4, 9, 261), np.linspace(-11, 0, 1101)
STEEPNESSES = np.linspace(0, 8, sized(33, 2))  # of the prior: -log p(outermost point) / p(0)
BIT_PRICES = few((0.03, 0.06, 0.09, 0.12, 0.16, 0.2))
PARITY_PRICES = few((0.1, 0.2, 0.3, 0.5))
FLAT_PRIORS = ((0.12, -0.1), (0.2, -0.2))
"""Pairs of those two prices, for a payload that leaves a code block little room."""
FILLER_LLR, K_STEP, N_STEP, MOST_K = 1e3, 16, 64, 8448


class Pams(NamedTuple):
    """Constellations with Gray labels and unit energy, padded to 32 points. The first is silent."""

    levels: np.ndarray
    points: np.ndarray
    priors: np.ndarray
    entropies: np.ndarray
    doubts: np.ndarray
    """[constellation, SNR, level]: the entropy of each bit given the channel's output."""


def _doubts(points: np.ndarray, prior: np.ndarray, levels: int) -> np.ndarray:
    noise, weights = np.polynomial.hermite_e.hermegauss(24)
    sent, gray = np.exp(LOG_SNRS / 2)[:, None] * points, np.arange(len(points))
    distances = (sent[:, :, None] + noise)[..., None] - sent[:, None, None]
    logs = np.log(prior) - distances**2 / 2
    bits = (gray ^ gray >> 1)[:, None] >> np.arange(levels - 1, -1, -1) & 1
    ones = np.exp(logs - logsumexp(logs, axis=-1, keepdims=True)) @ bits
    entropy = (entr(ones) + entr(np.maximum(1 - ones, 0))) / np.log(2)
    doubts = np.einsum("spnl,p,n->sl", entropy, prior, weights / weights.sum())
    return np.pad(doubts, ((0, 0), (0, LEVELS - levels)))


@cache
def pams() -> Pams:
    rows = [(0, np.zeros(32), np.zeros(32), 0.0, np.zeros((len(LOG_SNRS), LEVELS)))]
    for levels in range(1, LEVELS + 1):
        odd, padding = np.arange(1 - 2**levels, 2**levels, 2), (0, 32 - 2**levels)
        for steepness in STEEPNESSES if levels > 1 else [0]:
            prior = softmax(-steepness * (odd / odd.max()) ** 2)
            points = odd / np.sqrt(prior @ odd**2)
            tables = np.pad(points, padding), np.pad(prior, padding), entr(prior).sum() / np.log(2)
            rows.append((levels, *tables, _doubts(points, prior, levels)))
    return Pams(*map(np.array, zip(*rows, strict=True)))


class Settings(NamedTuple):
    bit_price: float
    """What each code bit must add to the bit-metric rate."""
    parity_on_best: bool
    """Whether parity goes on the best of the uniform bits, or on the worst."""
    parity_price: float = 0.0
    """The parity that the code needs beyond the least, as a share. It favours steeper priors."""


class Loads(NamedTuple):
    """For each draw."""

    constellations: np.ndarray
    snrs: np.ndarray
    """Of each channel, at a power of 1."""
    orders: np.ndarray
    """Its classes of bits, channel × LEVELS + level, in the order in which they take code bits."""
    n: np.ndarray
    k: np.ndarray
    """The payload and the redundancy of the shaping."""
    uniform: np.ndarray
    """The bits that can carry parity."""


def _best_at_each_price(table: Pams, settings: Settings) -> tuple[np.ndarray, ...]:
    """The constellation, the index of the SNR and the rate, if power has ``LOG_PRICES``."""
    rates = table.entropies[:, None] - table.doubts.sum(axis=2)
    worth = rates - settings.bit_price * table.levels[:, None]
    worth -= settings.parity_price * table.doubts.sum(axis=2)
    best, at = worth[1:].argmax(axis=0) + 1, np.arange(len(LOG_SNRS))
    profits = worth[best, at] - np.exp(LOG_PRICES[:, None] + LOG_SNRS)
    at = profits.argmax(axis=1)
    best = np.where(profits.max(axis=1) > 0, best[at], 0)
    return best, at, rates[best, at]


def load(gains: np.ndarray, symbols: int, k: int, settings: Settings) -> Loads:
    """Each draw is loaded at about the least power at which it can be decoded."""
    table, uses = pams(), 2 * symbols // gains.shape[1]
    best, at, rates = _best_at_each_price(table, settings)
    handicaps, price = (
        -2 * np.log(gains / gains.max(axis=1, keepdims=True)),
        np.zeros((len(gains), 1)),
    )
    for step in 6 / 2 ** np.arange(13):
        cells = np.searchsorted(LOG_PRICES[:-1], price + handicaps)
        enough = uses * rates[cells].sum(axis=1, keepdims=True) > k + 3.5 * np.sqrt(k)
        price += np.where(enough, step, -step)
    chosen, levels = best[cells], table.levels[best[cells]]
    snrs = np.exp(LOG_SNRS[at[cells]]) * (chosen > 0)
    redundancy = uses * (levels - table.entropies[chosen])
    is_shaped = (redundancy > 1e-6)[..., None] & (np.arange(LEVELS) > 0)
    is_absent = np.arange(LEVELS) >= levels[..., None]
    doubts = table.doubts[chosen, at[cells]]
    keys = np.select(
        [is_absent, is_shaped], [9, doubts - 3], doubts * (1 - 2 * settings.parity_on_best)
    )
    return Loads(
        chosen,
        snrs / np.mean(snrs / gains**2, axis=1, keepdims=True),
        np.argsort(keys.reshape(len(gains), -1), axis=1, kind="stable"),
        uses * levels.sum(axis=1),
        k + np.ceil(redundancy.sum(axis=1) - 1e-6).astype(int),
        uses * np.sum(~is_absent & ~is_shaped, axis=(1, 2)),
    )


@numba.njit(nogil=True)
def _match(tables: Matcher, payload: np.ndarray, cells: np.ndarray, bits: np.ndarray) -> None:
    matcher.match(tables, payload, cells, bits)


def matched_amplitudes(
    table: Pams, chosen: np.ndarray, uses: int, frames: int, rng: np.random.Generator
) -> np.ndarray:
    """[frame, channel, use], counted from the innermost, for one row of constellations."""
    halves = 1 << np.maximum(table.levels[chosen] - 1, 0)
    found = rng.integers(halves[:, None], size=(frames, len(chosen), uses), dtype=np.int8)
    shaped = np.flatnonzero(table.levels[chosen] - table.entropies[chosen] > 1e-6)
    if not len(shaped):
        return found
    used, kinds = np.unique(chosen[shaped], return_inverse=True)
    priors = [2 * np.split(table.priors[pam, : 1 << table.levels[pam]], 2)[1] for pam in used]
    present = np.arange(LEVELS - 1, 0, -1) < table.levels[chosen[shaped].repeat(uses), None]
    bits = int(uses * np.sum(table.entropies[chosen[shaped]] - 1))
    tables = make_matcher(priors, kinds.repeat(uses), np.flatnonzero(present), bits)
    cells = aligned_zeros(matcher.cell_count(tables) * LANES, np.uint32)
    for first in range(0, frames, LANES):
        masks, lanes = np.zeros(present.size, np.uint16), np.arange(min(LANES, frames - first))
        _match(tables, rng.integers(1 << LANES, size=bits, dtype=np.uint16), cells, masks)
        digits = (masks >> lanes[:, None] & 1).reshape(len(lanes), len(shaped), uses, -1)
        found[first : first + LANES, shaped] = digits @ (1 << np.arange(LEVELS - 1)[::-1])
    return found


@numba.njit(nogil=True, fastmath=True)
def _send(
    table: Pams, pam: int, amplitude: float, sizes: np.ndarray, rng: Any, llrs: np.ndarray
) -> None:
    """Fills [level, real dimension] with LLRs that are positive for the bit that was sent."""
    levels, points, priors = table.levels[pam], table.points[pam], table.priors[pam]
    weights = np.empty(1 << levels)
    for use in range(llrs.shape[1] if levels else 0):
        half = len(weights) // 2
        sent = half + sizes[use] if rng.random() < 0.5 else half - 1 - sizes[use]
        received = amplitude * points[sent] + rng.standard_normal()
        for point in range(len(weights)):
            cost = (received - amplitude * points[point]) ** 2 / 2
            weights[point] = priors[point] * np.exp(-cost) if cost < 50 else 0.0
        for level in range(levels):
            right = wrong = 1e-30
            for point in range(len(weights)):
                differs = ((point ^ sent) ^ (point ^ sent) >> 1) >> (levels - 1 - level) & 1
                right, wrong = (
                    right + weights[point] * (1 - differs),
                    wrong + weights[point] * differs,
                )
            llrs[level, use] = np.log(right / wrong)


@numba.njit(nogil=True)
def _lost(
    table: Pams, loads: Loads, rows: np.ndarray, power: float, code: Any, work: Any, rng: Any
) -> np.ndarray:
    """Of up to 16 frames that share a graph."""
    graph, punctured, uses, sizes = code
    received = work.received.reshape(-1, LANES)
    llrs = np.empty((loads.snrs.shape[1], LEVELS, uses))
    received[:] = 0
    for lane, row in enumerate(rows):
        for channel, pam in enumerate(loads.constellations[row]):
            amplitude = np.sqrt(loads.snrs[row, channel] * power)
            _send(table, pam, amplitude, sizes[row, channel], rng, llrs[channel])
        n, k = loads.n[row], loads.k[row]
        # If the uniform bits cannot hold the parity, some of the punctured bits are sent instead.
        first = k - n + min(n - k + punctured, loads.uniform[row])
        received[k : graph.k, lane] = FILLER_LLR
        for place in range(n):
            channel, level = divmod(loads.orders[row, place // uses], LEVELS)
            variable = first + place + (graph.k - k) * (first + place >= k)
            received[variable, lane] = llrs[channel, level, place % uses]
    lanes = (1 << len(rows)) - 1
    return rows[undecoded(graph, lanes, work)[: len(rows)] > 0]


@numba.njit(nogil=True)
def undecoded(graph: ldpc.Graph, lanes: int, work: Any) -> np.ndarray:
    ldpc.decode(graph, lanes, work)
    return work.counts


graph_of = cache(ldpc_graph)


class Frames(NamedTuple):
    symbols: int
    k: int
    csit: bool = True
    blocks: int = 1
    """Code blocks, which share all channels evenly."""


class ShapedLdpc:
    def __init__(self, gains: np.ndarray, frames: Frames, settings: Settings) -> None:
        symbols, k = frames.symbols // frames.blocks, -(-frames.k // frames.blocks)
        self.settings, self._uses = settings, 2 * symbols // gains.shape[1]
        self._blocks, rng = frames.blocks, np.random.default_rng(0)
        gains = gains.repeat(frames.blocks, axis=0)
        if frames.csit and gains.shape[1] > 1:
            loads = load(gains, symbols, k, settings)
        else:  # behind an interleaver
            flat = load(np.ones_like(gains[:1]), symbols, k, settings)
            loads = Loads(*(each.repeat(len(gains), axis=0) for each in flat))
            loads = loads._replace(snrs=gains[:, rng.permutation(gains.shape[1])] ** 2)
        self._loads, table = loads, pams()
        rows, kinds = np.unique(loads.constellations, axis=0, return_inverse=True)
        self._sizes = np.empty((*gains.shape, self._uses), np.int8)
        energies = np.empty(gains.shape)
        for kind, chosen in enumerate(rows):
            own = np.flatnonzero(kinds == kind)
            self._sizes[own] = sizes = matched_amplitudes(table, chosen, self._uses, len(own), rng)
            outer = (1 << table.levels[chosen, None] >> 1) + sizes
            energies[own] = np.mean(table.points[chosen[:, None], outer] ** 2, axis=2)
        self._energy = np.average(energies, weights=loads.snrs / gains**2)
        self._coarseness = max(symbols // 768, 1)  # or a long frame would need thousands of graphs
        # A draw is lost if its shaped bits, its rate or its size do not fit the code.
        self._fits = (loads.n - loads.uniform <= loads.k) & (
            loads.k < np.minimum(0.92 * loads.n, MOST_K)
        )

    def _codes(self) -> Iterator[tuple[tuple, np.ndarray]]:
        """Draws of about one size share a graph, by filler bits and unsent parity."""
        k_step, n_step = K_STEP * self._coarseness, N_STEP * self._coarseness
        k = -(-self._loads.k // k_step) * k_step
        n = -(-(self._loads.n + k - self._loads.k) // n_step) * n_step
        for size in sorted(set(zip(n[self._fits].tolist(), k[self._fits].tolist(), strict=True))):
            graph, sent = graph_of(*size, USUAL_ITERATIONS)
            yield (
                (graph._replace(layered=True), int(sent[0]), self._uses, self._sizes),
                np.flatnonzero((n == size[0]) & (k == size[1]) & self._fits),
            )

    def counts(self, power_db: float, rng: np.random.Generator) -> tuple[int, int]:
        """The lost frames and all frames, with one for each draw."""
        table, power = pams(), 10 ** (power_db / 10) / self._energy
        unused = make_channel(FrameFormat.of_bits(MODULATIONS["bpsk"], 1, 2), np.arange(2))

        def lost(task: tuple[Any, np.ndarray], own: np.random.Generator) -> np.ndarray:
            work = ldpc.make_work(task[0][0], unused, 0)
            return _lost(table, self._loads, task[1], power, task[0], work, own)

        codes = self._codes()
        tasks = [
            (c, rows[at : at + LANES]) for c, rows in codes for at in range(0, len(rows), LANES)
        ]
        with ThreadPoolExecutor(available_cores()) as pool:
            failed = [np.flatnonzero(~self._fits), *pool.map(lost, tasks, rng.spawn(len(tasks)))]
        lost_draws = np.unique(np.concatenate(failed) // self._blocks)
        return len(lost_draws), len(self._fits) // self._blocks


def needed_db(
    seen: np.ndarray, unseen: np.ndarray, frames: Frames, near_db: float, fer: float
) -> tuple[float, Settings]:
    """The power for the FER on the unseen draws, with the settings that win on the others."""
    rng = np.random.default_rng(0)

    def counts(passes: int, rival: ShapedLdpc) -> tuple[int, int]:
        return sum(rival.counts(near_db - 0.2, rng)[0] for _ in range(passes)), passes * len(seen)

    def winner(options: Iterable[Settings]) -> Settings:
        field = [ShapedLdpc(seen, frames, each) for each in options]
        return race(field, lambda number, _: partial(counts, 1 << number)).settings

    best = winner(starmap(Settings, product(BIT_PRICES, (False, True))))
    prices = product((best.bit_price / 2, best.bit_price), PARITY_PRICES)
    others = (best._replace(bit_price=a, parity_price=b) for a, b in (*prices, *FLAT_PRIORS))
    best = winner([best, *others])
    count = partial(ShapedLdpc(unseen, frames, best).counts, rng=rng)
    return crossing_db(count, near_db, 0.2, round(len(unseen) * fer), fer), best
