"""A mode as the kernels run it: one code with Gray labels, or one with stages or shaping."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..design.frame import Frame
from ..design.mode import Mode
from .chain import Errors, frame_errors
from .channel import Channel, make_scratch
from .decoder import Choice, Decoder, make_decoder
from .nodes import LLR_LIMIT
from .receiving import Rows, receive_plain, receive_staged
from .staged_chain import staged_errors
from .staged_tables import StagedCode, stage_space, staged_channel, staged_code
from .stages import list_sizes, thread_workspace
from .tables import make_channel


@dataclass(frozen=True)
class CompiledLink(ABC):
    """It holds arrays and numbers only, so workers take it."""

    decoder: Decoder
    channel: Channel
    k: int

    @property
    def kernels(self) -> Hashable:
        """Links that agree in this need the same kernels."""
        return type(self), list_sizes(self.decoder)

    def with_amplitudes(self, amplitudes: np.ndarray) -> Self:
        return replace(self, channel=self.channel._replace(amplitudes=amplitudes))

    @abstractmethod
    def errors(self, key: np.ndarray, first: int, frames: int) -> Errors:
        """Send and decode the frames from number ``first`` on."""

    @abstractmethod
    def _receive(self, channel: Channel, rows: Rows) -> None: ...

    def receive(self, received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From float32 samples [frame, real dimension] to payloads and the CRC status.

        The channel must have a row of amplitudes for each frame.
        """
        bits, passed = np.empty((len(received), self.k), np.float32), np.empty(len(received), bool)
        scratch = np.empty(self.k, np.uint32), make_scratch(self.channel)
        self._receive(self.channel, Rows(received, bits.ravel(), passed, *scratch))
        return bits, passed


@dataclass(frozen=True)
class _PlainLink(CompiledLink):
    def errors(self, key: np.ndarray, first: int, frames: int) -> Errors:
        return frame_errors(self.decoder, self.channel, key, first, frames)

    def _receive(self, channel: Channel, rows: Rows) -> None:
        receive_plain(self.decoder, channel, thread_workspace(self.decoder), rows)


@dataclass(frozen=True)
class _StagedLink(CompiledLink):
    code: StagedCode

    def errors(self, key: np.ndarray, first: int, frames: int) -> Errors:
        return staged_errors(self.code, self.channel, key, first, frames)

    def _receive(self, channel: Channel, rows: Rows) -> None:
        receive_staged(self.decoder, self.code.stages, channel, stage_space(self.code), rows)


def compile_link(mode: Mode, frame: Frame, permutation: np.ndarray, choice: Choice) -> CompiledLink:
    """For the mode's frame and mapping, with the symbols in any order. It has no amplitudes."""
    k, amplitudes = mode.task.k, np.zeros((1, 1), np.float32)
    if frame.loading.is_plain:
        unsent = mode.unsent_pos, LLR_LIMIT if mode.shortened else 0.0
        channel = make_channel(frame, permutation, amplitudes, *unsent)
        return _PlainLink(make_decoder(mode.code, *choice), channel, k)
    channel = staged_channel(frame, permutation, amplitudes)
    code = staged_code(mode, frame, channel, choice)
    return _StagedLink(code.whole, channel, k, code)
