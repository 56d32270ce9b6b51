"""Both ends of a design with retransmissions. They run on the host alone.

Arrays have the axes [frame, round so far, ...]. A plan has its powers and its ranks by symbol,
since the modes of several rounds may differ in their channels. Its modes are the rounds' picks,
with the modes of all schemes numbered through.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache, partial
from itertools import islice

import numpy as np

from ..._compiling import warm_up
from ...scheme.adaptation import Adaptation, Plan
from ...scheme.ranked_gains import symbol_columns
from ...scheme.rounds import ADAPTIVE, DIGIT, FREEZING, Rounds
from ...simd.targets import ONE_CORE, Result, Target, compute
from ...simd.threads import on_all_cores
from ..chain.joint_link import JointLink, JointLinks
from ..chain.placing import DAMAGED_PLAN, Placer, Placing, Uses
from ..chain.planning import NOT_FINITE
from ..chain.sending import NOT_BITS, Sent
from ..chain.symbols import Observer
from ..decoding.frames import all_rows
from ..decoding.results import Decoded
from .receiving import advise_of_erasure
from .transmitting import symbols_for

_SYMBOLS_PER_SHARE, _SHARES_AT_ONCE = 1 << 16, 256  # each share may hold a link of its own
Placed = list[tuple[Uses, Placing]]
"""Of each round."""


class _RoundsEnd:
    def __init__(self, rounds: Rounds, links: JointLinks) -> None:
        self._rounds, self._first, self._links = rounds, rounds.schemes[0], links
        self._placer = cache(self._new_placer)
        self._offsets = np.multiply(rounds.first_modes[:-1], rounds.construction != ADAPTIVE)

    def _new_placer(self, adaptation: Adaptation) -> Placer:
        return Placer(replace(self._first, modes=(adaptation.template,), centres=None))

    def _picks(self, modes: np.ndarray) -> np.ndarray:
        """Kernels check no bounds, so the modes must be those that ``pick_modes`` can give."""
        count, rounds = modes.shape[1], self._rounds
        picks, stops = modes - self._offsets[:count], rounds.first_modes[1 : count + 1]
        is_sound = (picks >= 0) & (modes % DIGIT < stops)
        is_sound &= (modes < DIGIT) | (rounds.construction == ADAPTIVE) & (np.arange(count) > 0)
        is_sound &= (picks == picks[:, :1]) | (rounds.construction in (ADAPTIVE, FREEZING))
        if not is_sound.all():
            raise ValueError(DAMAGED_PLAN)
        return picks

    def _placed(self, adaptation: Adaptation, plan: Plan) -> tuple[Uses, Placing]:
        """From one round's plan."""
        placer, channels = self._placer(adaptation), len(adaptation.template.powers)
        given = plan.powers[:, :channels], plan.ranks[:, :channels], np.zeros_like(plan.modes)
        return placer.uses[0], placer(ONE_CORE, len(plan.modes), *given * self._first.csit)[0]

    def _for_each_share(
        self, run: Callable[[JointLink, np.ndarray, Placed], None], plan: Plan, kernels: Hashable
    ) -> None:
        def run_share(share: tuple[JointLink, np.ndarray]) -> None:
            (link, rows), placed = share, []
            for number, adaptation in enumerate(link.adaptations):
                placed.append(
                    self._placed(adaptation, Plan(*(part[rows, number] for part in plan)))
                )
            run(link, rows, placed)

        shares = self._links.by_picks(self._picks(plan.modes), _SYMBOLS_PER_SHARE)
        while some := list(islice(shares, _SHARES_AT_ONCE)):
            link, rows = some[0]
            warm_up(partial(run_share, (link, rows[:1])), (kernels, link.kernels))
            on_all_cores(run_share, some)


class PlanningRounds(_RoundsEnd):
    def results(self, gains: Result) -> Plan:
        shape = gains.shape[0], self._first.modes[0].num_symbols
        return Plan(Result(shape, gains.dtype), Result(shape, "int32"), Result(shape[:1], "int32"))

    def __call__(self, target: Target, out: Plan, gains: np.ndarray) -> None:
        if not np.isfinite(gains).all():
            raise ValueError(NOT_FINITE)
        picks = self._rounds.pick_modes(list(np.abs(gains).astype(float).swapaxes(0, 1)))
        out.modes[:] = picks + self._offsets[: picks.shape[1]]
        symbols = np.arange(out.ranks.shape[2])
        for number, modes in enumerate(picks.T % DIGIT):
            for mode in np.unique(modes).tolist():
                adaptation, rows = self._rounds.adaptation(number, mode), modes == mode
                own = Plan.fixed(adaptation.template)
                if adaptation.csit:
                    own = compute(self._placer(adaptation).planning, gains[rows, number])
                count = own.ranks.shape[1]
                in_round = symbol_columns(own.ranks[:, symbols % count], count) % count
                out.powers[rows, number] = own.powers[:, symbols % count]
                out.ranks[rows, number] = symbols - symbols % count + in_round


class TransmittingRounds(_RoundsEnd):
    def results(self, bits: Result, powers: Result, *others: Result) -> Sent:
        return symbols_for(bits, *powers.shape)

    def __call__(self, target: Target, out: Sent, bits: np.ndarray, *plan: np.ndarray) -> None:
        if np.any((bits != 0) & (bits != 1)):
            raise ValueError(NOT_BITS)
        payloads, x = (bits != 0) ^ self._first.scrambler, out.values.view(bits.dtype)
        x[:] = 0

        def send(link: JointLink, rows: np.ndarray, placed: Placed) -> None:
            for number, points in enumerate(link.send(payloads[rows])):
                uses, (channels, roots) = placed[number]
                places = 2 * (uses.starts + channels[:, uses.columns]) + uses.parts
                x[rows[:, None], number, places] = points * (uses.units * roots[:, uses.columns])

        self._for_each_share(send, Plan(*plan), "send rounds")


class ReceivingRounds(_RoundsEnd):
    def results(self, *inputs: Result) -> Decoded:
        return Decoded(Result((self._first.modes[0].k,), "float32"), Result((), "bool"))

    def __call__(
        self, target: Target, out: Decoded, x_hat: np.ndarray, no: np.ndarray, *plan: np.ndarray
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

        self._for_each_share(receive, Plan(*plan), ("receive rounds", no.dtype))
        if not any(live):
            advise_of_erasure()
