"""From the symbols of a batch, or from their points' likelihoods, to ``Decoded``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._advice import advise
from ...scheme.scheme import Scheme
from ...simd.targets import Array, Result, Target, Work
from ...theory.constellation import point_indices
from ..chain.links import StagedLink, compile_link
from ..chain.placing import Placer, Placing
from ..chain.posteriors import (
    LOG_OF_ABSENT,
    Listed,
    posteriors_of_likelihoods,
    posteriors_of_samples,
)
from ..chain.receiving import Likelihoods, receiving_scratch, validate_likelihoods
from ..chain.symbols import Observer, Samples
from ..decoding.decoder import Choice
from ..decoding.results import Decoded, Wanted

Observe = Callable[[Target, int, Array], Samples | Likelihoods]
"""From a target, a mode and its rows to what their kernels take."""


def advise_of_erasure() -> None:
    advise(
        "no_eff is NaN or infinite for every symbol of this batch, so all of them are erased "
        "and the bits mean nothing; Sionna's LMMSE equaliser returns NaN for no=0, so give "
        "it a small variance such as 1e-6"
    )


class _End:
    _compile: Callable[..., Any]
    _posteriors: Callable[..., None]

    def __init__(self, scheme: Scheme, placer: Placer, choice: Choice, wanted: Wanted) -> None:
        self._placer, self._wanted, self._symbols = placer, wanted, scheme.modes[0].num_symbols
        links = [
            self._compile(each.template, each.ranked_frame, each.ranked_bits, choice)
            for each in scheme.adaptations
        ]
        self.links = [link.softened() if wanted.soft else link for link in links]
        self._readouts = [link.readout(scheme.scrambler) for link in self.links]
        self._kernels = type(self).__name__, frozenset(link.kernels for link in self.links), wanted
        self._most_uses = max(len(uses.columns) for uses in placer.uses)
        loadings = [mode.frame.loading for mode in scheme.modes]
        depth = max(each.depth for each in loadings)
        self._indices = [point_indices(depth, each.natural, each.matched) for each in loadings]
        possible = 2 if loadings[0].dimensions == 1 else 1  # BPSK keeps the prior of its two points
        self._unloaded = np.full(1 << depth, LOG_OF_ABSENT, np.float32)
        self._unloaded[:possible] = -np.log(possible)

    def results(self, *inputs: Result) -> Decoded:
        results = self._wanted.results(self.links[0].decoder, self.links[0].k)
        points = Result((self._symbols, 2, len(self._unloaded)), "float32")
        return results._replace(posteriors=points if self._wanted.code else None)

    def _by_use(self, logs: Array, mode: int, placing: Placing) -> Likelihoods:
        """From an array [frame, symbol, 2, point]."""
        by_number = logs.reshape(len(logs), -1, logs.shape[-1])
        return Likelihoods(by_number, self._placer.uses[mode], placing, self._indices[mode])

    def _decode(
        self, target: Target, out: Decoded, placing: Placing, groups: list[Array], observe: Observe
    ) -> None:
        if self._wanted.code:
            shape = len(out.bits), self._most_uses
            tally = target.empty((*shape, len(self._unloaded)), np.float32)
            out = out._replace(code_tally=tally, code_best=target.empty(shape, np.int32))

        def decode(target: Target, mode: int, rows: Array) -> None:
            link, observed = self.links[mode], observe(target, mode, rows)
            link.decode(target, self._readouts[mode], observed, rows, out)
            if self._wanted.code:
                rest, tally, best = map(target.read_only, (out.rest, out.code_tally, out.code_best))
                inputs = rows, link.channel, observed, Listed(rest, tally, best, self._unloaded)
                logs = self._by_use(out.posteriors, mode, placing)
                work = Work(len(rows), self._most_uses * len(self._unloaded))
                target.run(
                    self._posteriors, work, lambda: (*inputs, receiving_scratch(target), logs)
                )

        target.each(decode, groups, self._symbols, self._kernels)


class Receiving(_End):
    """Its inputs are the symbols and their noise [frames, T], and what ``Placer`` is given."""

    _compile, _posteriors = staticmethod(compile_link), staticmethod(posteriors_of_samples)

    def __call__(
        self, target: Target, out: Decoded, x_hat: Array, no: Array, *given: Array
    ) -> None:
        placing, groups = self._placer(target, len(no), *given)
        observer = Observer(target, placing, x_hat, no, self._most_uses)

        def observe(target: Target, mode: int, rows: Array) -> Samples:
            observer(target, rows, self._placer.uses[mode])
            return observer.samples

        self._decode(target, out, placing, groups, observe)
        if not target.read(observer.any_live)[0]:
            advise_of_erasure()


class SymbolDecoding(_End):
    """Its inputs are the log likelihoods [frames, T, 2, M], and what ``Placer`` is given."""

    _compile, _posteriors = staticmethod(StagedLink.of), staticmethod(posteriors_of_likelihoods)

    def __call__(self, target: Target, out: Decoded, logs: Array, *given: Array) -> None:
        validate_likelihoods(target, logs)
        placing, groups = self._placer(target, len(logs), *given)
        self._decode(
            target, out, placing, groups, lambda _, mode, rows: self._by_use(logs, mode, placing)
        )
