"""SC, list and adaptive decoding of a group of 16 frames behind one kernel."""

import threading
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._jit import inline
from ..coding.code import PolarCode
from .bits import remainders
from .checks import Checks, make_checks
from .nodes import node_kinds
from .sc import Buffers, decode_sc
from .scl import ListBuffers, decode_list, list_buffers, list_width
from .simd import LANES, aligned_zeros, first_lane

DECODERS = ("sc", "scl", "adaptive")
CHECK_NODES = ("exact", "min-sum")
MAX_LIST_CELLS = 1 << 28
"""Limit on mother length × list size: about 1 GB a thread."""


class Decoder(NamedTuple):
    """A code and how to decode it. Holds arrays and numbers only, so kernels and pickle take it."""

    kinds: np.ndarray
    info_pos: np.ndarray
    checks: Checks
    syndromes: np.ndarray
    crc_length: int
    list_size: int
    adaptive: bool
    exact: bool


def make_decoder(code: PolarCode, decoder: Any, list_size: Any, check_node: Any) -> Decoder:
    """Check the user's choice of decoder, and prepare it for a code that is already checked."""
    _checks.choice("decoder", decoder, DECODERS)
    _checks.choice("check_node", check_node, CHECK_NODES)
    list_size = _checks.integer("list_size", list_size, 1, _checks.MAX_LIST_SIZE)
    if decoder == "sc":
        list_size = 1
    if decoder == "adaptive" and code.crc is None:
        raise ValueError(
            "adaptive decoding needs a CRC to tell when to stop; give the code one, "
            "such as 'CRC16', or decode with 'scl'"
        )
    if (n := code.length) * list_size > MAX_LIST_CELLS:
        raise ValueError(
            f"list_size={list_size} at length {n} needs over 1 GB a thread; "
            f"use list_size={MAX_LIST_CELLS // n} or less"
        )
    kinds = node_kinds(code.frozen, code.checks.positions)
    return Decoder(
        kinds=kinds,
        checks=make_checks(code, kinds),
        info_pos=code.info_pos.astype(np.int32),
        syndromes=code.syndromes,
        crc_length=code.crc_length,
        list_size=list_size,
        adaptive=decoder == "adaptive",
        exact=check_node == "exact",
    )


_last = threading.local()


def thread_buffers(decoder: Decoder) -> tuple[Buffers, ListBuffers | None]:
    """This thread's working memory, kept until it decodes another size.

    The list decoder's buffers are None for SC, which spares Numba compiling that decoder.
    """
    shape = len(decoder.kinds) // 2, decoder.list_size, len(decoder.checks.feeds)
    if getattr(_last, "shape", None) != shape:
        n, list_size, words = shape
        own = Buffers(
            llr=aligned_zeros((n + max(n, LANES)) * LANES, np.float32),
            bits=aligned_zeros(n, np.uint16),
            registers=aligned_zeros(words * LANES, np.uint32),
        )
        _last.buffers = own, list_buffers(*shape) if list_size > 1 else None
        _last.shape = shape
    return _last.buffers


@inline
def _passing(decoder: Decoder, bits: np.ndarray, width: int, column: int) -> int:
    """Mask of the lanes whose CRC holds: all of them without a CRC."""
    count = len(decoder.info_pos) if decoder.crc_length else 0
    return remainders(bits, width, column, decoder.info_pos, decoder.syndromes, count) == 0


@inline
def _choose_path(
    decoder: Decoder, paths: ListBuffers, list_size: int, bits: np.ndarray, lane: int
) -> bool:
    """Put the likeliest path that passes the CRC, else the likeliest, into one lane."""
    width = list_width(list_size)
    best, passed = 0, False
    for path in range(list_size):
        if paths.metrics[path] < paths.metrics[best]:
            best = path
    for column in range(width):
        passing = _passing(decoder, paths.bits, width, column)
        while passing:
            path = column * LANES + first_lane(passing)
            passing &= passing - 1
            if paths.metrics[path] < (paths.metrics[best] if passed else np.inf):
                best, passed = path, True
    column, shift = divmod(best, LANES)
    for index in range(len(decoder.info_pos)):
        position = np.uintp(decoder.info_pos[index])
        bit = paths.bits[position * np.uintp(width) + np.uintp(column)] >> shift & 1
        bits[position] = bits[position] & ~(1 << lane) | bit << lane
    return passed


@inline
def decode_group(decoder: Decoder, own: Buffers, paths: ListBuffers | None, lanes: int) -> int:
    """Decode the lanes of a mask into ``own.bits``, and return those that pass the CRC.

    Only the free bits there are valid afterwards.
    """
    llr, bits, passed = own.llr, own.bits, 0
    if decoder.adaptive or decoder.list_size == 1:
        decode_sc(decoder.kinds, decoder.checks, own, decoder.exact)
        passed = _passing(decoder, bits, 1, 0) & lanes
    if paths is not None:
        pending = lanes & ~passed
        while pending:
            lane = first_lane(pending)
            pending &= pending - 1
            # Fewer paths than lanes save little, so the adaptive lists are 16, 64, 256, ...
            size = min(LANES, decoder.list_size) if decoder.adaptive else decoder.list_size
            while True:
                decode_list(decoder.kinds, decoder.checks, llr, lane, paths, size, decoder.exact)
                found = _choose_path(decoder, paths, size, bits, lane)
                if found or size == decoder.list_size:
                    break
                size = min(4 * size, decoder.list_size)
            passed |= found << lane
    return passed
