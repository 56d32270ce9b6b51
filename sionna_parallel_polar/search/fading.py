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

from ..analysis.average import Sample, log_mean_hazard, pick_sample
from ..analysis.mapped_code import AdaptedCode, MappedCode
from ..analysis.objectives import log_hazard
from ..analysis.score import adapted_log_hazards
from ..coding.rate_matching import mother_length
from ..scheme.adaptation import Adaptation
from ..scheme.knowledge import Draws
from ..scheme.mappings import MAPPINGS, SCRAMBLED
from ..scheme.mode import Inversion, Mode
from ..scheme.ranked_gains import RankedGains, relative
from ..theory.waterfilling import normalised
from .fixed import candidate_mappings
from .powers import (
    Candidate,
    best,
    brief_search,
    descend,
    descend_in_groups,
    search,
    starting_powers,
)
from .task import Task, make_mode
from .typical_gains import blind_gains, pooled, ranked_typical_gains

FIRST_INVERSION = Inversion(1.4, 0.7)
_EXPONENTS = (0.0, 0.8, 1.2, 1.7, 2.0)  # 2 inverts the channel
_FLOORS = (0.85, 0.4, 0.1, 0.01)
_INTERLEAVERS = 2  # scrambled mappings to try if the transmitter lacks the true gains
_SHORTLIST, _BRIEF_SAMPLE = 128, 32
_SAMPLE_BITS, _SAMPLE_RANGE = 1 << 21, (8, 96)  # a long code gets a smaller sample


class Found(NamedTuple):
    template: Mode
    draws: Draws
    """Those that it was judged on: the live ones, or for a long code those near the edge."""
    log_hazards: np.ndarray

    def value(self) -> float:
        return log_mean_hazard(self.log_hazards)


class Round:
    """Templates for the typical gains of one sample, and their values on it."""

    _blind_gains = staticmethod(blind_gains)

    def __init__(
        self, task: Task, draws: Draws, sample: Sample, csit: bool, everything: Draws | None = None
    ) -> None:
        """``everything`` is what ``draws`` were picked from, if they were."""
        symbols, self._sample, self._csit = task.num_symbols, sample, csit
        edge = draws[sample.rows]
        if csit:
            self._typical = ranked_typical_gains(edge, sample.influence, symbols)
        else:
            every = (everything or draws).true
            self._typical = self._blind_gains(every, edge.true, sample.influence)
        self.task = replace(task, gains=self._typical.gains)
        believed = edge.believed if csit else self.task.gains[None]
        self._ranked = RankedGains(edge.true, believed, symbols)

    @cached_property
    def _starts(self) -> list[np.ndarray]:
        starts = starting_powers(self.task.channels, self.task.power)
        is_grouped = not self._csit and self._typical.groups is not None
        return [self._even(powers) for powers in starts] if is_grouped else starts

    def _even(self, powers: np.ndarray) -> np.ndarray:
        """With one power for each group."""
        assert self._typical.groups is not None
        channels = self.task.channels
        even = pooled(powers, self._typical.groups) * (channels.frame.loading.levels > 0)
        return normalised(even, channels.uses, self.task.power)

    def _adapted(self, mapped: MappedCode, inversion: Inversion) -> AdaptedCode:
        choose = partial(self._sample.best_bits, count=self.task.unfrozen)
        return AdaptedCode(mapped, self._ranked, inversion, choose, self.task.effort.in_lanes)

    def candidate(self, mapped: MappedCode, powers: np.ndarray, inversion: Inversion) -> Candidate:
        adapted = self._adapted(mapped, inversion)
        return Candidate(adapted.value(self._sample.objective, powers), adapted, powers)

    def as_typical(self, mapped: MappedCode, powers: np.ndarray, inversion: Inversion) -> Candidate:
        """The candidate under which a typical frame gets these powers."""
        if (known := self._typical.known) is not None:
            channels = self.task.channels
            ratio = relative(known) / relative(channels.gains)
            powers = powers * np.maximum(ratio, inversion.floor) ** inversion.exponent
            powers = normalised(powers, channels.uses, self.task.power)
        return self.candidate(mapped, powers, inversion)

    def start(self, mappings: Sequence[str | np.ndarray], inversion: Inversion) -> Candidate:
        """The best on the sample of some designs that cost little, for each mapping."""
        task, found = self.task, []
        for mapped_codes in map(task.mapped_codes, mappings):
            if mapped_codes[0].name in MAPPINGS and self._csit:
                find = brief_search if task.is_brief else search
                _, mapped, powers = find(mapped_codes, log_hazard, self._starts, task.power)
                found.append(self.as_typical(mapped, powers, inversion))
            if self._typical.groups is not None:  # any channel may fade, so flat may do better
                for allocation in ("uniform", "mercury"):
                    powers = task.channels.classic_powers(allocation, task.power)
                    found += [self.as_typical(mapped, powers, inversion) for mapped in mapped_codes]
        return best(found)

    def best_inversion(self, start: Candidate, first: Inversion) -> Inversion:
        """``start`` has the powers of a typical frame."""

        def value(other: Inversion) -> float:
            return self.as_typical(start.mapped, start.powers, other).value

        first = first if first.exponent else FIRST_INVERSION
        found = min([first, *(first._replace(floor=floor) for floor in _FLOORS)], key=value)
        return min([found, *(found._replace(exponent=power) for power in _EXPONENTS)], key=value)

    def descended(self, start: Candidate) -> Candidate:
        objective, power, groups = self._sample.objective, self.task.power, self._typical.groups
        if groups is None:
            return descend(start, objective, power)
        return descend_in_groups(start, objective, power, groups)

    def refined(self, start: Candidate, inversion: Inversion) -> Candidate:
        """Descend from the start, and from the best of the allocations that ignore the code."""
        first = self.as_typical(start.mapped, start.powers, inversion)
        if self.task.is_brief and self._typical.groups is None:
            return first
        other = best([self.as_typical(start.mapped, powers, inversion) for powers in self._starts])
        return best([first, other, *map(self.descended, (first, other))])

    def template(self, candidate: Candidate, inversion: Inversion) -> Mode:
        task, mapped = self.task, self._adapted(candidate.mapped, inversion)
        own = RankedGains(task.gains[None], task.gains[None], task.num_symbols)
        powers = own.powers(task.channels.gains, candidate.powers, inversion)[0] * task.power
        info_pos = np.sort(mapped.unfrozen(powers)[0])
        fixed = MappedCode(task.channels, mapped.mapping, mapped.shorten, task.unfrozen, info_pos)
        return replace(make_mode(task, fixed, powers), inversion=inversion)


def sample_size(task: Task) -> int:
    if task.is_brief:
        return _BRIEF_SAMPLE
    return int(np.clip(_SAMPLE_BITS // mother_length(task.n), *_SAMPLE_RANGE))


def first_guesses(draws: Draws, csit: bool) -> tuple[tuple[str, ...], Inversion]:
    """The mappings to try beside the named ones, and the inversion to start from."""
    if csit and draws.known is None:
        return (), FIRST_INVERSION
    return SCRAMBLED[:_INTERLEAVERS], Inversion()


def find_sc_template(task: Task, draws: Draws, csit: bool) -> Found:
    size, found = sample_size(task), list[Found]()
    live = everything = draws.live()

    def judge(template: Mode) -> None:
        adaptation, model = Adaptation(template, csit), task.model.under_sc
        logs = adapted_log_hazards(adaptation, live, task.power_db, model)
        found.append(Found(template, live, logs))

    def next_round() -> Round:
        logs = min(found, key=Found.value).log_hazards if found else np.zeros(len(live))
        return Round(task, live, pick_sample(logs, size), csit, everything)

    scrambled, inversion = first_guesses(draws, csit)
    mappings = [*candidate_mappings("auto", task.channels, fixed_frozen=False), *scrambled]

    # The first round only finds out which draws matter, so any one mapping will do.
    current = next_round()
    start = current.start(mappings[-1:], inversion)
    judge(current.template(start, inversion))
    if task.is_brief:
        rows = pick_sample(found[0].log_hazards, _SHORTLIST).rows
        live = live[rows]
        found[0] = Found(found[0].template, live, found[0].log_hazards[rows])

    current = next_round()
    start = best([current.start([mapping], inversion) for mapping in mappings])
    judge(current.template(start, inversion))

    current = next_round()
    start = current.start([start.mapped.mapping], inversion)
    if csit:
        inversion = current.best_inversion(start, inversion)
    judge(current.template(current.refined(start, inversion), inversion))
    return min(found, key=Found.value)
