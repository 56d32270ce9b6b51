"""A mode as the kernels run it: one code with Gray labels, or one with stages or shaping."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...scheme.frame_format import FrameFormat
from ...scheme.mode import Mode
from ...simd.targets import ONE_CORE, Array, Target, allocate
from ..decoding.decoder import Choice, Decoder, make_decoder
from ..decoding.frames import all_rows
from ..decoding.ladder import Rungs, list_sizes, workspace
from ..decoding.multilevel import stage_space
from ..decoding.nodes import LLR_LIMIT
from ..decoding.results import BITS_ONLY, Decoded, Readout, climb
from ..decoding.silence import is_heard
from ..decoding.tally import Labels
from .channel import Channel
from .counting import Errors
from .matched_code import matching_on
from .plain_chain import frame_errors
from .receiving import (
    Likelihoods,
    receive_likelihoods,
    receive_plain,
    receive_staged,
    receiving_scratch,
)
from .staged_chain import StagedCode, staged_errors
from .symbols import Samples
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

    def errors(self, key: np.ndarray, first: int, frames: int, target: Target = ONE_CORE) -> Errors:
        """Send and decode the frames from number ``first`` on."""
        errors, channel = self._errors(key, first, frames, target), self.channel
        passing = np.flatnonzero(errors.undetected | errors.likelier)
        if self.decoder.crc_length and len(passing):
            draws = (first - channel.first_frame + passing) % len(channel.amplitudes)
            told = channel.amplitudes[draws][:, channel.columns] != 0
            heard = is_heard(self.decoder, told, channel.levels)
            errors.undetected[passing] &= heard
            errors.likelier[passing] &= heard
        return errors

    def _errors(self, key: np.ndarray, first: int, frames: int, target: Target) -> Errors:
        return frame_errors(self.decoder, self.channel, key, first, frames, target)

    def softened(self) -> Self:
        return replace(self, decoder=self.decoder._replace(soft=True))

    def readout(self, scrambler: Any = False) -> Readout:
        """Of the payload, and of the label of each use."""
        points = Labels.of(self.channel.positions, self.channel.levels, self._stages())
        return Readout.of(self.decoder.info_pos[: self.k], scrambler, points)

    def _stages(self) -> ArrayLike:
        return [(0, len(self.decoder.kinds) // 2)]

    def _kernel(self, observed: Samples | Likelihoods) -> Any:
        return receive_plain

    def _tables(self, rungs: Rungs) -> tuple:
        return self.decoder, self.channel, workspace(self.decoder, rungs)

    def decode(
        self,
        target: Target,
        readout: Readout,
        observed: Samples | Likelihoods,
        rows: Array,
        out: Decoded,
    ) -> None:
        """Some rows of a batch. Only a ``StagedLink`` takes likelihoods."""

        def arguments(rungs: Rungs, *outputs: Any) -> tuple:
            return *self._tables(rungs), observed, receiving_scratch(target), *outputs

        climb(target, self._kernel(observed), self.decoder, readout, rows, out, arguments)

    def receive(self, samples: Samples) -> Decoded:
        """All frames of some float32 arrays, in this thread."""
        frames, readout = len(samples.values), Readout.of(self.decoder.info_pos[: self.k])
        out = allocate(ONE_CORE, BITS_ONLY.results(self.decoder, self.k), frames)
        samples = Samples(*map(ONE_CORE.read_only, samples))
        self.decode(ONE_CORE, readout, samples, all_rows(ONE_CORE, frames), out)
        return out


@dataclass(frozen=True)
class StagedLink(CompiledLink):
    """It serves a plain code too, a little more slowly."""

    code: StagedCode

    @classmethod
    def of(cls, mode: Mode, frame: FrameFormat, permutation: np.ndarray, choice: Choice) -> Self:
        code, channel = staged_tables(mode, frame, permutation, choice)
        return cls(code.whole, channel, mode.k, code)

    @property
    def kernels(self) -> Hashable:
        return super().kernels, self.code.matched is None

    def _errors(self, key: np.ndarray, first: int, frames: int, target: Target) -> Errors:
        return staged_errors(self.code, self.channel, key, first, frames, target)

    def _stages(self) -> ArrayLike:
        return np.column_stack([self.code.stages.starts, self.code.stages.lengths])

    def _kernel(self, observed: Samples | Likelihoods) -> Any:
        return receive_staged if isinstance(observed, Samples) else receive_likelihoods

    def _tables(self, rungs: Rungs) -> tuple:
        whole, stages = self.decoder, self.code.stages
        matching = matching_on(rungs.target, self.code.matched, whole)
        return whole, stages, self.channel, stage_space(whole, stages, rungs), matching


def compile_link(
    mode: Mode, frame: FrameFormat, permutation: np.ndarray, choice: Choice
) -> CompiledLink:
    """For the mode's frame and mapping, with the symbols in any order. It has no amplitudes."""
    if not frame.loading.is_plain:
        return StagedLink.of(mode, frame, permutation, choice)
    unsent = mode.unsent_pos, LLR_LIMIT if mode.shortened else 0.0
    channel = make_channel(frame, permutation, *unsent)
    return CompiledLink(make_decoder(mode.code, *choice), channel, mode.k)
