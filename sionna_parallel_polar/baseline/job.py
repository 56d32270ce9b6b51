"""The frames of an LDPC link, for the simulator's workers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._compiling import warm_up
from ..kernels.chain.ldpc import Graph, Placement, Round, decode_missing
from ..kernels.chain.noise import round_key
from ..kernels.chain.plain_chain import Errors
from ..kernels.chain.tables import make_channel, to_amplitudes
from ..scheme.frame_format import FrameFormat
from ..scheme.mappings import to_permutation
from ..scheme.round_draws import RoundDraws
from ..simd.vectors import LANES

_GAINS_AT_ONCE = 1 << 16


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

    def _send(self, frames: np.ndarray, errors: Errors) -> None:
        rounds = []
        for number, (graph, variables) in enumerate(self.codes):
            if not errors.bits.any():
                return
            errors.resent[errors.bits > 0] = number
            rounds.append(self._round(number, frames))
            placed = [
                each._replace(placement=each.placement._replace(variables=own))
                for each, own in zip(rounds, variables, strict=True)
            ]
            decode_missing(
                graph, placed, number + 1 == len(self.codes), int(frames[0]), errors.bits
            )

    def errors(self, first: int, frames: int) -> Errors:
        errors, step = Errors.blank(frames), max(frames, 1)
        errors.bits[:] = 1
        if self.draws.count > 1:
            step = max(_GAINS_AT_ONCE // len(self.frame.uses) // LANES, 1) * LANES
        for part in (slice(at, at + step) for at in range(0, frames, step)):
            self._send(first + np.arange(frames)[part], errors.of(part))
        return errors

    def warm_up(self) -> None:
        def without_frames() -> None:
            each = self._round(0, np.zeros(1, np.int64))
            for count, (graph, _) in enumerate(self.codes, 1):
                decode_missing(graph, [each] * count, True, 0, Errors.blank(0).bits)

        warm_up(without_frames, ("ldpc", len(self.codes)))
