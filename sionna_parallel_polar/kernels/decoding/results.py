"""What decoding a batch gives, and the climb of its frames through the rungs of a ladder."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline
from ...simd.targets import Array, Result, Target, Work
from .bits import has_bit
from .buffers import Buffers
from .decoder import Decoder
from .frames import flips_of, rows_by_key, unpack
from .ladder import Rungs, list_sizes, settled_lanes, vouched_lanes
from .tally import Labels, Tally, add_up

NO_LABELS = Labels.of_bits(np.empty(0))


class Decoded(NamedTuple):
    """Arrays or tensors with a row for each frame. What was not asked for is None."""

    bits: Any
    passed: Any
    """Whether the CRC holds, the frame was heard, and a long list is confident enough."""
    confidence: Any = None
    rest: Any = None
    """The probability of the words that the list has dropped."""
    payload_tally: Any = None
    payload_best: Any = None
    code_tally: Any = None
    code_best: Any = None
    posteriors: Any = None
    """Of the points. They take the place of the code's tally."""


class Wanted(NamedTuple):
    """The outputs that a layer is asked for."""

    crc_status: bool = False
    confidence: bool = False
    payload: bool = False
    """Its LLRs in place of its bits."""
    code: bool = False
    """The posteriors of the code bits or points."""

    @property
    def soft(self) -> bool:
        return self.confidence or self.payload or self.code

    def results(self, decoder: Decoder, bits: int) -> Decoded:
        """Those that all decoders have alike."""
        named = {"bits": Result((bits,), "float32"), "passed": Result((), "bool")}
        if decoder.soft:
            named["confidence"] = named["rest"] = Result((), "float32")
        if self.payload:
            named["payload_tally"], named["payload_best"] = tally_results(bits, 2)
        return Decoded(**named)


BITS_ONLY = Wanted()


def tally_results(labels: int, values: int) -> tuple[Result, Result]:
    return Result((labels, values), "float32"), Result((labels,), "int32")


class Readout(NamedTuple):
    """What is read from the decoded words."""

    payload: Labels
    """The returned bits of u."""
    flips: np.ndarray
    code: Labels

    @classmethod
    def of(cls, positions: np.ndarray, flipped: Any = False, code: Labels = NO_LABELS) -> "Readout":
        flips = flips_of(np.broadcast_to(flipped, len(positions)))
        return cls(Labels.of_bits(positions), flips, code)


class Sink(NamedTuple):
    """Where a kernel leaves the results that are not tallies."""

    positions: np.ndarray
    flips: np.ndarray
    spare: np.ndarray
    bits: np.ndarray
    passed: np.ndarray
    settled: np.ndarray
    confidence: np.ndarray
    rest: np.ndarray


class Tallies(NamedTuple):
    payload: Tally
    code: Tally


@inline
def keep_results(
    decoder: Decoder,
    own: Buffers,
    list_size: int,
    rows: np.ndarray,
    lanes: int,
    passing: int,
    heard: int,
    sink: Sink,
    tallies: Tallies | None,
) -> None:
    """Of the lanes of a group that have just been decoded."""
    shortlist = own.shortlist
    unpack(own.bits, sink.positions, sink.flips, sink.spare, lanes, rows, sink.bits)
    settled = settled_lanes(decoder, list_size, shortlist, passing)
    passed = vouched_lanes(decoder, shortlist, passing) & heard
    for lane in range(len(rows)):
        if has_bit(lanes, lane):
            frame = rows[lane]
            sink.passed[frame] = has_bit(passed, lane)
            sink.settled[frame] = has_bit(settled, lane)
            if decoder.soft:
                sink.confidence[frame] = shortlist.confidence[lane]
                sink.rest[frame] = shortlist.rest[lane]
    if tallies is not None:
        add_up(shortlist, rows, tallies.payload)
        add_up(shortlist, rows, tallies.code)
    shortlist.filled[0] = 0


def _tally(target: Target, labels: Labels, shares: Array, best: Array) -> Tally:
    if shares is None:
        return Tally(NO_LABELS, target.empty((0, 0, 0), "float32"), target.empty((0, 0), "int32"))
    return Tally(labels, shares, best)


def climb(
    target: Target,
    kernel: Any,
    decoder: Decoder,
    readout: Readout,
    rows: Array,
    out: Decoded,
    arguments: Callable[[Rungs, Sink, Tallies | None], tuple],
    faults: tuple[str, ...] = (),
) -> None:
    """Decode some rows of a batch. The kernel takes those, and then its ``arguments``.

    The rungs run one by one, so that the few frames left for a list fill its lanes and all workers.
    """
    settled, tallies = target.empty((len(out.bits),), "int32"), None
    soft = (out.confidence, out.rest) if decoder.soft else (target.empty((0,), "float32"),) * 2
    if out.payload_tally is not None or out.code_tally is not None:
        tallies = Tallies(
            _tally(target, readout.payload, out.payload_tally, out.payload_best),
            _tally(target, readout.code, out.code_tally, out.code_best),
        )

    def for_worker(rungs: Rungs, rows: Array) -> tuple:
        spare = target.scratch(len(readout.flips), np.uint32)
        tables = readout.payload.positions, readout.flips
        sink = Sink(*tables, spare, out.bits, out.passed, settled, *soft)
        return rows, *arguments(rungs, sink, tallies)

    for rung, size in enumerate(list_sizes(decoder)):
        if rung:
            (rows,) = rows_by_key(target, settled, rows, 1)
        if not len(rows):
            break
        rungs = Rungs(target, rung, rung + 1, tallies is not None)
        work = Work(len(rows), len(decoder.kinds) // 2 * size, rungs.span(decoder))
        target.run(kernel, work, partial(for_worker, rungs, rows), faults)
