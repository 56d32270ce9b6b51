"""The layers of a whole design on the compiled engine, each in one step on the host."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from ..kernels.chain import symbols
from ..kernels.chain.channel import Channel
from ..kernels.chain.links import StagedLink, compile_link
from ..kernels.chain.receiving import LEAST_LOG_LIKELIHOOD, Likelihoods
from ..kernels.chain.staged_chain import StagedCode
from ..kernels.chain.symbols import Placing
from ..kernels.chain.tables import staged_tables
from ..kernels.decoding.decoder import Choice
from ..theory.constellation import point_indices
from .host_planner import HostPlanner
from .outputs import Wanted

NOT_BITS = "bits must be zeros and ones"
NOT_LIKELIHOODS = "the log likelihoods hold NaN or +inf; give a lost symbol zeros"
FAULTS = {
    symbols.NEGATIVE_NOISE: "no_eff is negative; it is a variance, not in dB",
    symbols.UNEXPLAINED_NAN: (
        "x_hat holds NaN or infinity where no_eff is finite; for a dead channel, give no_eff "
        "infinity"
    ),
}


def _read_only(array: np.ndarray) -> np.ndarray:
    """One kind of array, so one compilation."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


class HostTransmitter:
    def __init__(self, planner: HostPlanner, scrambler: np.ndarray) -> None:
        self._planner, self._scrambler = planner, scrambler != 0

    @cached_property
    def _codes(self) -> list[tuple[StagedCode, Channel]]:
        placers = self._planner.placers
        return [staged_tables(each.adaptation.template, each.frame, each.bits) for each in placers]

    def __call__(self, bits: np.ndarray, *given: np.ndarray) -> list[np.ndarray]:
        """Payloads [frames, k], and real gains or a plan, to the symbols."""
        bits, codes = _read_only(bits), self._codes
        x = np.zeros((len(bits), 2 * self._planner.num_symbols), bits.dtype)

        def send(mode: int, placing: Placing) -> bool:
            return symbols.send_symbols(*codes[mode], placing, bits, self._scrambler, x)

        if not all(self._planner.for_each_share(send, len(bits), given, ("symbols", bits.dtype))):
            raise ValueError(NOT_BITS)
        return [x.view(np.result_type(x, 1j))]


class _HostDecoder:
    """Its results are those of ``decode_batch``, with the points tallied by symbol."""

    def __init__(
        self, planner: HostPlanner, scrambler: np.ndarray, choice: Choice, wanted: Wanted
    ) -> None:
        self._planner, self._scrambler, self._wanted = planner, scrambler.astype(np.float32), wanted
        modes = [each.adaptation.template for each in planner.placers]
        loadings = [mode.frame.loading for mode in modes]
        self._dimensions = loadings[0].dimensions
        self._indices = point_indices(max(each.depth for each in loadings), loadings[0].natural)
        links = [
            self._compile(mode, each.adaptation.ranked_frame, each.bits, choice)
            for mode, each in zip(modes, planner.placers, strict=True)
        ]
        self.links = [link.softened() if wanted.soft else link for link in links]
        self._labels = [
            wanted.select(link.payload_labels, partial(link.point_labels, self._indices))
            for link in self.links
        ]

    _compile: Callable[..., Any]

    def _blank_results(self, frames: int) -> list[np.ndarray]:
        k, by_symbol = len(self._scrambler), (self._planner.num_symbols, self._dimensions)
        tallies = self._wanted.select(
            lambda: [(k, 2), (k,)], lambda: [(*by_symbol, self._indices.shape[1]), by_symbol]
        )
        shapes = [(k,), (), *[()] * 2 * self._wanted.soft, *chain(*tallies)]
        pairs = zip(shapes, self._wanted.dtypes(self._wanted.soft), strict=True)
        return [np.empty((frames, *shape), dtype) for shape, dtype in pairs]

    def _store_points(self, placing: Placing, own: list[np.ndarray], *out: np.ndarray) -> None:
        """A symbol without bits has its first point in every word."""
        rows, (tally, best) = placing.rows, out
        if len(placing.places) < best[0].size:
            tally[rows], best[rows] = 0, 0
            tally[rows, ..., 0] = 1 - own[3][:, None, None]
        cells = rows[:, None], placing.symbols[:, placing.places[:: self._dimensions]]
        for whole, part in zip(out, own[-2:], strict=True):
            whole[cells] = part.reshape(len(rows), -1, *whole.shape[2:])

    def _decode(
        self,
        decode: Callable[[int, Placing], list[np.ndarray]],
        frames: int,
        given: Sequence[np.ndarray],
        dtype: np.dtype,
    ) -> list[np.ndarray]:
        results = self._blank_results(frames)

        def decode_share(mode: int, placing: Placing) -> None:
            own = decode(mode, placing)
            own[0] = own[0] != self._scrambler
            for whole, part in zip(results[: -2 if self._wanted.code else None], own, strict=False):
                whole[placing.rows] = part
            if self._wanted.code:
                self._store_points(placing, own, *results[-2:])

        links = frozenset(link.kernels for link in self.links)
        kernels = type(self).__name__, dtype, links, bool(self._labels[0])
        self._planner.for_each_share(decode_share, frames, given, kernels)
        return results


class HostReceiver(_HostDecoder):
    _compile = staticmethod(compile_link)

    def __call__(self, x_hat: np.ndarray, no: np.ndarray, *given: np.ndarray) -> list[np.ndarray]:
        """From symbols and their noise [frames, T], and gains or a plan."""
        values, no = _read_only(x_hat).view(no.dtype), _read_only(no)

        def decode(mode: int, placing: Placing) -> list[np.ndarray]:
            samples = np.empty((len(placing.rows), len(placing.places)), np.float32)
            amplitudes = np.zeros((len(placing.rows), no.shape[1]), np.float32)
            if fault := symbols.observe(placing, values, no, samples, amplitudes):
                raise ValueError(FAULTS[fault])
            return self.links[mode].with_amplitudes(amplitudes).receive(samples, self._labels[mode])

        return self._decode(decode, len(no), given, no.dtype)


class HostSymbolDecoder(_HostDecoder):
    _compile = staticmethod(StagedLink.of)

    def __call__(self, logs: np.ndarray, *given: np.ndarray) -> list[np.ndarray]:
        """From log likelihoods [frames, T, 2, M], and gains or a plan."""
        if not logs.max(initial=0) < np.inf:
            raise ValueError(NOT_LIKELIHOODS)
        if logs.dtype != np.float32:  # a common offset must not take the digits
            logs = np.maximum(logs, LEAST_LOG_LIKELIHOOD)
            logs = (logs - logs.max(axis=-1, keepdims=True)).astype(np.float32)
        flat = _read_only(logs).reshape(-1, logs.shape[-1])

        def decode(mode: int, placing: Placing) -> list[np.ndarray]:
            own = placing.rows[:, None] * logs.shape[1] + placing.symbols[:, placing.places]
            rows = 2 * own + np.arange(len(placing.places)) % self._dimensions
            likelihoods = Likelihoods(flat, np.ascontiguousarray(rows), self._indices)
            return self.links[mode].decode(likelihoods, self._labels[mode])

        return self._decode(decode, len(logs), given, logs.dtype)
