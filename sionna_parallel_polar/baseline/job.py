"""The frames of an LDPC link, for the simulator's workers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._jit import warm_up
from ..kernels.chain.ldpc import Graph, Placement, wrong_bits
from ..kernels.chain.plain_chain import Errors
from ..kernels.chain.tables import make_channel, to_amplitudes
from ..scheme.frame_format import FrameFormat
from ..scheme.mappings import to_permutation

_GAINS_AT_ONCE = 1 << 16


def ranked_members(frame: FrameFormat) -> np.ndarray:
    """The transmitted bits, class by class, each in the order in which it takes code bits."""
    return np.argsort(to_permutation(np.sort(frame.classes), frame.classes, frame.loading.depth))


def _constant(powers: np.ndarray, known: np.ndarray) -> np.ndarray:
    return powers[None]


def constant_powers(powers: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return partial(_constant, powers)


@dataclass(frozen=True)
class LdpcJob:
    graph: Graph
    frame: FrameFormat
    variables: np.ndarray
    """What the best, the second best, ... transmitted bit carries."""
    fixed_order: np.ndarray | None
    """The transmitted bits in that order, unless each frame ranks them by their SNR."""
    allocate: Callable[[np.ndarray], np.ndarray]
    """From the known gains [draw, channel] to the powers."""
    draws: np.ndarray
    known: np.ndarray
    key: np.ndarray
    first_frame: int = 0

    def for_frames(self, first: int, frames: int) -> "LdpcJob":
        if frames >= len(self.draws):
            return self
        rows = (first - self.first_frame + np.arange(max(frames, 1))) % len(self.draws)
        return replace(self, draws=self.draws[rows], known=self.known[rows], first_frame=first)

    def _placement(self, powers: np.ndarray) -> Placement:
        frame = self.frame
        parts: tuple[np.ndarray, ...]
        if self.fixed_order is None:
            quality = frame.class_log_snrs(self.known**2 * powers)[0]
            orders = np.argsort(-quality, axis=1, kind="stable")
            parts = ranked_members(frame), np.append(0, np.cumsum(frame.sizes)), orders
        else:
            parts = self.fixed_order, np.array([0, frame.n]), np.zeros((1, 1))
        return Placement(*(np.array(part, np.int32) for part in (*parts, self.variables)))

    def _wrong_bits(self, first: int, frames: int) -> np.ndarray:
        powers = self.allocate(self.known)
        amplitudes = to_amplitudes(self.frame, self.draws**2 * powers)
        channel = make_channel(self.frame, np.arange(self.frame.n))
        channel = channel._replace(amplitudes=amplitudes, first_frame=self.first_frame)
        return wrong_bits(self.graph, channel, self._placement(powers), self.key, first, frames)

    def errors(self, first: int, frames: int) -> Errors:
        step = max(_GAINS_AT_ONCE // self.draws.shape[1] // 16, 1) * 16
        if len(self.draws) <= step:
            bits = self._wrong_bits(first, frames)
        else:
            parts = [
                (at, min(step, first + frames - at)) for at in range(first, first + frames, step)
            ]
            bits = np.concatenate([self.for_frames(*part)._wrong_bits(*part) for part in parts])
        return Errors(bits, np.zeros(frames, bool), np.zeros(frames, bool))

    def warm_up(self) -> None:
        warm_up(lambda: self.for_frames(0, 0).errors(0, 0), "ldpc")
