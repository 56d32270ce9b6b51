"""``Receiver`` and ``SymbolDecoder`` on the compiled engine, each in one step on the host."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._advice import advise
from ..kernels.chain import symbols
from ..kernels.chain.channel import Channel, make_scratch
from ..kernels.chain.links import StagedLink, compile_link
from ..kernels.chain.posteriors import (
    LOG_OF_ABSENT,
    Listed,
    posteriors_of_likelihoods,
    posteriors_of_samples,
)
from ..kernels.chain.receiving import LEAST_LOG_LIKELIHOOD, Likelihoods
from ..kernels.chain.symbols import Placing
from ..kernels.decoding.decoder import Choice
from ..simd.vectors import aligned_zeros
from ..theory.constellation import point_indices
from .host_planner import HostPlanner, read_only
from .outputs import Wanted

NOT_LIKELIHOODS = "the log likelihoods hold NaN or +inf; give a lost symbol zeros"
FAULTS = {
    symbols.NEGATIVE_NOISE: "no_eff is negative; it is a variance, not in dB",
    symbols.UNEXPLAINED_NAN: (
        "x_hat holds NaN or infinity where no_eff is finite; for a dead channel, give no_eff "
        "infinity"
    ),
}
_FRAMES_TALLIED_AT_ONCE = 128


def advise_if_all_erased(no: np.ndarray) -> None:
    """The first frame nearly always settles it, so the others are seldom read."""
    if no.size and not any((part < symbols.NOISE_RANGE[1]).any() for part in (no[0], no)):
        advise(
            "no_eff is NaN or infinite for every symbol of this batch, so all of them are erased "
            "and the bits mean nothing; Sionna's LMMSE equaliser returns NaN for no=0, so give "
            "it a small variance such as 1e-6"
        )


class _Share(NamedTuple):
    """Some decoded frames of one mode."""

    channel: Channel
    inputs: np.ndarray | Likelihoods
    results: list[np.ndarray]


class _HostDecoder:
    """Its results are those of ``decode_batch``, but with log posteriors for the points."""

    _compile: Callable[..., Any]
    _posteriors: Callable[..., None]

    def __init__(
        self, planner: HostPlanner, scrambler: np.ndarray, choice: Choice, wanted: Wanted
    ) -> None:
        self._planner, self._scrambler, self._wanted = planner, scrambler.astype(np.float32), wanted
        modes = [each.adaptation.template for each in planner.placers]
        loadings = [mode.frame.loading for mode in modes]
        self._indices = point_indices(max(each.depth for each in loadings), loadings[0].natural)
        links = [
            self._compile(mode, each.adaptation.ranked_frame, each.bits, choice)
            for mode, each in zip(modes, planner.placers, strict=True)
        ]
        self.links = [link.softened() if wanted.soft else link for link in links]
        self._labels = [
            wanted.select(link.payload_labels, link.point_labels) for link in self.links
        ]
        self.dtypes = wanted._replace(code=False).dtypes(wanted.soft) + ["float32"] * wanted.code
        self._is_bpsk = loadings[0].dimensions == 1

    def _blank_results(self, frames: int) -> list[np.ndarray]:
        k, wanted = len(self._scrambler), self._wanted
        shapes = [(k,), (), *[(), ()] * wanted.soft, *[(k, 2), (k,)] * wanted.payload]
        pairs = zip(shapes, self.dtypes, strict=False)
        results = [np.empty((frames, *shape), dtype) for shape, dtype in pairs]
        if wanted.code:  # aligned, so that TensorFlow need not copy it
            shape = frames, self._planner.num_symbols, 2, self._indices.shape[1]
            results.append(aligned_zeros(math.prod(shape), np.float32).reshape(shape))
        return results

    def _by_use(self, logs: np.ndarray, placing: Placing) -> Likelihoods:
        """The rows of a batch's logs [frames, T, 2, M] that some frames send their bits on."""
        own = placing.rows[:, None] * logs.shape[1] + placing.symbols[:, placing.places]
        rows = np.ascontiguousarray(2 * own + np.arange(len(placing.places)) % placing.dimensions)
        return Likelihoods(logs.reshape(-1, logs.shape[-1]), rows, self._indices)

    def _store_points(self, share: _Share, placing: Placing, out: np.ndarray) -> None:
        """A dimension without bits keeps its prior."""
        prior = np.full(out.shape[-1], LOG_OF_ABSENT, np.float32)
        prior[: 1 + self._is_bpsk] = -np.log(1 + self._is_bpsk)
        out[placing.rows] = prior
        listed, scratch = Listed(share.results[3], *share.results[-2:]), make_scratch(share.channel)
        self._posteriors(share.channel, share.inputs, listed, scratch, self._by_use(out, placing))

    def _decode(
        self,
        decode: Callable[[int, Placing], _Share],
        frames: int,
        given: Sequence[np.ndarray],
        dtype: np.dtype,
    ) -> list[np.ndarray]:
        results, wants_points = self._blank_results(frames), self._wanted.code

        def decode_share(mode: int, placing: Placing) -> None:
            share = decode(mode, placing)
            own = [share.results[0] != self._scrambler, *share.results[1:]]
            for whole, part in zip(results[: len(results) - wants_points], own, strict=False):
                whole[placing.rows] = part
            if wants_points:
                self._store_points(share, placing, results[-1])

        links = frozenset(link.kernels for link in self.links)
        kernels = type(self).__name__, dtype, links, self._wanted
        most = _FRAMES_TALLIED_AT_ONCE if wants_points else sys.maxsize
        self._planner.for_each_share(decode_share, frames, given, kernels, most)
        return results


class HostReceiver(_HostDecoder):
    _compile, _posteriors = staticmethod(compile_link), staticmethod(posteriors_of_samples)

    def __call__(self, x_hat: np.ndarray, no: np.ndarray, *given: np.ndarray) -> list[np.ndarray]:
        """From symbols and their noise [frames, T], and gains or a plan."""
        values, no = read_only(x_hat).view(no.dtype), read_only(no)
        advise_if_all_erased(no)

        def decode(mode: int, placing: Placing) -> _Share:
            samples = np.empty((len(placing.rows), len(placing.places)), np.float32)
            amplitudes = np.zeros((len(placing.rows), no.shape[1]), np.float32)
            if fault := symbols.observe(placing, values, no, samples, amplitudes):
                raise ValueError(FAULTS[fault])
            link = self.links[mode].with_amplitudes(amplitudes)
            results = link.receive(samples, self._labels[mode])
            if self._wanted.crc_status:
                results[1] &= link.is_heard_in(samples)
            return _Share(link.channel, samples, results)

        return self._decode(decode, len(no), given, no.dtype)


class HostSymbolDecoder(_HostDecoder):
    _compile, _posteriors = staticmethod(StagedLink.of), staticmethod(posteriors_of_likelihoods)

    def __call__(self, logs: np.ndarray, *given: np.ndarray) -> list[np.ndarray]:
        """From log likelihoods [frames, T, 2, M], and gains or a plan."""
        if not logs.max(initial=0) < np.inf:
            raise ValueError(NOT_LIKELIHOODS)
        if logs.dtype != np.float32:  # a common offset must not take the digits
            logs = np.maximum(logs, LEAST_LOG_LIKELIHOOD)
            logs = (logs - logs.max(axis=-1, keepdims=True)).astype(np.float32)
        logs = read_only(logs)

        def decode(mode: int, placing: Placing) -> _Share:
            link, own = self.links[mode], self._by_use(logs, placing)
            unpowered = placing.amplitudes[:, placing.columns[placing.places]] == 0
            own = own._replace(rows=np.ascontiguousarray(np.where(unpowered, -1, own.rows)))
            results = link.decode(own, self._labels[mode])
            if self._wanted.crc_status:
                results[1] &= link.is_heard_from(own)
            return _Share(link.channel, own, results)

        return self._decode(decode, len(logs), given, logs.dtype)
