"""SC, list and adaptive decoding of a group of frames, as a ladder of decoders.

A *rung* decodes the frames that are not settled yet. Each is a kernel of its own, called by
address, so a run compiles only the rungs that it needs, and each of them once.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import call_at, inline
from ...simd.elementary import LN2
from ...simd.memory import load
from ...simd.targets import HOST, Target
from ...simd.vectors import LANES, splat
from .bits import without_first
from .buffers import Buffers, ListBuffers, Shortlist, group_buffers, list_buffers
from .decoder import Decoder, distrusts_crc, span_of
from .nodes import descend_left_quickly
from .sc import decode_sc
from .scl import list_kernel

SAFE_CRC_LENGTH = 16
"""From here on a wrong word rarely passes, so "adaptive" may try short lists as well."""
SURE_SQUARE = 8 * LN2
"""An LLR tells at most its square over this, in bits."""
_SPARE_BITS = 16


class Workspace(NamedTuple):
    own: Buffers
    paths: ListBuffers
    ladder: Any
    """Rows of a kernel's address, its list size and that size rounded up to a power of two."""


def list_sizes(decoder: Decoder) -> tuple[int, ...]:
    if not decoder.adaptive:
        return (decoder.list_size,)
    stops_safely = decoder.crc_length >= SAFE_CRC_LENGTH or decoder.doubt < np.inf
    steps = (1, 4, 16, 64, 256) if stops_safely else (1, 16, 64, 256)
    return (*(size for size in steps if size < decoder.list_size), decoder.list_size)


def is_sure(decoder: Decoder, list_size: int, rest: Any) -> Any:
    """The bound on the dropped words grows with the list, since ever fewer frames get that far."""
    return rest < decoder.doubt * list_size * list_size


def is_hopeless(decoder: Decoder, squares: Any) -> Any:
    """From the sum of a frame's squared LLRs, each limited to that of ``SURE_SQUARE``.

    By their own account such LLRs hold under half of the payload, so no list can help. If they are
    only scaled down, SC still follows their signs, where a list's metrics drown in rounding.
    """
    return squares < SURE_SQUARE * (len(decoder.info_pos) / 2 - _SPARE_BITS)


inlined_is_hopeless = inline(is_hopeless)
_inlined_is_sure, _distrusts_crc = inline(is_sure), inline(distrusts_crc)


@inline
def settled_lanes(decoder: Decoder, list_size: int, shortlist: Shortlist, passing: int) -> int:
    """Those of the lanes that have just passed the CRC which need no longer list."""
    if not decoder.soft:
        return passing
    return passing & _inlined_is_sure(decoder, list_size, load(shortlist.rest, 0))


@inline
def vouched_lanes(decoder: Decoder, shortlist: Shortlist, passing: int) -> int:
    """Those of the lanes that pass the CRC whose status says so."""
    if _distrusts_crc(decoder.list_size, decoder.crc_length, decoder.exact):
        return passing & (splat(0.5) < load(shortlist.confidence, 0))
    return passing


def _is_list(decoder: Decoder, size: int) -> bool:
    return size > 1 or decoder.soft


class Rungs(NamedTuple):
    """The rungs of a ladder that a kernel runs, and where."""

    target: Target = HOST
    first: int = 0
    stop: int | None = None
    is_tallied: bool = False
    """Whether the words of the shortlist are wanted."""

    def span(self, decoder: Decoder) -> int:
        return span_of(list_sizes(decoder)[self.first : self.stop][-1])

    def ladder(self, decoder: Decoder, own: Buffers, paths: ListBuffers, has_sc: bool) -> Any:
        """The host compiles all rungs at once. Without ``has_sc``, a list of one does SC's work."""
        sizes, rows = list_sizes(decoder), []
        for size, span in zip(sizes, map(span_of, sizes), strict=True):
            is_sc = has_sc and not _is_list(decoder, size)
            row = max(span, self.target.lanes)
            rows.append((decode_sc if is_sc else list_kernel(row), size, span))
        return self.target.calls(rows, decoder, own, paths, 0)[self.first : self.stop]

    def key(self, decoder: Decoder) -> tuple:
        """Decoders that agree in this can share their working memory."""
        sizes = len(decoder.kinds), len(decoder.checks.feeds), list_sizes(decoder)
        return *sizes, decoder.soft, *self[1:]


ALL_RUNGS = Rungs()


def workspace(decoder: Decoder, rungs: Rungs = ALL_RUNGS) -> Workspace:
    """A worker's memory."""

    def build() -> Workspace:
        n, registers = len(decoder.kinds) // 2, len(decoder.checks.feeds)
        target, span = rungs.target, rungs.span(decoder)
        own = group_buffers(target, n, n + max(n, target.lanes), registers, span * rungs.is_tallied)
        row = max(span, target.lanes) if _is_list(decoder, span) else 0
        paths = list_buffers(target, n, registers, row)
        return Workspace(own, paths, rungs.ladder(decoder, own, paths, has_sc=True))

    return rungs.target.kept(rungs.key(decoder), build)


@inline
def decode_group(decoder: Decoder, space: Workspace, lanes: int) -> int:
    """Decode the lanes of a mask into ``space.own.bits``, and return those that pass the CRC.

    Only the free bits there are valid afterwards.
    """
    passed, ladder = 0, space.ladder
    for rung in range(len(ladder)):
        address, list_size, span = ladder[rung][0], ladder[rung][1], ladder[rung][2]
        pending, passed = lanes, passed & ~lanes
        if pending and (list_size > 1 or decoder.soft):  # a step that all paths share
            descend_left_quickly(space.own.llr, len(decoder.kinds) // 4, decoder.exact)
        while pending:
            later = pending
            for _ in range(0, LANES, span):  # as many frames as fit the lanes
                later = without_first(later)
            passed |= call_at(
                address, (decoder, space.own, space.paths, pending ^ later, list_size, span)
            )
            pending = later
        lanes &= ~settled_lanes(decoder, list_size, space.own.shortlist, passed & lanes)
    return passed
