"""From a mode with stages or shaping to the tables of its kernels."""

from typing import NamedTuple

import numpy as np

from .._jit import address_of
from ..coding.code import PolarCode
from ..design.frame import ABSENT, Frame
from ..design.mode import Mode
from ..design.shaping import SHAPING_LIST, shaping_code, shaping_weights
from .buffers import Buffers, list_buffers
from .channel import Channel
from .checks import Checks, node_feeds_of
from .decoder import Choice, Decoder, check_list, make_decoder
from .multilevel import Stages, StageSpace
from .nodes import LLR_LIMIT, node_kinds
from .scl import list_kernel
from .shaper import ShapingTables
from .simd import LANES, aligned_zeros
from .stages import list_sizes
from .tables import make_channel
from .words import POSITIONS


class StagedCode(NamedTuple):
    whole: Decoder
    """All stages as one code, whose free bits are the payload, the CRC and the shaping bits."""
    stages: Stages
    shaper: ShapingTables
    shortened: np.ndarray
    table_size: int


def _starts(frame: Frame) -> np.ndarray:
    """Of each stage in the kernels' positions, and the end of the last."""
    return np.append(0, np.cumsum(np.maximum(frame.lengths, POSITIONS)))


def kernel_positions(frame: Frame) -> np.ndarray:
    """Of each code bit."""
    pairs = zip(_starts(frame), frame.lengths, strict=False)
    return np.concatenate([start + np.arange(length) for start, length in pairs])


def staged_channel(frame: Frame, permutation: np.ndarray, amplitudes: np.ndarray) -> Channel:
    """The table holds the LLRs of the bits that are not sent from the start."""
    return make_channel(frame, kernel_positions(frame)[permutation], amplitudes, np.empty(0), 0.0)


def _whole(code: PolarCode, frame: Frame, choice: Choice) -> Decoder:
    decoder, list_size, check_node = check_list(code, *choice)
    places, size = kernel_positions(frame), _starts(frame)[-1]
    feeds = np.zeros((len(code.feeds), size), np.uint32)
    feeds[:, places] = code.feeds
    return Decoder(
        kinds=np.zeros(2 * size, np.uint8),
        info_pos=places[np.append(code.info_pos, code.shaping_pos)].astype(np.int32),
        checks=Checks(places[code.checks.positions].astype(np.int32), feeds, feeds),
        syndromes=np.pad(code.syndromes, (0, len(code.shaping_pos))),
        crc_length=code.crc_length,
        list_size=list_size,
        adaptive=decoder == "adaptive",
        exact=check_node == "exact",
    )


def _trees(code: PolarCode, frame: Frame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The kinds, the positions of the checks and the node feeds of ``Stages``."""
    count, longest = len(frame.lengths), max(frame.lengths)
    kinds = np.zeros((count, 4 * longest), np.uint8)
    node_feeds = np.zeros((count, len(code.feeds), longest), np.uint32)
    check_pos = code.checks.positions - np.array([part.start for part in frame.parts])[:, None]
    for stage, (part, length) in enumerate(zip(frame.parts, frame.lengths, strict=True)):
        own = check_pos[stage][(check_pos[stage] >= 0) & (check_pos[stage] < length)]
        kinds[stage, : 4 * length] = node_kinds(np.append(code.frozen[part], [True] * length), own)
        alone = node_kinds(code.frozen[part], own)
        node_feeds[stage, :, :length] = node_feeds_of(code.feeds[:, part], alone)
    return kinds, check_pos.astype(np.int32), node_feeds


def _stages(code: PolarCode, frame: Frame, channel: Channel) -> tuple[Stages, int]:
    """With the size of the table, whose first entries are those of the positions."""
    size = int(_starts(frame)[-1])
    entries, known, uses = np.arange(size), np.zeros(size), np.full(size, -1)
    bases = np.empty(0)
    if frame.loading.natural:
        counts = 1 << channel.levels.astype(int)
        bases, size = size + np.cumsum(counts) - counts, size + int(counts.sum())
        use, level = np.nonzero(channel.positions != ABSENT)
        bits = channel.positions[use, level]
        entries[bits], known[bits], uses[bits] = bases[use] + (1 << level), level, use
    kinds, check_pos, node_feeds = _trees(code, frame)
    stages = Stages(
        _starts(frame)[:-1].astype(np.int64),
        np.array(frame.lengths, np.int64),
        kinds,
        check_pos,
        node_feeds,
        *(values.astype(np.int32) for values in (entries, known, uses, bases)),
    )
    return stages, size


def _shaper(mode: Mode, frame: Frame, channel: Channel) -> ShapingTables:
    savings = np.zeros((frame.loading.depth + 1, LANES), np.float32)
    uses, start = np.full(frame.lengths[-1], -1, np.int32), _starts(frame)[-2]
    for each, _ in frame.loading.shaped_groups:
        savings[each.levels, : len(each.savings)] = each.savings
        own = np.flatnonzero(channel.levels == each.levels)
        uses[channel.positions[own, each.shaped_level] - start] = own
    decoder = make_decoder(shaping_code(mode), "scl", SHAPING_LIST, "min-sum")
    weights = shaping_weights(mode).astype(np.float32)
    return ShapingTables(decoder, len(mode.code.shaping_pos), savings.ravel(), uses, weights)


def staged_code(mode: Mode, frame: Frame, channel: Channel, choice: Choice) -> StagedCode:
    """``frame`` is the mode's, with its symbols in the order of ``channel``."""
    stages, table_size = _stages(mode.code, frame, channel)
    shortened = kernel_positions(frame)[mode.shortened_pos]
    whole, shaper = _whole(mode.code, frame, choice), _shaper(mode, frame, channel)
    return StagedCode(whole, stages, shaper, shortened, table_size)


def stage_space(code: StagedCode) -> StageSpace:
    whole, stages = code.whole, code.stages
    size, registers = len(stages.entries), len(whole.checks.feeds)
    spans = {paths: max(1 << (paths - 1).bit_length(), 2) for paths in list_sizes(whole)}
    row = max(spans[whole.list_size], LANES)
    table = aligned_zeros((code.table_size + 1) * LANES, np.float32)
    table.reshape(-1, LANES)[code.shortened] = LLR_LIMIT
    own = Buffers(table, aligned_zeros(size, np.uint16), aligned_zeros(0, np.uint32))
    paths = list_buffers(2 * int(stages.lengths.max()), registers, row)
    ladder = [
        (address_of(list_kernel(max(span, LANES)), whole, own, paths, 0, count, span), count, span)
        for count, span in spans.items()
    ]
    return StageSpace(
        own=own,
        paths=paths,
        whole=paths._replace(words=aligned_zeros(size // POSITIONS * row, np.uint32)),
        prefixes=aligned_zeros(len(stages.bases) * row, np.uint32),
        ladder=np.array(ladder, np.int64),
    )
