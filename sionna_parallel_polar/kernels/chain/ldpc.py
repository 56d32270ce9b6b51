"""An LDPC link for a group of frames at a time: sum-product decoding behind our channel.

It needs no encoder. A scrambled codeword is a row of random bits to the mapper, and unscrambling
their LLRs gives those of the zero word. The code is linear and the decoder symmetric, so that
word fails as often as any other, provided that a tie counts as an error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...simd.elementary import LN2, exp_minus, log, root_of_softplus
from ...simd.memory import load, store
from ...simd.targets import HOST, Target, Work
from ...simd.vectors import LANES, Vec, maximum, minimum, select, splat
from ..decoding.frames import in_whole_vectors
from .channel import Channel, make_scratch, transmit
from .counting import Sheet, group_starts, open_lanes, report
from .noise import STATE_WORDS, fill_random, seed_group

_MOST_LLR, _MOST_TANH = 20.0, 1 - 1.2e-7  # as in Sionna's decoder
_HOPELESS_BITS = 30


class Graph(NamedTuple):
    starts: np.ndarray
    """Where the edges of each check begin, and the last ones end."""
    variables: np.ndarray
    """Of each edge. The first k variables are the payload."""
    size: int
    k: int
    iterations: int
    layered: bool = False
    """Whether each check sees what the checks before it have found in the same iteration."""


class Placement(NamedTuple):
    """The transmitted bits come in classes, and each draw has its own order of those."""

    members: np.ndarray
    """The transmitted bits, class by class."""
    starts: np.ndarray
    orders: np.ndarray
    """[draw or 1, class], best first."""
    variables: np.ndarray
    """What the best, the second best, ... transmitted bit carries."""


class Round(NamedTuple):
    channel: Channel
    placement: Placement
    key: np.ndarray

    def on(self, target: Target) -> "Round":
        placement = self.placement._replace(orders=target.read_only(self.placement.orders))
        return Round(self.channel.on(target), placement, self.key)


class _Work(NamedTuple):
    state: np.ndarray
    bits: np.ndarray
    scratch: np.ndarray
    llr: np.ndarray
    received: np.ndarray
    totals: np.ndarray
    next_totals: np.ndarray
    messages: np.ndarray
    halves: np.ndarray
    """For the edges of one check: tanh(LLR / 2), and the product of those before."""
    counts: np.ndarray


@inline
def _receive(channel: Channel, placement: Placement, group: int, work: _Work) -> None:
    """Add the LLRs of the zero word to ``received``."""
    sent = len(placement.members)
    fill_random(work.state, work.bits, sent)
    transmit(channel, group, work.bits, work.state, work.scratch, work.llr)
    for bit in range(sent):
        value = load(work.llr, bit * LANES)
        store(work.llr, bit * LANES, select(work.bits[bit], value ^ -0.0, value))
    for lane in range(LANES):
        draw, place = (group * LANES + lane - channel.first_frame) % len(placement.orders), 0
        for number in placement.orders[draw]:
            for member in range(placement.starts[number], placement.starts[number + 1]):
                source = np.uintp(placement.members[np.uintp(member)] * LANES + lane)
                work.received[np.uintp(placement.variables[place] * LANES + lane)] += work.llr[
                    source
                ]
                place += 1


@inline
def _tanh_of_half(llr: Vec) -> Vec:
    decay = exp_minus(abs(llr), _MOST_LLR)
    return abs((1.0 - decay) / (1.0 + decay)) | (llr & -0.0)


@inline
def _update_check(graph: Graph, first: int, stop: int, work: _Work) -> None:
    product = splat(1.0)
    for edge in range(first, stop):
        total = load(work.totals, graph.variables[np.uintp(edge)] * LANES)
        half = _tanh_of_half(total - load(work.messages, edge * LANES))
        store(work.halves, 2 * (edge - first) * LANES, half)
        store(work.halves, (2 * (edge - first) + 1) * LANES, product)
        product *= half
    product = splat(1.0)
    for edge in range(stop - 1, first - 1, -1):
        others = product * load(work.halves, (2 * (edge - first) + 1) * LANES)
        others = minimum(maximum(others, -_MOST_TANH), _MOST_TANH)
        message = log((1.0 + others) / (1.0 - others))
        at = graph.variables[np.uintp(edge)] * LANES
        if graph.layered:
            rest = load(work.totals, at) - load(work.messages, edge * LANES)
            store(work.totals, at, rest + message)
        else:
            store(work.next_totals, at, load(work.next_totals, at) + message)
        store(work.messages, edge * LANES, message)
        product *= load(work.halves, 2 * (edge - first) * LANES)


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(0, len(source), LANES):
        store(target, at, load(source, at))


@inline
def decode(graph: Graph, lanes: int, work: _Work) -> None:
    """From ``received`` to the wrong bits in ``counts``. A frame stops once it has none."""
    for at in range(0, len(work.messages), LANES):
        store(work.messages, at, splat(0.0))
    _copy(work.received, work.totals)
    for _ in range(graph.iterations):
        if not graph.layered:
            _copy(work.received, work.next_totals)
        for check in range(len(graph.starts) - 1):
            _update_check(graph, graph.starts[check], graph.starts[check + 1], work)
        if not graph.layered:
            _copy(work.next_totals, work.totals)
        counts = splat(0)
        for bit in range(graph.k):
            counts = select(load(work.totals, bit * LANES) <= 0.0, counts + 1, counts)
        store(work.counts, 0, select(lanes, counts, 0))
        lanes &= counts != 0
        if not lanes:
            return


@inline
def _hopeless(graph: Graph, received: np.ndarray) -> int:
    """The lanes whose LLRs hold so little information that any decoder would have to guess."""
    nats = splat(0.0)
    for at in range(0, len(received), LANES):
        llr = load(received, at)
        root = root_of_softplus(abs(llr))
        nats += minimum(llr, 0.0) + (LN2 - root * root)
    return nats < (graph.k - _HOPELESS_BITS) * LN2


@kernel
def _run(
    first: int,
    stop: int,
    sheet: Sheet,
    is_last: bool,
    graph: Graph,
    rounds: tuple[Round, ...],
    work: _Work,
) -> None:
    for at in group_starts(first, stop):
        lanes, group = open_lanes(sheet, at, first, stop), (sheet.start + at) // LANES
        if lanes:
            for place in range(0, len(work.received), LANES):
                store(work.received, place, splat(0.0))
            for number in range(len(rounds)):
                seed_group(work.state, rounds[number].key, group)
                _receive(rounds[number].channel, rounds[number].placement, group, work)
            if not is_last:
                lanes &= ~_hopeless(graph, work.received)
        if lanes:
            decode(graph, lanes, work)
            report(sheet, at, lanes, work.counts, 0, 0)


def make_work(graph: Graph, channel: Channel, sent: int, target: Target = HOST) -> _Work:
    def vectors(count: int) -> np.ndarray:
        return target.scratch(count * target.lanes, np.float32)

    return _Work(
        state=target.scratch(STATE_WORDS, np.uint32),
        bits=target.scratch(in_whole_vectors(sent), target.mask),
        scratch=make_scratch(channel, target),
        llr=vectors(sent),
        received=vectors(graph.size),
        totals=vectors(graph.size),
        next_totals=vectors(graph.size),
        messages=vectors(len(graph.variables)),
        halves=vectors(2 * int(np.diff(graph.starts).max())),
        counts=target.scratch(target.lanes, np.uint32),
    )


def decode_missing(
    target: Target,
    graph: Graph,
    rounds: Sequence[Round],
    is_last: bool,
    first: int,
    wrong_bits: np.ndarray,
) -> None:
    """Count the wrong bits anew for those frames from number ``first`` on that still have some.

    Before the last round, a frame that is sure to fail is not decoded.
    """
    sheet, sent = Sheet.of(first, wrong_bits > 0), len(rounds[0].placement.members)
    own = slice(first - sheet.start, None)
    sheet.bits[own] = wrong_bits
    sheet, widest = sheet.moved(target.filled), max(rounds, key=lambda r: len(r.channel.amplitudes))
    there = tuple(each.on(target) for each in rounds)

    def arguments() -> tuple:
        return sheet, is_last, graph, there, make_work(graph, widest.channel, sent, target)

    target.run(_run, Work(len(sheet.bits), len(graph.variables)), arguments)
    wrong_bits[:] = target.read(sheet.bits)[own]
