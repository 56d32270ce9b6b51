"""Decoding the LLRs of a batch, as the layers pass them."""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ...coding.code import wrong_mask_count
from ...simd.memory import load, load_some, store
from ...simd.targets import Array, Result, Target
from ...simd.vectors import ALL_LANES, LANES, first_lane, minimum, select, splat
from .bits import has_bit, with_bit
from .decoder import Decoder
from .frames import all_rows, in_whole_vectors, load_columns
from .ladder import SURE_SQUARE, Rungs, Workspace, decode_group, inlined_is_hopeless, workspace
from .nodes import set_frozen
from .results import (
    BITS_ONLY,
    Decoded,
    Readout,
    Sink,
    Tallies,
    Wanted,
    climb,
    keep_results,
    tally_results,
)
from .silence import heard_lanes, varying_bits
from .tally import Labels

NAN_LLRS = "the LLRs hold NaN; look for a division by a zero gain or noise power"
_NAN, _WRONG_MASK = 1, 2


class Matching(NamedTuple):
    """How the sent bits follow from the code bits. Without ``positions`` they are the same."""

    positions: np.ndarray
    """The code bit of each sent bit."""
    signs: np.ndarray
    """-1 for a bit that is sent flipped, and else 1."""
    starts: np.ndarray
    """Each code bit's log p(0)/p(1) before any is received."""

    @classmethod
    def of(cls, positions: np.ndarray, flipped: Any, starts: np.ndarray) -> "Matching":
        signs = np.where(np.broadcast_to(flipped, len(positions)), -1, 1)
        return cls(positions.astype(np.int32), signs.astype(np.float32), starts.astype(np.float32))


UNMATCHED = Matching.of(np.empty(0), False, np.empty(0))


class _Source(NamedTuple):
    llr: np.ndarray
    matching: Matching
    sent: np.ndarray
    """Scratch for the vectors of the sent bits."""
    varying: np.ndarray
    """The code bits that count for being heard or hopeless. Without any, all are heard."""


@inline
def _load_root(source: _Source, rows: np.ndarray, root: np.ndarray) -> bool:
    positions, signs, starts = source.matching
    vectors = source.sent if len(positions) else root
    is_valid = load_columns(source.llr, rows, 0, source.llr.shape[1], -0.0, vectors)
    for position in range(len(starts)):
        store(root, position * LANES, splat(starts[position]))
    for bit in range(len(positions)):
        at = positions[bit] * LANES
        store(root, at, load(root, at) + load(vectors, bit * LANES) * signs[bit])
    return is_valid


@inline
def _heard(decoder: Decoder, varying: np.ndarray, root: np.ndarray) -> int:
    told = splat(0)
    for index in range(len(varying)):
        told = select(load(root, varying[index] * LANES) != 0.0, told + 1, told)
    return heard_lanes(decoder, told) if len(varying) else ALL_LANES


@inline
def _hopeless_lanes(decoder: Decoder, source: _Source, root: np.ndarray) -> int:
    squares = splat(0.0)
    for index in range(len(source.varying)):
        llr = load(root, source.varying[index] * LANES)
        squares += minimum(llr * llr, SURE_SQUARE)
    return inlined_is_hopeless(decoder, squares)


@inline
def _are_alike(one: np.ndarray, other: np.ndarray, first: int) -> bool:
    return (load_some(one, first, len(one)) == load_some(other, first, len(one))) == ALL_LANES


@inline
def _adopt_mask(decoder: Decoder, frozen: np.ndarray, rows: np.ndarray, pending: int) -> int:
    """Give the decoder the frozen set of the first pending lane, and return all that share it.

    That is no lane if the set has another size than the decoder's.
    """
    mask, lanes = frozen[rows[first_lane(pending)]], 0
    if set_frozen(decoder.kinds, decoder.info_pos, mask):
        for lane in range(len(rows)):
            first, n, other = 0, len(mask), frozen[rows[lane]]
            while first < n and _are_alike(other, mask, first):
                first += LANES
            lanes = with_bit(lanes, lane, first >= n and has_bit(pending, lane))
    return lanes


@kernel
def _decode_rows(
    first: int,
    stop: int,
    rows: np.ndarray,
    decoder: Decoder,
    space: Workspace,
    source: _Source,
    frozen: np.ndarray | None,
    sink: Sink,
    tallies: Tallies | None,
) -> int:
    own, list_size = space.own, space.ladder[0][1]
    root, own.shortlist.filled[0] = own.llr[len(own.bits) * LANES :], 0
    for start in range(first, stop, LANES):
        group = rows[start : min(start + LANES, stop)]
        if not _load_root(source, group, root):
            return _NAN
        pending, heard = (1 << len(group)) - 1, _heard(decoder, source.varying, root)
        may_climb = decoder.adaptive and decoder.soft and decoder.doubt < np.inf
        hopeless = _hopeless_lanes(decoder, source, root) if may_climb else 0
        while pending:
            lanes = pending if frozen is None else _adopt_mask(decoder, frozen, group, pending)
            if not lanes:
                return _WRONG_MASK
            pending ^= lanes
            passing = decode_group(decoder, space, lanes)
            keep_results(decoder, own, list_size, group, lanes, passing, heard, sink, tallies)
        for lane in range(len(group) if hopeless else 0):
            if has_bit(hopeless, lane):
                sink.settled[group[lane]] = 1
    return 0


class Decoding:
    """The operation from LLRs with Sionna's sign to ``Decoded``.

    A second input [frames, n] gives each frame a frozen set of its own, as large as the decoder's.
    The code's tally is of the sent bits.

    Args:
        kept: The numbers of the unfrozen bits that are returned, if not all.
        flipped: Whether each of those is returned flipped. Its tally is of the bit as decoded.
    """

    def __init__(
        self,
        decoder: Decoder,
        wanted: Wanted = BITS_ONLY,
        matching: Matching = UNMATCHED,
        kept: np.ndarray | slice = slice(None),
        flipped: Any = False,
    ) -> None:
        self.decoder = decoder._replace(soft=decoder.soft or wanted.soft)
        self._wanted, self._matching, n = wanted, matching, len(decoder.kinds) // 2
        sent = matching.positions if len(matching.positions) else np.arange(n)
        code = Labels.of_bits(sent, [(0, n)])
        self._readout = Readout.of(decoder.info_pos[kept], flipped, code)
        is_counted = wanted.crc_status or decoder.doubt < np.inf
        self.varying = np.flatnonzero(is_counted and varying_bits(decoder)).astype(np.int32)
        self._faults = NAN_LLRS, wrong_mask_count(n, len(decoder.info_pos))

    def results(self, llr: Result, frozen: Result | None = None) -> Decoded:
        results = self._wanted.results(self.decoder, len(self._readout.flips))
        if self._wanted.code:
            tally, best = tally_results(llr.shape[0], 2)
            return results._replace(code_tally=tally, code_best=best)
        return results

    def __call__(
        self, target: Target, out: Decoded, llr: Array, frozen: Array | None = None
    ) -> None:
        sent = in_whole_vectors(len(self._matching.positions)) * target.lanes

        def arguments(rungs: Rungs, sink: Sink, tallies: Tallies | None) -> tuple:
            decoder, space = self.decoder, workspace(self.decoder, rungs)
            if frozen is not None:  # the kernel writes each frame's code into the decoder
                kinds = target.scratch(len(decoder.kinds), np.uint8)
                positions = target.scratch(len(decoder.info_pos), np.int32)
                decoder = decoder._replace(kinds=kinds, info_pos=positions)
                sink = sink._replace(positions=positions)
                if tallies is not None:
                    labels = tallies.payload.labels._replace(positions=positions)
                    tallies = tallies._replace(payload=tallies.payload._replace(labels=labels))
            source = _Source(llr, self._matching, target.scratch(sent, np.float32), self.varying)
            return decoder, space, source, frozen, sink, tallies

        rows, tables = all_rows(target, len(llr)), (self.decoder, self._readout)
        climb(target, _decode_rows, *tables, rows, out, arguments, self._faults)
