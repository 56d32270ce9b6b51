"""A mode as the kernels run it: one code with Gray labels, or one with stages or shaping."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...scheme.frame_format import FrameFormat
from ...scheme.mode import Mode
from ..decoding.buffers import Shortlist
from ..decoding.decoder import Choice, Decoder, make_decoder
from ..decoding.ladder import list_sizes, thread_workspace
from ..decoding.nodes import LLR_LIMIT
from ..decoding.silence import is_heard
from ..decoding.tally import Labels, with_tallies
from .channel import Channel, make_scratch
from .plain_chain import Errors, frame_errors
from .receiving import Likelihoods, Rows, receive_likelihoods, receive_plain, receive_staged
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
        return type(self).__name__, list_sizes(self.decoder), self.decoder.soft

    def with_amplitudes(self, amplitudes: np.ndarray) -> Self:
        return replace(self, channel=self.channel._replace(amplitudes=amplitudes))

    def errors(self, key: np.ndarray, first: int, frames: int) -> Errors:
        """Send and decode the frames from number ``first`` on."""
        errors, channel = self._errors(key, first, frames), self.channel
        if self.decoder.crc_length and len(passing := np.flatnonzero(errors.undetected)):
            draws = (first - channel.first_frame + passing) % len(channel.amplitudes)
            heard = self._is_heard(channel.amplitudes[draws][:, channel.columns] != 0)
            errors.undetected[passing] = heard
            errors.likelier[passing] &= heard
        return errors

    def _errors(self, key: np.ndarray, first: int, frames: int) -> Errors:
        return frame_errors(self.decoder, self.channel, key, first, frames)

    def _is_heard(self, told: np.ndarray) -> np.ndarray:
        """From whether the channel has told something of each real dimension [frame, use]."""
        return is_heard(self.decoder, told, self.channel.levels)

    def is_heard_in(self, received: np.ndarray) -> np.ndarray:
        """Whether the CRC status that ``receive`` gives for each frame means anything."""
        has_signal = (self.channel.amplitudes != 0)[:, self.channel.columns]
        return self._is_heard((received != 0) & has_signal)

    def softened(self) -> Self:
        return replace(self, decoder=self.decoder._replace(soft=True))

    def payload_labels(self) -> Labels:
        return Labels.of_bits(self.decoder.info_pos[: self.k])

    def point_labels(self) -> Labels:
        return Labels.of(self.channel.positions, self.channel.levels, self._stages())

    def _stages(self) -> ArrayLike:
        return [(0, len(self.decoder.kinds) // 2)]

    def _space(self) -> Any:
        return thread_workspace(self.decoder)

    def _receive(self, channel: Channel, space: Any, received: np.ndarray, rows: Rows) -> None:
        receive_plain(self.decoder, channel, space, received, rows)

    def _decode(
        self, run: Callable[[slice, Any, Rows], None], frames: int, wanted: Sequence[Labels]
    ) -> list[np.ndarray]:
        bits, passed = np.empty((frames, self.k), np.float32), np.empty(frames, bool)
        space, scratch = self._space(), (np.empty(self.k, np.uint32), make_scratch(self.channel))

        def decode(part: slice, shortlist: Shortlist) -> None:
            filling = space._replace(own=space.own._replace(shortlist=shortlist))
            run(part, filling, Rows(bits[part].ravel(), passed[part], *scratch))

        soft = with_tallies(decode, frames, self.decoder, self.decoder.list_size, wanted)
        return [bits, passed, *soft]

    def receive(self, received: np.ndarray, wanted: Sequence[Labels] = ()) -> list[np.ndarray]:
        """From float32 samples [frame, real dimension] to results like ``decode_batch``'s.

        The channel must have a row of amplitudes for each frame.
        """

        def run(part: slice, space: Any, rows: Rows) -> None:
            channel = self.channel._replace(first_frame=-part.start)
            self._receive(channel, space, received[part], rows)

        return self._decode(run, len(received), wanted)


@dataclass(frozen=True)
class StagedLink(CompiledLink):
    """It serves a plain code too, a little more slowly."""

    code: StagedCode

    @classmethod
    def of(cls, mode: Mode, frame: FrameFormat, permutation: np.ndarray, choice: Choice) -> Self:
        code, channel = staged_tables(mode, frame, permutation, choice)
        return cls(code.whole, channel, mode.k, code)

    def _errors(self, key: np.ndarray, first: int, frames: int) -> Errors:
        return staged_errors(self.code, self.channel, key, first, frames)

    def _stages(self) -> ArrayLike:
        return np.column_stack([self.code.stages.starts, self.code.stages.lengths])

    def _space(self) -> Any:
        return stage_space(self.code)

    def _receive(self, channel: Channel, space: Any, received: np.ndarray, rows: Rows) -> None:
        receive_staged(self.decoder, self.code.stages, channel, space, received, rows)

    def decode(self, given: Likelihoods, wanted: Sequence[Labels] = ()) -> list[np.ndarray]:
        """``receive`` for a detector's likelihoods."""

        def run(part: slice, space: Any, rows: Rows) -> None:
            own = given._replace(rows=given.rows[part])
            receive_likelihoods(self.decoder, self.code.stages, self.channel, space, own, rows)

        return self._decode(run, len(given.rows), wanted)

    def is_heard_from(self, given: Likelihoods) -> np.ndarray:
        """``is_heard_in`` for ``decode``. A detector tells nothing if all points are alike."""
        logs, levels = given.logs[given.rows], self.channel.levels
        is_point = np.arange(logs.shape[-1]) < (1 << levels.astype(int))[:, None]
        return self._is_heard(np.any((logs != logs[..., :1]) & is_point, -1) & (given.rows >= 0))


def compile_link(
    mode: Mode, frame: FrameFormat, permutation: np.ndarray, choice: Choice
) -> CompiledLink:
    """For the mode's frame and mapping, with the symbols in any order. It has no amplitudes."""
    if not frame.loading.is_plain:
        return StagedLink.of(mode, frame, permutation, choice)
    unsent = mode.unsent_pos, LLR_LIMIT if mode.shortened else 0.0
    channel = make_channel(frame, permutation, *unsent)
    return CompiledLink(make_decoder(mode.code, *choice), channel, mode.k)
