"""``Transmitter`` and ``Receiver`` for a design with retransmissions, in one step on the host."""

from collections.abc import Callable, Hashable
from functools import cache

import numpy as np

from .._compiling import warm_up
from ..kernels.chain import symbols
from ..kernels.chain.joint_link import JointLink, JointLinks
from ..kernels.chain.sending import NOT_BITS
from ..kernels.chain.symbols import Placing
from ..kernels.decoding.decoder import Choice
from ..scheme.adaptation import Plan
from ..scheme.rounds import Rounds
from ..simd.threads import on_all_cores
from .host_decoder import FAULTS, advise_if_all_erased
from .host_planner import Placer, magnitudes_of, read_only

_SYMBOLS_PER_SHARE = 1 << 16


class HostRounds:
    """Arrays have the axes [frame, round so far, ...]."""

    def __init__(self, rounds: Rounds, choice: Choice) -> None:
        self._links, self._first = JointLinks(rounds, choice), rounds.schemes[0]
        self._placer = cache(Placer)

    def _for_each_share(
        self,
        run: Callable[[JointLink, list[Placing]], None],
        gains: np.ndarray,
        kernels: Hashable,
    ) -> None:
        known = list(magnitudes_of(gains).swapaxes(0, 1))

        def run_share(share: tuple[JointLink, np.ndarray]) -> None:
            link, rows = share
            placers = map(self._placer, link.adaptations)
            if self._first.csit:
                run(link, [p.by_gains(g, rows) for p, g in zip(placers, known, strict=True)])
            else:
                run(link, [p.by_plan(Plan.fixed(p.adaptation.template), rows) for p in placers])

        if shares := list(self._links.by_modes(known, _SYMBOLS_PER_SHARE)):
            link, rows = shares[0]
            warm_up(lambda: run_share((link, rows[:1])), (kernels, link.kernels))
            on_all_cores(run_share, shares)

    def send(self, bits: np.ndarray, gains: np.ndarray) -> list[np.ndarray]:
        if np.any((bits != 0) & (bits != 1)):
            raise ValueError(NOT_BITS)
        payloads = (bits != 0) ^ self._first.scrambler
        x = np.zeros((*gains.shape[:2], 2 * self._first.modes[0].num_symbols), bits.dtype)

        def send(link: JointLink, placings: list[Placing]) -> None:
            for number, points in enumerate(link.send(payloads[placings[0].rows])):
                rows, sent_on, amplitudes, columns, places, dimensions = placings[number]
                parts = 2 * sent_on[:, places] + np.arange(len(places)) % dimensions
                x[rows[:, None], number, parts] = points * amplitudes[:, columns[places]]

        self._for_each_share(send, gains, "send rounds")
        return [x.view(np.result_type(x, 1j))]

    def receive(self, x_hat: np.ndarray, no: np.ndarray, gains: np.ndarray) -> list[np.ndarray]:
        advise_if_all_erased(no)
        values, no = read_only(x_hat.swapaxes(0, 1)).view(no.dtype), read_only(no.swapaxes(0, 1))
        bits = np.empty((len(gains), self._first.modes[0].k), no.dtype)
        passed = np.empty(len(gains), bool)

        def receive(link: JointLink, placings: list[Placing]) -> None:
            rows = placings[0].rows
            samples = [np.empty((len(rows), len(each.places)), np.float32) for each in placings]
            amplitudes = list(np.zeros((len(placings), len(rows), no.shape[-1]), np.float32))
            for of_round in zip(placings, values, no, samples, amplitudes, strict=True):
                if fault := symbols.observe(*of_round):
                    raise ValueError(FAULTS[fault])
            payloads, passed[rows] = link.receive(samples, amplitudes)
            bits[rows] = payloads != self._first.scrambler

        self._for_each_share(receive, gains, ("receive rounds", no.dtype))
        return [bits, passed]
