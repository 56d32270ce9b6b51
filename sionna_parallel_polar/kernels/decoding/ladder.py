"""SC, list and adaptive decoding of a group of 16 frames, as a ladder of decoders.

A *rung* decodes the frames that are not settled yet. Each is a kernel of its own, called by
address, so a run compiles only the rungs that it needs, and each of them once.
"""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._compiling import compiling_ahead
from ..._jit import address_of, call_at, inline
from ...coding.code import PolarCode
from ...simd.vectors import LANES, first_lane
from .bits import with_bit, without_first
from .buffers import Buffers, ListBuffers, Shortlist, group_buffers, list_buffers
from .decoder import Decoder, make_decoder, span_of
from .nodes import descend_left_quickly
from .sc import decode_sc
from .scl import list_kernel

SAFE_CRC_LENGTH = 16
"""From here on a wrong word rarely passes, so "adaptive" may try short lists as well."""
_MOST_KEPT, _LARGE = 8, 1 << 20


class Workspace(NamedTuple):
    own: Buffers
    paths: ListBuffers
    ladder: np.ndarray
    """Rows of a kernel's address, its list size and that size rounded up to a power of two."""


def list_sizes(decoder: Decoder) -> tuple[int, ...]:
    if not decoder.adaptive:
        return (decoder.list_size,)
    stops_safely = decoder.crc_length >= SAFE_CRC_LENGTH or decoder.doubt < np.inf
    steps = (1, 4, 16, 64, 256) if stops_safely else (1, 16, 64, 256)
    return (*(size for size in steps if size < decoder.list_size), decoder.list_size)


def _is_sure(decoder: Decoder, list_size: int, rest: Any) -> Any:
    """The bound on the dropped words grows with the list, since ever fewer frames get that far."""
    return rest < decoder.doubt * list_size * list_size


_inlined_is_sure = inline(_is_sure)


def is_settled(decoder: Decoder, list_size: int, results: Sequence[Any]) -> Any:
    """Which frames need no longer list, from results as ``decode_batch`` lists them.

    They pass the CRC, and the words that the list has dropped are unlikely.
    """
    if not decoder.soft:
        return results[1]
    return results[1] & _is_sure(decoder, list_size, results[3])


@inline
def settled_lanes(decoder: Decoder, list_size: int, shortlist: Shortlist, passing: int) -> int:
    """``is_settled`` for the lanes of a group that have just passed the CRC."""
    if not decoder.soft:
        return passing
    settled = 0
    while passing:
        lane, passing = first_lane(passing), without_first(passing)
        rest = shortlist.rest[shortlist.first[0] + lane]
        settled = with_bit(settled, lane, _inlined_is_sure(decoder, list_size, rest))
    return settled


def _is_list(decoder: Decoder, size: int) -> bool:
    return size > 1 or decoder.soft


def compile_list(list_size: int) -> None:
    """For a helper process."""
    thread_workspace(make_decoder(PolarCode(2, np.zeros(1, int)), "scl", list_size, "exact"))


def make_ladder(decoder: Decoder, own: Buffers, paths: ListBuffers, has_sc: bool) -> np.ndarray:
    """Without ``has_sc``, a list of one does SC's work."""
    sizes, ladder = list_sizes(decoder), []
    with compiling_ahead([partial(compile_list, size) for size in sizes[:0:-1] if size > LANES]):
        for size, span in zip(sizes, map(span_of, sizes), strict=True):
            is_sc = has_sc and not _is_list(decoder, size)
            decode = decode_sc if is_sc else list_kernel(max(span, LANES))
            ladder.append((address_of(decode, decoder, own, paths, 0, size, span), size, span))
    return np.array(ladder, np.int64)


def _new_workspace(decoder: Decoder) -> Workspace:
    n, registers = len(decoder.kinds) // 2, len(decoder.checks.feeds)
    own, longest = group_buffers(n, registers), span_of(decoder.list_size)
    paths = list_buffers(n, registers, max(longest, LANES) if _is_list(decoder, longest) else 0)
    return Workspace(own, paths, make_ladder(decoder, own, paths, has_sc=True))


_own = threading.local()


def thread_workspace(decoder: Decoder) -> Workspace:
    """This thread's working memory. It keeps that of a few other sizes, unless they are large."""
    shape = len(decoder.kinds), len(decoder.checks.feeds), list_sizes(decoder), decoder.soft
    kept: dict[tuple, Workspace] = vars(_own).setdefault("workspaces", {})
    if shape not in kept:
        if len(kept) >= _MOST_KEPT or any(
            len(space.own.llr) + len(space.paths.llr) > _LARGE for space in kept.values()
        ):
            kept.clear()
        kept[shape] = _new_workspace(decoder)
    return kept[shape]


@inline
def decode_group(decoder: Decoder, space: Workspace, lanes: int) -> int:
    """Decode the lanes of a mask into ``space.own.bits``, and return those that pass the CRC.

    Only the free bits there are valid afterwards.
    """
    passed, ladder = 0, space.ladder
    for rung in range(len(ladder)):
        address, list_size, span = ladder[rung, 0], ladder[rung, 1], ladder[rung, 2]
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
