"""A mode as the kernels run it: one code with Gray labels, or one with stages or shaping."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...scheme.frame_format import FrameFormat
from ...scheme.mode import Mode
from ..decoding.decoder import Choice, Decoder, make_decoder
from ..decoding.ladder import list_sizes, thread_workspace
from ..decoding.nodes import LLR_LIMIT
from .channel import Channel, make_scratch
from .plain_chain import Errors, frame_errors
from .receiving import Rows, receive_plain, receive_staged
from .staged_chain import StagedCode, stage_space, staged_errors
from .tables import make_channel, staged_tables


@dataclass(frozen=True)
class CompiledLink:
    """One code with Gray labels. It holds arrays and numbers only, so workers take it."""

    decoder: Decoder
    channel: Channel
    k: int

    @property
    def kernels(self) -> Hashable:
        """Links that agree in this need the same kernels."""
        return type(self).__name__, list_sizes(self.decoder)

    def with_amplitudes(self, amplitudes: np.ndarray) -> Self:
        return replace(self, channel=self.channel._replace(amplitudes=amplitudes))

    def errors(self, key: np.ndarray, first: int, frames: int) -> Errors:
        """Send and decode the frames from number ``first`` on."""
        return frame_errors(self.decoder, self.channel, key, first, frames)

    def _receive(self, rows: Rows) -> None:
        receive_plain(self.decoder, self.channel, thread_workspace(self.decoder), rows)

    def receive(self, received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From float32 samples [frame, real dimension] to payloads and the CRC status.

        The channel must have a row of amplitudes for each frame.
        """
        bits, passed = np.empty((len(received), self.k), np.float32), np.empty(len(received), bool)
        scratch = np.empty(self.k, np.uint32), make_scratch(self.channel)
        self._receive(Rows(received, bits.ravel(), passed, *scratch))
        return bits, passed


@dataclass(frozen=True)
class _StagedLink(CompiledLink):
    code: StagedCode

    def errors(self, key: np.ndarray, first: int, frames: int) -> Errors:
        return staged_errors(self.code, self.channel, key, first, frames)

    def _receive(self, rows: Rows) -> None:
        receive_staged(self.decoder, self.code.stages, self.channel, stage_space(self.code), rows)


def compile_link(
    mode: Mode, frame: FrameFormat, permutation: np.ndarray, choice: Choice
) -> CompiledLink:
    """For the mode's frame and mapping, with the symbols in any order. It has no amplitudes."""
    if frame.loading.is_plain:
        unsent = mode.unsent_pos, LLR_LIMIT if mode.shortened else 0.0
        channel = make_channel(frame, permutation, *unsent)
        return CompiledLink(make_decoder(mode.code, *choice), channel, mode.k)
    code, channel = staged_tables(mode, frame, permutation, choice)
    return _StagedLink(code.whole, channel, mode.k, code)
