"""Counting the errors of numbered frames, on the host or on a card.

A frame depends on the key and its number alone, so a kernel can send it again whenever it needs it.
The host takes a group through all rungs of the decoder's ladder at once. A card has a launch for
each rung, which sends and decodes the frames that are still *open*, and leaves the longest lists to
the host.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline
from ...simd.memory import load_some
from ...simd.targets import ONE_CORE, Array, Target, Work
from ...simd.vectors import LANES, MOST_LANES, first_lane
from ..decoding.bits import has_bit, without_first
from ..decoding.decoder import Decoder, span_of
from ..decoding.ladder import Rungs, list_sizes

_MOST_CELLS = 1 << 22
"""Length × paths of a rung on a card. One warp would take over half a second for more."""
_WARPS = 1 << 10
"""With fewer groups than this, the frames of a group are shared among several warps."""


class Errors(NamedTuple):
    """For each frame."""

    bits: np.ndarray
    """Wrong payload bits."""
    undetected: np.ndarray
    """Whether it is lost although the decoder passes its word."""
    likelier: np.ndarray
    """Whether the decoder's word is a wrong codeword, and at least as likely as the sent one."""
    resent: np.ndarray
    """How often it was sent again. The other fields are for its last round."""

    @classmethod
    def blank(cls, frames: int) -> "Errors":
        return cls(*(np.zeros(frames, kind) for kind in (np.uint32, bool, bool, np.uint8)))

    def of(self, frames: np.ndarray | slice) -> "Errors":
        return Errors(*(values[frames] for values in self))


class Sheet(NamedTuple):
    """Where a kernel finds its frames and leaves their errors."""

    start: int
    """The number of the frame in the first place. It begins a group on every target."""
    is_open: Array
    bits: Array
    undetected: Array
    likelier: Array

    @classmethod
    def of(cls, first: int, is_open: np.ndarray) -> "Sheet":
        """For the frames from number ``first`` on."""
        padded = np.append(np.zeros(first % MOST_LANES, np.uint8), is_open)
        return cls(first - first % MOST_LANES, padded, *Errors.blank(len(padded))[:3])

    def moved(self, move: Callable[[Array], Array]) -> "Sheet":
        return Sheet(self.start, *map(move, self[1:]))


@inline
def group_starts(first: int, stop: int) -> range:
    """A warp's turn lies within one group. Knowing so, the compiler keeps less in registers."""
    start = first - first % LANES
    return range(start, start + 1 if LANES == MOST_LANES else stop, LANES)


@inline
def open_lanes(sheet: Sheet, at: int, first: int, stop: int) -> int:
    """Of the group from place ``at`` on, as far as it lies between ``first`` and ``stop``."""
    low, high = max(at, first), min(at + LANES, stop)
    return ((load_some(sheet.is_open, low, high) != 0) & ((1 << (high - low)) - 1)) << (low - at)


@inline
def report(
    sheet: Sheet, at: int, lanes: int, counts: np.ndarray, undetected: int, likelier: int
) -> None:
    """Close the frames in these lanes."""
    while lanes:
        lane, lanes = first_lane(lanes), without_first(lanes)
        sheet.is_open[at + lane], sheet.bits[at + lane] = 0, counts[lane]
        sheet.undetected[at + lane] = has_bit(undetected, lane)
        sheet.likelier[at + lane] = has_bit(likelier, lane)


def _turns(target: Target, decoder: Decoder) -> Iterator[Rungs]:
    sizes, length = list_sizes(decoder), len(decoder.kinds) // 2
    for rung, size in enumerate(sizes):
        if target is ONE_CORE or (size > 1 and length * span_of(size) > _MOST_CELLS):
            yield Rungs(ONE_CORE, rung)
            return
        yield Rungs(target, rung, rung + 1 if rung + 1 < len(sizes) else None)


def count_frames(
    target: Target,
    kernel: Any,
    decoder: Decoder,
    arguments: Callable[[Rungs], tuple],
    first: int,
    frames: int,
) -> Errors:
    """Send and decode the frames from number ``first`` on.

    The kernel takes the sheet, whether its rungs are the last, and then its ``arguments``.
    """

    def for_worker(sheet: Sheet, rungs: Rungs) -> tuple:
        return sheet, rungs.stop is None, *arguments(rungs)

    sheet = Sheet.of(first, np.ones(frames, np.uint8)).moved(target.filled)
    places = len(sheet.is_open)
    for rungs in _turns(target, decoder):
        if rungs.target is not target:
            sheet, target = sheet.moved(target.read), rungs.target
        is_full = not rungs.first and frames >= _WARPS * MOST_LANES
        work = Work(places, len(decoder.kinds), 1 if is_full else rungs.span(decoder))
        target.run(kernel, work, partial(for_worker, sheet, rungs))
    bits, undetected, likelier = (target.read(each)[places - frames :] for each in sheet[2:])
    return Errors(bits, undetected, likelier, np.zeros(frames, np.uint8))
