"""The search for the template with the least averaged estimate.

Few draws decide the average: those on the edge between safe and hopeless. So each round
estimates all draws under the best template so far, samples the influential ones, takes their
mean as the next template's gains, and searches on that sample.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..coding.rate_matching import mother_length
from ..design.designer import candidate_mappings
from ..design.layout import Layout
from ..design.mappings import MAPPINGS, SCRAMBLED
from ..design.mode import Lean, make_mode
from ..design.objectives import log_hazard
from ..design.search import Candidate, best, descend, search, starting_powers
from ..design.task import Task
from .average import Sample, log_mean_hazard, pick_sample
from .layout import FadingLayout
from .policy import Policy
from .rule import Frames

FIRST_LEAN = Lean(1.4, 0.7)
_EXPONENTS = (0.0, 0.8, 1.2, 1.7, 2.0)  # 2 inverts the channel
_FLOORS = (0.85, 0.4, 0.1, 0.01)
_INTERLEAVERS = 2  # scrambled mappings to try if the transmitter knows no gains
_SAMPLE_BITS, _SAMPLE_RANGE = 1 << 21, (8, 96)  # a long code gets a smaller sample


class Found(NamedTuple):
    policy: Policy
    log_hazards: np.ndarray

    def value(self) -> float:
        return log_mean_hazard(self.log_hazards)


def typical_gains(draws: np.ndarray, weights: np.ndarray, symbols: int, csit: bool) -> np.ndarray:
    if not csit:
        return np.average(draws, axis=0, weights=weights)
    frames = Frames(draws, draws, symbols)
    profile = np.average(frames.gains, axis=0, weights=weights)
    # The first channels have one symbol more, so they get the ranks that these typically have.
    tail = frames.tail - np.arange(frames.tail.shape[1])
    first = np.sort(np.rint(np.average(tail.T, axis=1, weights=weights))).astype(int)
    first += np.arange(len(first))
    return np.concatenate([profile[first], np.delete(profile, first)])


class Round:
    """Templates for the typical gains of one sample, and their values on it."""

    def __init__(self, task: Task, draws: np.ndarray, sample: Sample, csit: bool) -> None:
        symbols, self._sample, self._csit = len(task.frame.symbols), sample, csit
        gains = draws[sample.rows]
        self.task = replace(task, gains=typical_gains(gains, sample.influence, symbols, csit))
        self._frames = Frames(gains, gains if csit else self.task.gains[None], symbols)
        self._starts = starting_powers(self.task.channels, task.power)

    def _follow(self, layout: Layout, lean: Lean) -> FadingLayout:
        choose = partial(self._sample.best_bits, count=self.task.unfrozen)
        return FadingLayout(layout, self._frames, lean, choose)

    def candidate(self, layout: Layout, powers: np.ndarray, lean: Lean) -> Candidate:
        follower = self._follow(layout, lean)
        return Candidate(follower.value(self._sample.objective, powers), follower, powers)

    def start(self, mappings: Sequence[str | np.ndarray], lean: Lean) -> Candidate:
        """The best on the sample of some designs that cost little, for each mapping."""
        task, found = self.task, []
        for layouts in map(task.layouts, mappings):
            if layouts[0].name in MAPPINGS:
                _, layout, powers = search(layouts, log_hazard, self._starts, task.power)
                found.append(self.candidate(layout, powers, lean))
            if not self._csit:  # any channel may fade, so flat power may do better
                flat = task.channels.classic_powers("uniform", task.power)
                found += [self.candidate(layout, flat, lean) for layout in layouts]
        return best(found)

    def best_lean(self, start: Candidate, lean: Lean) -> Lean:
        def value(other: Lean) -> float:
            return self.candidate(start.layout, start.powers, other).value

        lean = min([lean, *(lean._replace(floor=floor) for floor in _FLOORS)], key=value)
        return min([lean, *(lean._replace(exponent=power) for power in _EXPONENTS)], key=value)

    def refined(self, start: Candidate, lean: Lean) -> Candidate:
        """Descend from the start, and from the best of the allocations that ignore the code."""
        first = self.candidate(start.layout, start.powers, lean)
        other = best([self.candidate(start.layout, powers, lean) for powers in self._starts])
        objective, power = self._sample.objective, self.task.power
        return best([first, other, *(descend(c, objective, power) for c in (first, other))])

    def policy(self, candidate: Candidate, lean: Lean) -> Policy:
        task, layout = self.task, self._follow(candidate.layout, lean)
        own = Frames(task.gains[None], task.gains[None], len(task.frame.symbols))
        powers = own.powers(task.channels.gains, candidate.powers, lean)[0] * task.power
        info_pos = np.sort(layout.unfrozen(powers)[0])
        fixed = Layout(task.channels, layout.mapping, layout.shorten, task.unfrozen, info_pos)
        return Policy(replace(make_mode(task, fixed, powers), lean=lean), self._csit)


def live_draws(draws: np.ndarray) -> np.ndarray:
    return draws if draws.any(axis=1).all() else draws[draws.any(axis=1)]


def sample_size(task: Task) -> int:
    return int(np.clip(_SAMPLE_BITS // mother_length(task.n), *_SAMPLE_RANGE))


def find_policy(task: Task, draws: np.ndarray, csit: bool) -> Found:
    live, size = live_draws(draws), sample_size(task)
    found: list[Found] = []

    def judge(policy: Policy) -> None:
        found.append(Found(policy, policy.log_hazards(live, None, task.power_db)))

    def next_round() -> Round:
        logs = min(found, key=Found.value).log_hazards if found else np.zeros(len(live))
        return Round(task, live, pick_sample(logs, size), csit)

    mappings = candidate_mappings("auto", task.channels, fixed_frozen=False)
    lean = FIRST_LEAN if csit else Lean()
    if not csit:
        mappings += SCRAMBLED[:_INTERLEAVERS]

    # The first round only finds out which draws matter, so any one mapping will do.
    current = next_round()
    judge(current.policy(current.start(mappings[-1:], lean), lean))

    current = next_round()
    start = current.start(mappings, lean)
    judge(current.policy(start, lean))

    current = next_round()
    start = current.start([start.layout.mapping], lean)
    if csit:
        lean = current.best_lean(start, lean)
    judge(current.policy(current.refined(start, lean), lean))

    winner = min(found, key=Found.value)
    if live is draws:
        return winner
    return Found(winner.policy, winner.policy.log_hazards(draws, None, task.power_db))
