"""Both ends of a design with retransmissions. They run on the host alone.

Arrays have the axes [frame, round so far, ...].
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache

import numpy as np

from ..._compiling import warm_up
from ...scheme.adaptation import Adaptation
from ...scheme.scheme import Scheme
from ...simd.targets import ONE_CORE, Result, Target
from ...simd.threads import on_all_cores
from ..chain.joint_link import JointLink, JointLinks
from ..chain.placing import Placer, Placing, Uses
from ..chain.planning import NOT_FINITE
from ..chain.sending import NOT_BITS, Sent
from ..chain.symbols import Observer
from ..decoding.frames import all_rows
from ..decoding.results import Decoded
from .receiving import advise_of_erasure
from .transmitting import symbols_for

_SYMBOLS_PER_SHARE = 1 << 16
Placed = list[tuple[Uses, Placing]]
"""Of each round."""


class _RoundsEnd:
    def __init__(self, first: Scheme, links: JointLinks) -> None:
        self._first, self._links = first, links
        self._placer = cache(self._new_placer)

    def _new_placer(self, adaptation: Adaptation) -> Placer:
        return Placer(replace(self._first, modes=(adaptation.template,), centres=None))

    def _for_each_share(
        self,
        run: Callable[[JointLink, np.ndarray, Placed], None],
        gains: np.ndarray,
        kernels: Hashable,
    ) -> None:
        if not np.isfinite(gains).all():
            raise ValueError(NOT_FINITE)
        known = list(np.abs(gains).astype(float).swapaxes(0, 1))

        def run_share(share: tuple[JointLink, np.ndarray]) -> None:
            (link, rows), placed = share, []
            for placer, own in zip(map(self._placer, link.adaptations), known, strict=True):
                given = [own[rows]] * self._first.csit
                placed.append((placer.uses[0], placer(ONE_CORE, len(rows), *given)[0]))
            run(link, rows, placed)

        shares = list(self._links.by_modes(known, _SYMBOLS_PER_SHARE))
        link, rows = shares[0]
        warm_up(lambda: run_share((link, rows[:1])), (kernels, link.kernels))
        on_all_cores(run_share, shares)


class TransmittingRounds(_RoundsEnd):
    def results(self, bits: Result, gains: Result) -> Sent:
        return symbols_for(bits, gains.shape[0], self._first.modes[0].num_symbols)

    def __call__(self, target: Target, out: Sent, bits: np.ndarray, gains: np.ndarray) -> None:
        if np.any((bits != 0) & (bits != 1)):
            raise ValueError(NOT_BITS)
        payloads, x = (bits != 0) ^ self._first.scrambler, out.values.view(bits.dtype)
        x[:] = 0

        def send(link: JointLink, rows: np.ndarray, placed: Placed) -> None:
            for number, points in enumerate(link.send(payloads[rows])):
                uses, (channels, roots) = placed[number]
                places = 2 * (uses.starts + channels[:, uses.columns]) + uses.parts
                x[rows[:, None], number, places] = points * (uses.units * roots[:, uses.columns])

        self._for_each_share(send, gains, "send rounds")


class ReceivingRounds(_RoundsEnd):
    def results(self, *inputs: Result) -> Decoded:
        return Decoded(Result((self._first.modes[0].k,), "float32"), Result((), "bool"))

    def __call__(
        self, target: Target, out: Decoded, x_hat: np.ndarray, no: np.ndarray, gains: np.ndarray
    ) -> None:
        live = []

        def receive(link: JointLink, rows: np.ndarray, placed: Placed) -> None:
            rounds = []
            for number, (uses, placing) in enumerate(placed):
                own = x_hat[rows, number], no[rows, number]
                observe = Observer(ONE_CORE, placing, *own, len(uses.columns))
                observe(ONE_CORE, all_rows(ONE_CORE, len(rows)), uses)
                rounds.append(observe.samples)
                live.append(observe.any_live[0])
            payloads, out.passed[rows] = link.receive(rounds)
            out.bits[rows] = payloads != self._first.scrambler

        self._for_each_share(receive, gains, ("receive rounds", no.dtype))
        if not any(live):
            advise_of_erasure()
