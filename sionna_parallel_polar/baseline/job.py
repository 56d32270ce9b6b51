"""The frames of an LDPC link, for the simulator's workers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels.chain.counting import Errors
from ..kernels.chain.jobs import warm_up_on
from ..kernels.chain.ldpc import Graph, Placement, Round, decode_missing
from ..kernels.chain.noise import round_key
from ..kernels.chain.tables import make_channel, to_amplitudes
from ..scheme.frame_format import FrameFormat
from ..scheme.mappings import to_permutation
from ..scheme.round_draws import RoundDraws
from ..simd.targets import ONE_CORE, Target
from ..simd.vectors import LANES

_GAINS_AT_ONCE, _GAINS_FOR_A_CARD = 1 << 16, 1 << 21


def ranked_members(frame: FrameFormat) -> np.ndarray:
    """The transmitted bits, class by class, each in the order in which it takes code bits."""
    return np.argsort(to_permutation(np.sort(frame.classes), frame.classes, frame.loading.depth))


def _constant(powers: np.ndarray, known: np.ndarray) -> np.ndarray:
    return powers[None]


def constant_powers(powers: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return partial(_constant, powers)


class RoundCode(NamedTuple):
    graph: Graph
    """For the rounds so far."""
    variables: list[np.ndarray]
    """What the best, the second best, ... transmitted bit of each of them carries."""


@dataclass(frozen=True)
class LdpcJob:
    codes: list[RoundCode]
    frame: FrameFormat
    fixed_order: np.ndarray | None
    """The transmitted bits from the best on, unless each frame ranks them by their SNR."""
    allocate: Callable[[np.ndarray], np.ndarray]
    """From the known gains [draw, channel] to the powers."""
    draws: RoundDraws
    key: np.ndarray

    def for_frames(self, first: int, frames: int) -> "LdpcJob":
        return replace(self, draws=self.draws.for_frames(first, frames))

    def _placement(self, snrs: np.ndarray) -> tuple[np.ndarray, ...]:
        """All of a ``Placement`` but its variables."""
        frame = self.frame
        if self.fixed_order is not None:
            return self.fixed_order, np.array([0, frame.n]), np.zeros((len(snrs), 1))
        orders = np.argsort(-frame.class_log_snrs(snrs)[0], axis=1, kind="stable")
        return ranked_members(frame), np.append(0, np.cumsum(frame.sizes)), orders

    def _round(self, number: int, frames: np.ndarray) -> Round:
        """Each distinct draw is prepared once. The placement has no variables yet."""
        numbers = self.draws.numbers(frames, number)
        _, distinct, rows = np.unique(numbers, return_index=True, return_inverse=True)
        draws, rows = self.draws.met(frames[distinct], number), rows[: None if rows.any() else 1]
        powers = self.allocate(draws.believed)
        amplitudes = to_amplitudes(self.frame, draws.true**2 * powers)[rows]
        channel = make_channel(self.frame, np.arange(self.frame.n))
        channel = channel._replace(amplitudes=amplitudes, first_frame=int(frames[0]))
        members, starts, orders = self._placement(draws.believed**2 * powers)
        parts = (np.array(part, np.int32) for part in (members, starts, orders[rows], ()))
        return Round(channel, Placement(*parts), round_key(self.key, number))

    def _decode(
        self, rounds: list[Round], first: int, wrong_bits: np.ndarray, target: Target
    ) -> None:
        graph, variables = self.codes[len(rounds) - 1]
        placed = [
            each._replace(placement=each.placement._replace(variables=own))
            for each, own in zip(rounds, variables, strict=True)
        ]
        decode_missing(target, graph, placed, len(rounds) == len(self.codes), first, wrong_bits)

    def _send(self, frames: np.ndarray, errors: Errors, target: Target) -> None:
        rounds = []
        for number in range(len(self.codes)):
            if not errors.bits.any():
                return
            errors.resent[errors.bits > 0] = number
            rounds.append(self._round(number, frames))
            self._decode(rounds, int(frames[0]), errors.bits, target)

    def errors(self, first: int, frames: int, target: Target = ONE_CORE) -> Errors:
        errors, step = Errors.blank(frames), max(frames, 1)
        errors.bits[:] = 1
        if self.draws.count > 1:
            gains = _GAINS_AT_ONCE if target is ONE_CORE else _GAINS_FOR_A_CARD
            step = max(gains // len(self.frame.uses) // LANES, 1) * LANES
        for part in (slice(at, at + step) for at in range(0, frames, step)):
            self._send(first + np.arange(frames)[part], errors.of(part), target)
        return errors

    def warm_up(self, target: Target = ONE_CORE) -> None:
        def without_frames() -> None:
            each = self._round(0, np.zeros(1, np.int64))
            for count in range(len(self.codes)):
                self._decode([each] * (count + 1), 0, Errors.blank(0).bits, target)

        warm_up_on(target, without_frames, ("ldpc", len(self.codes)))
