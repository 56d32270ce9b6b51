"""From a mode to the tables that the kernels send and decode it with."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...coding.code import PolarCode
from ...scheme.frame_format import ABSENT, FrameFormat
from ...scheme.matching import matcher_of
from ...scheme.mode import Mode
from ...scheme.rounds import JointCode
from ...scheme.shaping import shaping_code, shaping_weights
from ...simd.vectors import MOST_LANES
from ...theory.constellation import MOST_LEVELS
from ...theory.duality import MAX_LOG_SNR
from ..decoding.checks import Checks, node_feeds_of
from ..decoding.decoder import SC_DECODER, Choice, Decoder, make_decoder, settings_for
from ..decoding.dropped import static_depth
from ..decoding.multilevel import Cosets, Stages
from ..decoding.nodes import node_kinds
from ..decoding.words import POSITIONS
from .channel import Channel
from .matched_code import MatchedCode
from .shaper import ShapingTables
from .staged_chain import StagedCode

AnyCode = PolarCode | JointCode


def to_amplitudes(frame: FrameFormat, snrs: np.ndarray) -> np.ndarray:
    """From the SNRs [draw, channel] to the received amplitudes of the point 1."""
    limited = np.minimum(snrs, np.exp(MAX_LOG_SNR))
    return (frame.loading.units * np.sqrt(limited)).astype(np.float32)


def make_channel(
    frame: FrameFormat, permutation: np.ndarray, unsent: ArrayLike = (), unsent_llr: float = 0.0
) -> Channel:
    """Symbols without bits are left out. It has no amplitudes yet."""
    loading = frame.loading
    columns = frame.symbols.repeat(loading.dimensions)
    positions = frame.labels(permutation).swapaxes(1, 2).reshape(-1, loading.depth)
    loaded = loading.levels[columns] > 0
    points, costs = np.zeros((2, loading.depth + 1, 1 << MOST_LEVELS), np.float32)
    for each, _ in loading.groups:
        labels = each.levels, slice(1 << each.levels)
        points[labels], costs[labels] = each.odd_points, -each.log_prior
    levels = loading.levels[columns[loaded]].astype(np.int32)
    return Channel(
        positions=positions[loaded].astype(np.int32, order="C"),
        levels=levels,
        constellations=levels,
        columns=columns[loaded].astype(np.int32),
        amplitudes=np.zeros((1, 1), np.float32),
        points=points,
        costs=costs,
        unsent=np.array(unsent, np.int32),
        unsent_llr=unsent_llr,
    )


def _starts(lengths: list[int]) -> np.ndarray:
    """Of each stage in the kernels' positions, and the end of the last."""
    return np.append(0, np.cumsum(np.maximum(lengths, POSITIONS)))


def kernel_positions(lengths: list[int]) -> np.ndarray:
    """Of each code bit, from the lengths of the stages."""
    pairs = zip(_starts(lengths), lengths, strict=False)
    return np.concatenate([start + np.arange(length) for start, length in pairs])


def _placed(code: AnyCode, lengths: list[int], info_pos: np.ndarray) -> dict[str, Any]:
    """The fields of a ``Decoder`` that depend on the kernels' positions."""
    places, size = kernel_positions(lengths), _starts(lengths)[-1]
    feeds = np.zeros((len(code.feeds), size), np.uint32)
    feeds[:, places] = code.feeds
    return {
        "kinds": np.zeros(2 * size, np.uint8),
        "info_pos": places[info_pos].astype(np.int32),
        "checks": Checks(places[code.check_pos].astype(np.int32), feeds, feeds),
        "static_depth": static_depth(code.length, len(code.check_pos), len(lengths)),
    }


def _whole(mode: Mode, choice: Choice) -> Decoder:
    code, is_matched = mode.code, np.isin(mode.code.info_pos, mode.amplitude_pos)
    info_pos = code.info_pos[np.argsort(~is_matched, kind="stable")]
    return Decoder(
        syndromes=np.pad(code.syndromes, (0, len(code.shaping_pos))),
        crc_length=code.crc_length,
        **_placed(code, mode.frame.lengths, np.append(info_pos, code.shaping_pos)),
        **settings_for(code, choice),
    )


def with_positions(
    whole: Decoder, code: AnyCode, lengths: list[int], info_pos: np.ndarray
) -> Decoder:
    """For another code, which has the payload and the CRC at ``info_pos``, free or not."""
    return whole._replace(**_placed(code, lengths, info_pos))


def _trees(code: AnyCode, lengths: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The kinds, the positions of the checks and the node feeds of ``Stages``."""
    count, longest, starts = len(lengths), max(lengths), np.cumsum(lengths) - lengths
    kinds = np.zeros((count, 4 * longest), np.uint8)
    node_feeds = np.zeros((count, len(code.feeds), longest), np.uint32)
    check_pos = code.check_pos - starts[:, None]
    for stage, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        part = slice(start, start + length)
        own = check_pos[stage][(check_pos[stage] >= 0) & (check_pos[stage] < length)]
        kinds[stage, : 4 * length] = node_kinds(np.append(code.frozen[part], [True] * length), own)
        alone = node_kinds(code.frozen[part], own)
        node_feeds[stage, :, :length] = node_feeds_of(code.feeds[:, part], alone)
    return kinds, check_pos.astype(np.int32), node_feeds


def stages_of(
    code: AnyCode,
    lengths: list[int],
    channel: Channel,
    natural: np.ndarray | bool,
    shortened: np.ndarray,
) -> Stages:
    """The first entries of the table are those of the positions.

    ``natural`` is whether each real dimension has natural labels, or all.
    """
    size = int(_starts(lengths)[-1])
    entries, known, uses = np.arange(size), np.zeros(size), np.full(size, -1)
    bases = np.empty(0)
    if np.any(natural):
        counts = (1 << channel.levels.astype(int)) * natural
        bases = np.where(natural, size + np.cumsum(counts) - counts, -1)
        size += int(counts.sum())
        use, level = np.nonzero((channel.positions != ABSENT) & (bases[:, None] >= 0))
        bits = channel.positions[use, level]
        entries[bits], known[bits], uses[bits] = bases[use] + (1 << level), level, use
    kinds, check_pos, node_feeds = _trees(code, lengths)
    return Stages(
        _starts(lengths)[:-1].astype(np.int64),
        np.array(lengths, np.int64),
        kinds,
        check_pos,
        node_feeds,
        size,
        entries=entries.astype(np.int32),
        known=known.astype(np.int32),
        uses=uses.astype(np.int32),
        bases=bases.astype(np.int32),
        shortened=shortened.astype(np.int32),
    )


def _shaper(mode: Mode, frame: FrameFormat, channel: Channel) -> ShapingTables:
    savings = np.zeros((frame.loading.depth + 1, MOST_LANES), np.float32)
    uses, start = np.full(frame.lengths[-1], -1, np.int32), _starts(frame.lengths)[-2]
    for each, _ in frame.loading.shaped_groups:
        savings[each.levels, : len(each.savings)] = each.savings
        own = np.flatnonzero(channel.levels == each.levels)
        uses[channel.positions[own, each.shaped_level] - start] = own
    decoder = make_decoder(shaping_code(mode), "scl", mode.shaping_list, "min-sum")
    weights = shaping_weights(mode).astype(np.float32)
    return ShapingTables(decoder, len(mode.code.shaping_pos), savings, uses, weights)


def staged_tables(
    mode: Mode, frame: FrameFormat, permutation: np.ndarray, choice: Choice = SC_DECODER
) -> tuple[StagedCode, Channel]:
    """For the mode's frame and mapping, with the symbols in any order. It has no amplitudes.

    The channel lists no unsent bits, since the decoder's table holds their LLRs from the start.
    """
    positions = kernel_positions(frame.lengths)
    channel = make_channel(frame, positions[permutation])
    shortened = positions[mode.shortened_pos]
    stages = stages_of(mode.code, frame.lengths, channel, frame.loading.natural, shortened)
    whole = _whole(mode, choice)
    if not frame.loading.matched:
        return StagedCode(whole, stages, _shaper(mode, frame, channel), None, mode.k), channel
    places, matcher = positions.astype(np.int32), matcher_of(mode)
    matcher = matcher._replace(positions=places[matcher.positions])
    firsts = np.searchsorted(places[mode.coset_pos], _starts(frame.lengths))
    cosets = Cosets(places[mode.coset_pos], places[mode.code.shaping_pos], firsts)
    matched = MatchedCode(matcher, mode.k, len(mode.amplitude_pos) - len(mode.coset_pos), cosets)
    return StagedCode(whole, stages._replace(cosets=cosets), None, matched, mode.k), channel
