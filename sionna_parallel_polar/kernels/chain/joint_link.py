"""Sending and decoding several rounds, for frames that have the same modes.

Arrays have a row for each frame and a column for each use, as in ``placing``.
"""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any
from uuid import UUID, uuid4

import numpy as np

from ..._jit import kernel
from ...coding.checks import NO_CHECKS
from ...scheme.adaptation import Adaptation
from ...scheme.frame_format import ABSENT
from ...scheme.mode import Mode
from ...scheme.records import scheme_from_record, scheme_record, version_for
from ...scheme.round_records import rounds_from_record, rounds_record
from ...scheme.rounds import CHASE, JointCode, Picks, Rounds, cells_of
from ...simd.memory import store
from ...simd.vectors import LANES
from ..decoding.bits import has_bit
from ..decoding.decoder import SC_DECODER, Choice, validate_list
from ..decoding.frames import flips_of, pack
from ..decoding.multilevel import transform_stages
from ..decoding.results import Decoded
from .channel import Channel
from .links import StagedLink
from .staged_chain import Parts, encode_parts, parts_of, point_of
from .symbols import Samples
from .tables import AnyCode, kernel_positions, make_channel, stages_of, with_positions

_LEAST_AMPLITUDE = 1e-30
_UNHEARD = 1e-2  # a round with less of the best round's SNR counts as erased
_KEPT_CELLS, _KEPT_LINKS = 1 << 32, 1 << 11
"""Of the links that are built, which then take under a gigabyte."""


@kernel
def _encode(
    parts: Parts,
    bits: np.ndarray,
    rows: np.ndarray,
    scrambler: np.ndarray,
    points: np.ndarray,
    words: np.ndarray,
) -> None:
    """To ``points`` [group, real dimension × lane], and to u with its shaping bits."""
    _, stages, channel, sender = parts[:4]
    for first in range(0, len(rows), LANES):
        group, code = rows[first : first + LANES], sender.code
        pack(bits, group, scrambler, sender.payload)
        encode_parts(parts, (1 << len(group)) - 1)
        for use in range(len(channel.levels)):
            store(points[first // LANES], use * LANES, point_of(channel, use, code))
        transform_stages(stages, code)
        for lane in range(len(group)):
            for position in range(len(code)):
                words[first + lane, position] = has_bit(int(code[position]), lane)


class _Encoder:
    """Of one round's mode. That of a later round takes all of u but the shaping bits."""

    def __init__(self, own: Adaptation, mode: Mode, is_later: bool, choice: Choice) -> None:
        self.adaptation = own
        if is_later:
            code = replace(
                own.template.code, frozen_pos=np.empty(0, int), checks=NO_CHECKS, crc=None
            )
            mode, choice = replace(mode, code=code, k=len(code.info_pos)), SC_DECODER
        self.info_pos, self._positions = mode.code.info_pos, kernel_positions(mode.frame.lengths)
        ranked = Adaptation(mode, own.csit)
        link = StagedLink.of(mode, ranked.ranked_frame, ranked.ranked_bits, choice)
        channel = make_channel(own.ranked_frame, self._positions[own.ranked_bits])
        self.link = replace(link, channel=channel)

    def __call__(self, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        link, frames = self.link, len(bits)
        parts, uses = parts_of(link.code, link.channel), len(link.channel.levels)
        points = np.empty((-(-frames // LANES), uses * LANES), np.float32)
        words, rows = np.empty((frames, len(parts.sender.code)), np.uint8), np.arange(frames)
        bits, unscrambled = np.ascontiguousarray(bits, np.uint8), flips_of(np.zeros(link.k))
        _encode(parts, bits, rows, unscrambled, points, words)
        by_frame = points.reshape(-1, uses, LANES).swapaxes(1, 2).reshape(-1, uses)
        return by_frame[:frames], words[:, self._positions]


def _joined(channels: Sequence[Channel]) -> Channel:
    depth = max(each.positions.shape[1] for each in channels)
    rows = np.cumsum([0, *(len(each.points) for each in channels)], dtype=np.int32)
    shifted = [
        each._replace(
            positions=np.pad(
                each.positions,
                [(0, 0), (0, depth - each.positions.shape[1])],
                constant_values=ABSENT,
            ),
            constellations=each.constellations + rows[number],
        )
        for number, each in enumerate(channels)
    ]
    names = "positions", "levels", "constellations", "points", "costs"
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in shifted]) for name in names
    }
    return channels[0]._replace(**joined)


def _side_by_side(rounds: list[Samples]) -> Samples:
    return Samples(*map(np.hstack, zip(*rounds, strict=True)))


class JointLink:
    def __init__(self, code: JointCode, encoders: list[_Encoder]) -> None:
        self._code, self._encoders, first = code, encoders, encoders[0].link
        self.adaptations = [each.adaptation for each in encoders]
        self.k, self.kernels = first.k, first.kernels
        self._repeats = code.rounds.construction == CHASE or len(encoders) == 1

    @cached_property
    def ranked_uses(self) -> np.ndarray:
        """Where the plain chains have each real dimension of the first round."""
        first = self.adaptations[0]
        symbols = first.ranked_symbols[self.places(0)]
        return np.argsort(np.argsort(symbols, kind="stable"))

    def places(self, number: int) -> np.ndarray:
        """Of each real dimension that carries bits in this round."""
        return self._encoders[number].link.channel.columns

    def send(self, payloads: np.ndarray) -> list[np.ndarray]:
        """The odd integers [frame, real dimension] of each round."""
        points, word = self._encoders[0](payloads)
        if self._repeats:
            return [points] * len(self._encoders)
        starts, sent = self._code.starts, [points]
        u = np.zeros((len(word), -starts[-1]), np.uint8)
        u[:, starts[0] :] = word
        words = [word, *(u[:, start:stop] for stop, start in pairwise(starts))]
        for number, (places, originals, checks, terms) in enumerate(self._code.copies, 1):
            u[:, places] = u[:, originals]
            u[:, checks] = np.einsum("fp,cp->fc", u[:, places], terms) & 1
            added = sum(words[other] for other in self._code.rounds.added_words(number)) % 2
            encode = self._encoders[number]
            points, shaped = encode((words[number] ^ added)[:, encode.info_pos])
            words[number][:] = shaped ^ added
            sent.append(points)
        return sent

    def _link_for(self, code: AnyCode, lengths: list[int]) -> StagedLink:
        joint, first = self._code, self._encoders[0].link
        positions, channels, natural, shortened = kernel_positions(lengths), [], [], []
        for number, (adaptation, start) in enumerate(
            zip(self.adaptations, joint.starts, strict=True)
        ):
            mode, bits = adaptation.template, positions[start + adaptation.ranked_bits]
            channels.append(make_channel(adaptation.ranked_frame, bits))
            natural += [mode.frame.loading.natural] * len(channels[-1].levels)
            shortened.append(positions[start + joint.shortened_pos(number)])
        channel = _joined(channels)
        stages = stages_of(code, lengths, channel, np.array(natural), np.hstack(shortened))
        info_pos = joint.starts[0] + self._encoders[0].info_pos
        whole = with_positions(first.decoder, code, lengths, info_pos)
        return StagedLink(whole, channel, first.k, first.code._replace(whole=whole, stages=stages))

    @cached_property
    def _link(self) -> StagedLink:
        return self._link_for(self._code, self._code.lengths)

    @cached_property
    def _mirror(self) -> StagedLink:
        return self._link_for(self._code.mirror(), [-self._code.starts[0]] * 2)

    @cached_property
    def _shorter(self) -> "JointLink":
        return JointLink(replace(self._code, picks=self._code.picks[:-1]), self._encoders[:-1])

    def _without(self, number: int, rounds: list[Samples]) -> Decoded:
        """From the rounds before an erased one, or from the second if that was the first."""
        if len(rounds) > (number or 2):
            return self._shorter._without(number, rounds[:-1])
        return self._decode(rounds) if number else self._mirror.receive(_side_by_side(rounds))

    def _decode(self, rounds: list[Samples]) -> Decoded:
        if not self._repeats:
            return self._link.receive(_side_by_side(rounds))
        values, amplitudes = zip(*rounds, strict=True)
        combined = np.hypot.reduce(amplitudes)
        weights = np.array(amplitudes) / np.maximum(combined, _LEAST_AMPLITUDE)
        return self._encoders[0].link.receive(Samples(np.sum(weights * values, axis=0), combined))

    def _erased(self, rounds: list[Samples]) -> np.ndarray:
        """[round, frame]"""
        energies = (4.0**each.link.channel.levels - 1 for each in self._encoders)
        pairs = zip(rounds, energies, strict=True)
        snrs = np.array([np.square(own.amplitudes, dtype=float) @ each for own, each in pairs])
        return snrs < _UNHEARD * snrs.max(axis=0)

    def receive(self, rounds: list[Samples]) -> tuple[np.ndarray, np.ndarray]:
        """The payloads and whether they pass. An erased round may hold bits that no other has."""
        out, all_rounds = self._decode(rounds), self._code.rounds
        if not (self._repeats or all_rounds.revision == 1 or out.passed.all()):
            erased = self._erased(rounds)
            for number in range(0 if all_rounds.has_mirror else 1, len(rounds)):
                if len(rows := np.flatnonzero(erased[number] & ~out.passed)):
                    own = [Samples(each.values[rows], each.amplitudes[rows]) for each in rounds]
                    again = self._without(number, own)
                    out.bits[rows[again.passed]] = again.bits[again.passed]
                    out.passed[rows] = again.passed
        return out.bits, out.passed


class JointLinks:
    """Those of one design, each built when a frame first takes it."""

    def __init__(self, rounds: Rounds, choice: Choice) -> None:
        self._rounds, self._name = rounds, uuid4()
        self._choice, kept = choice, _KEPT_CELLS // cells_of(rounds.schemes[0], len(rounds.schemes))
        self.link = lru_cache(min(kept, _KEPT_LINKS))(self._new_link)
        self._encoder = cache(partial(_Encoder, choice=choice))
        longest = sum(max(mode.code.length for mode in each.modes) for each in rounds.schemes)
        validate_list(replace(rounds.schemes[0].modes[0].code, length=longest), *choice)

    @cached_property
    def _packed(self) -> bytes:
        """Without the tables that a worker can derive."""
        first = self._rounds.schemes[0]
        record = {"format_version": version_for(first)} | scheme_record(first)
        return zlib.compress(json.dumps([record, rounds_record(self._rounds)]).encode())

    def __reduce__(self) -> tuple[Any, ...]:
        return _of_worker, (self._name, self._packed, self._choice)

    def _new_link(self, picks: Picks) -> JointLink:
        rounds = self._rounds
        encoders = [
            self._encoder(rounds.adaptation(at, pick), rounds.stages_from(at, pick), at > 0)
            for at, pick in enumerate(picks)
        ]
        return JointLink(JointCode(self._rounds, picks), encoders)

    def by_picks(
        self, picks: np.ndarray, most_symbols: int
    ) -> Iterator[tuple[JointLink, np.ndarray]]:
        """From the picks [frame, round so far] to links, each with some of its frames."""
        picks, groups = np.unique(picks, axis=0, return_inverse=True)
        symbols = picks.shape[1] * self._rounds.schemes[0].modes[0].num_symbols
        step = max(most_symbols // symbols // LANES, 1) * LANES
        for number, own in enumerate(picks.tolist()):
            rows = np.flatnonzero(groups.ravel() == number)
            for first in range(0, len(rows), step):
                yield self.link(tuple(own)), rows[first : first + step]

    def by_modes(
        self, known: list[np.ndarray], most_symbols: int
    ) -> Iterator[tuple[JointLink, np.ndarray]]:
        """The same from the gains [frame, L] of the rounds so far."""
        return self.by_picks(self._rounds.pick_modes(known), most_symbols)


_of_last_run: dict[UUID, JointLinks] = {}


def _of_worker(name: UUID, packed: bytes, choice: Choice) -> JointLinks:
    """A worker gets the links with every batch, and keeps those that it has built."""
    if (links := _of_last_run.get(name)) is None:
        _of_last_run.clear()
        first, later = json.loads(zlib.decompress(packed))
        rounds = rounds_from_record(scheme_from_record(first), later)
        links = _of_last_run[name] = JointLinks(rounds, choice)
    return links
