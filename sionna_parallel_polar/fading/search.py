"""The search for the template with the least averaged estimate.

Few draws decide the average: those on the edge between safe and hopeless. So each round
estimates all draws under the best template so far, samples the influential ones, takes their
mean as the next template's gains, and searches on that sample.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._progress import in_steps, step
from ..coding.rate_matching import mother_length
from ..design.designer import candidate_mappings
from ..design.draws import Draws
from ..design.layout import Layout
from ..design.mappings import MAPPINGS, SCRAMBLED
from ..design.mode import Lean, make_mode
from ..design.objectives import log_hazard
from ..design.search import (
    Candidate,
    best,
    brief_search,
    descend,
    descend_in_groups,
    search,
    starting_powers,
)
from ..design.task import Task
from ..theory.waterfilling import normalised
from .average import Sample, log_mean_hazard, pick_sample
from .layout import FadingLayout
from .outlook import blind_outlook, pooled, ranked_outlook
from .policy import Policy
from .rule import Frames, relative

FIRST_LEAN = Lean(1.4, 0.7)
_EXPONENTS = (0.0, 0.8, 1.2, 1.7, 2.0)  # 2 inverts the channel
_FLOORS = (0.85, 0.4, 0.1, 0.01)
_INTERLEAVERS = 2  # scrambled mappings to try if the transmitter lacks the true gains
_SHORTLIST, _BRIEF_SAMPLE = 128, 32
_SAMPLE_BITS, _SAMPLE_RANGE = 1 << 21, (8, 96)  # a long code gets a smaller sample


class Found(NamedTuple):
    policy: Policy
    draws: Draws
    """Those that it was judged on: the live ones, or for a long code those near the edge."""
    log_hazards: np.ndarray

    def value(self) -> float:
        return log_mean_hazard(self.log_hazards)


class Round:
    """Templates for the typical gains of one sample, and their values on it."""

    _blind_outlook = staticmethod(blind_outlook)

    def __init__(
        self, task: Task, draws: Draws, sample: Sample, csit: bool, everything: Draws | None = None
    ) -> None:
        """``everything`` is what ``draws`` were picked from, if they were."""
        symbols, self._sample, self._csit = len(task.frame.symbols), sample, csit
        edge = draws[sample.rows]
        if csit:
            self._outlook = ranked_outlook(edge, sample.influence, symbols)
        else:
            self._outlook = self._blind_outlook(
                (everything or draws).true, edge.true, sample.influence
            )
        self.task = replace(task, gains=self._outlook.gains)
        self._frames = Frames(edge.true, edge.believed if csit else self.task.gains[None], symbols)

    @cached_property
    def _starts(self) -> list[np.ndarray]:
        starts = starting_powers(self.task.channels, self.task.power)
        is_grouped = not self._csit and self._outlook.groups is not None
        return [self._even(powers) for powers in starts] if is_grouped else starts

    def _even(self, powers: np.ndarray) -> np.ndarray:
        """With one power for each group."""
        assert self._outlook.groups is not None
        channels = self.task.channels
        even = pooled(powers, self._outlook.groups) * (channels.frame.loading.levels > 0)
        return normalised(even, channels.uses, self.task.power)

    def _follow(self, layout: Layout, lean: Lean) -> FadingLayout:
        choose = partial(self._sample.best_bits, count=self.task.unfrozen)
        return FadingLayout(layout, self._frames, lean, choose, self.task.quick)

    def candidate(self, layout: Layout, powers: np.ndarray, lean: Lean) -> Candidate:
        follower = self._follow(layout, lean)
        return Candidate(follower.value(self._sample.objective, powers), follower, powers)

    def leaning(self, layout: Layout, powers: np.ndarray, lean: Lean) -> Candidate:
        """The candidate under which a typical frame gets these powers."""
        if (known := self._outlook.known) is not None:
            channels = self.task.channels
            ratio = relative(known) / relative(channels.gains)
            powers = powers * np.maximum(ratio, lean.floor) ** lean.exponent
            powers = normalised(powers, channels.uses, self.task.power)
        return self.candidate(layout, powers, lean)

    def start(self, mappings: Sequence[str | np.ndarray], lean: Lean) -> Candidate:
        """The best on the sample of some designs that cost little, for each mapping."""
        task, found = self.task, []
        for layouts in map(task.layouts, mappings):
            if layouts[0].name in MAPPINGS and self._csit:
                _, layout, powers = (brief_search if task.is_brief else search)(
                    layouts, log_hazard, self._starts, task.power
                )
                found.append(self.leaning(layout, powers, lean))
            if self._outlook.groups is not None:  # any channel may fade, so flat may do better
                for allocation in ("uniform", "mercury"):
                    powers = task.channels.classic_powers(allocation, task.power)
                    found += [self.leaning(layout, powers, lean) for layout in layouts]
        return best(found)

    def best_lean(self, start: Candidate, lean: Lean) -> Lean:
        """``start`` has the powers of a typical frame."""

        def value(other: Lean) -> float:
            return self.leaning(start.layout, start.powers, other).value

        if not lean.exponent:
            lean = FIRST_LEAN
        lean = min([lean, *(lean._replace(floor=floor) for floor in _FLOORS)], key=value)
        return min([lean, *(lean._replace(exponent=power) for power in _EXPONENTS)], key=value)

    def descended(self, start: Candidate) -> Candidate:
        objective, power, groups = self._sample.objective, self.task.power, self._outlook.groups
        if groups is None:
            return descend(start, objective, power)
        return descend_in_groups(start, objective, power, groups)

    def refined(self, start: Candidate, lean: Lean) -> Candidate:
        """Descend from the start, and from the best of the allocations that ignore the code."""
        first = self.leaning(start.layout, start.powers, lean)
        if self.task.is_brief and self._outlook.groups is None:
            return first
        other = best([self.leaning(start.layout, powers, lean) for powers in self._starts])
        return best([first, other, *map(self.descended, (first, other))])

    def policy(self, candidate: Candidate, lean: Lean) -> Policy:
        task, layout = self.task, self._follow(candidate.layout, lean)
        own = Frames(task.gains[None], task.gains[None], len(task.frame.symbols))
        powers = own.powers(task.channels.gains, candidate.powers, lean)[0] * task.power
        info_pos = np.sort(layout.unfrozen(powers)[0])
        fixed = Layout(task.channels, layout.mapping, layout.shorten, task.unfrozen, info_pos)
        return Policy(replace(make_mode(task, fixed, powers), lean=lean), self._csit)


def sample_size(task: Task) -> int:
    if task.is_brief:
        return _BRIEF_SAMPLE
    return int(np.clip(_SAMPLE_BITS // mother_length(task.n), *_SAMPLE_RANGE))


def first_guesses(draws: Draws, csit: bool) -> tuple[tuple[str, ...], Lean]:
    """The mappings to try beside the named ones, and the lean to start from."""
    if csit and draws.known is None:
        return (), FIRST_LEAN
    return SCRAMBLED[:_INTERLEAVERS], Lean()


def find_policy(task: Task, draws: Draws, csit: bool, rounds: type[Round] = Round) -> Found:
    size, found = sample_size(task), list[Found]()
    live = everything = draws.live()

    def judge(policy: Policy) -> None:
        with step(0.2):
            found.append(Found(policy, live, policy.log_hazards(live, task.power_db)))

    def next_round() -> Round:
        logs = min(found, key=Found.value).log_hazards if found else np.zeros(len(live))
        return rounds(task, live, pick_sample(logs, size), csit, everything)

    scrambled, lean = first_guesses(draws, csit)
    mappings = [*candidate_mappings("auto", task.channels, fixed_frozen=False), *scrambled]

    # The first round only finds out which draws matter, so any one mapping will do.
    current = next_round()
    with step(0.1):
        start = current.start(mappings[-1:], lean)
    judge(current.policy(start, lean))
    if task.is_brief:
        rows = pick_sample(found[0].log_hazards, _SHORTLIST).rows
        live = live[rows]
        found[0] = Found(found[0].policy, live, found[0].log_hazards[rows])

    current = next_round()
    start = best(in_steps(lambda mapping: current.start([mapping], lean), mappings, 0.2))
    judge(current.policy(start, lean))

    current = next_round()
    with step(0.1):
        start = current.start([start.layout.mapping], lean)
    if csit:
        lean = current.best_lean(start, lean)
    judge(current.policy(current.refined(start, lean), lean))
    return min(found, key=Found.value)
