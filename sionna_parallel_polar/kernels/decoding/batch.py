"""Decoding arrays of frames, as the layers pass them."""

from collections.abc import Sequence

import numpy as np

from ..._compiling import warm_up
from ..._jit import inline, kernel
from ...coding.code import wrong_mask_count
from ...simd.shuffles import store_columns
from ...simd.threads import in_shares
from ...simd.vectors import (
    ALL_LANES,
    INFINITY_BITS,
    LANES,
    Vec,
    as_words,
    first_lane,
    load,
    maximum,
    minimum,
    signed_to_floats,
    splat,
    store,
)
from .bits import has_bit, with_bit
from .buffers import Shortlist
from .decoder import Decoder
from .ladder import Workspace, decode_group, is_settled, list_sizes, thread_workspace
from .nodes import LLR_LIMIT, set_frozen
from .tally import Labels, with_tallies

NAN_LLRS = "the LLRs hold NaN; look for a division by a zero gain or noise power"


@inline
def _clipped(values: Vec) -> Vec:
    return minimum(maximum(values ^ -0.0, -LLR_LIMIT), LLR_LIMIT)


@inline
def _load_group(source: np.ndarray, starts: np.ndarray, n: int, llr: np.ndarray) -> bool:
    """Transpose, clip and negate 16 rows into the root. Returns whether they are free of NaN."""
    largest = splat(0)
    for column in range(0, n, LANES):
        for lane in range(0, LANES, 4):
            a, b = load(source, starts[lane] + column), load(source, starts[lane + 1] + column)
            c, d = load(source, starts[lane + 2] + column), load(source, starts[lane + 3] + column)
            for values in (a, b, c, d):
                largest = maximum(largest, as_words(abs(values)))
            rows = _clipped(a), _clipped(b), _clipped(c), _clipped(d)
            store_columns(llr, (n + column) * LANES + lane, rows)
    return (largest <= INFINITY_BITS) == ALL_LANES


@inline
def store_row(masks: np.ndarray, lane: int, target: np.ndarray, start: int) -> None:
    whole = len(masks) - len(masks) % LANES
    for index in range(0, whole, LANES):
        store(target, start + index, signed_to_floats(load(masks, index) >> lane & 1))
    for index in range(whole, len(masks)):
        target[start + index] = masks[index] >> lane & 1


@inline
def _adopt_mask(decoder: Decoder, frozen: np.ndarray, first: int, pending: int) -> int:
    """Give the decoder the frozen set of the first pending lane; return the lanes that share it."""
    mask = frozen[first + first_lane(pending)]
    set_frozen(decoder.kinds, decoder.info_pos, mask)
    lanes = 0
    for lane in range(LANES):
        if has_bit(pending, lane):
            position = 0
            while position < len(mask) and frozen[first + lane, position] == mask[position]:
                position += 1
            lanes = with_bit(lanes, lane, position == len(mask))
    return lanes


@kernel
def _decode_rows(
    decoder: Decoder,
    space: Workspace,
    llr: np.ndarray,
    frozen: np.ndarray,
    bits: np.ndarray,
    passed: np.ndarray,
    starts: np.ndarray,
    masks: np.ndarray,
) -> bool:
    rows, columns = llr.shape
    for first in range(0, rows, LANES):
        count = min(LANES, rows - first)
        for lane in range(LANES):
            starts[lane] = (first + min(lane, count - 1)) * columns
        if not _load_group(llr, starts, len(decoder.kinds) // 2, space.own.llr):
            return False
        pending, space.own.shortlist.first[0] = (1 << count) - 1, first
        while pending:
            lanes = _adopt_mask(decoder, frozen, first, pending) if len(frozen) else pending
            pending ^= lanes
            passing = decode_group(decoder, space, lanes)
            for index in range(len(masks)):
                masks[index] = space.own.bits[np.uintp(decoder.info_pos[index])]
            for lane in range(count):
                if has_bit(lanes, lane):
                    store_row(masks, lane, bits, (first + lane) * len(masks))
                    passed[first + lane] = has_bit(passing, lane)
    return True


def _decode_rung(
    decoder: Decoder,
    rung: int,
    llr: np.ndarray,
    frozen: np.ndarray,
    wanted: Sequence[Labels],
    threads: int | None,
) -> list[np.ndarray]:
    bits, passed = np.empty((len(llr), len(decoder.info_pos)), np.float32), np.empty(len(llr), bool)
    list_size, llr = list_sizes(decoder)[rung], llr.view()
    llr.flags.writeable = False  # one array type, so one compilation

    def decode_share(share: slice) -> list[np.ndarray]:
        own, space = decoder, thread_workspace(decoder)
        if len(frozen):  # the kernel writes each frame's code into the decoder
            own = decoder._replace(kinds=decoder.kinds.copy(), info_pos=decoder.info_pos.copy())
        scratch = np.empty(LANES, np.intp), np.empty(bits.shape[1], np.uint32)

        def decode(rows: slice, shortlist: Shortlist) -> None:
            buffers = space.own._replace(shortlist=shortlist)
            single = Workspace(buffers, space.paths, space.ladder[rung : rung + 1])
            inputs, masks, out, status = (each[share][rows] for each in (llr, frozen, bits, passed))
            if not _decode_rows(own, single, inputs, masks, out.ravel(), status, *scratch):
                raise ValueError(NAN_LLRS)

        return with_tallies(decode, len(passed[share]), decoder, list_size, wanted)

    kernels = "decode", list_sizes(decoder), decoder.soft, bool(wanted)
    warm_up(lambda: decode_share(slice(0)), kernels)
    work, unit = len(decoder.kinds) // 2 * list_size, max(1, LANES // list_size)
    soft = in_shares(decode_share, len(llr), work, unit, threads) or [decode_share(slice(0))]
    return [bits, passed, *map(np.concatenate, zip(*soft, strict=True))]


def decode_batch(
    decoder: Decoder,
    llr: np.ndarray,
    frozen: np.ndarray | None = None,
    threads: int | None = None,
    wanted: Sequence[Labels] = (),
) -> list[np.ndarray]:
    """LLRs [frames, n] with Sionna's sign to float32 bits [frames, unfrozen] and the CRC status.

    ``frozen`` [frames, n] gives each frame a frozen set of its own, as large as the decoder's.
    A soft decoder adds the results of ``with_tallies``.
    """
    n = llr.shape[1]
    masks = np.empty((0, n), bool) if frozen is None else np.array(frozen, bool, order="C")
    if frozen is not None and np.any(masks.sum(axis=1) != n - len(decoder.info_pos)):
        raise ValueError(wrong_mask_count(n, len(decoder.info_pos)))
    if llr.dtype != np.float32:
        llr = np.clip(llr, -LLR_LIMIT, LLR_LIMIT)
    if n < LANES:
        llr = np.pad(llr, ((0, 0), (0, LANES - n)))
    llr = np.ascontiguousarray(llr, np.float32)
    results = _decode_rung(decoder, 0, llr, masks, wanted, threads)
    # The rungs run one by one, so that the few frames left for a list fill its lanes and all cores.
    for rung, shorter in enumerate(list_sizes(decoder)[:-1], start=1):
        if len(left := np.flatnonzero(~is_settled(decoder, shorter, results))):
            own = masks[left] if len(masks) else masks
            retried = _decode_rung(decoder, rung, llr[left], own, wanted, threads)
            for whole, part in zip(results, retried, strict=True):
                whole[left] = part
    return results
