"""The search of the releases whose checkpoints hold a design's digest and not the design.

Only the very same design can resume such a file. Two kinds are now searched in another way: long
codes, more briefly, and those without knowledge of the channel, with powers for groups.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._progress import designing
from ..design.interface import Scheme
from ..design.mappings import MAPPINGS
from ..design.mode import Lean
from ..design.objectives import log_hazard
from ..design.search import Candidate, best, search
from ..design.task import LONG
from .design import FadingDesign
from .designer import design_from
from .lists import find_list_policy
from .outlook import Outlook
from .search import Round


class _UngroupedRound(Round):
    """Without knowledge of the channel, and with a power for each one."""

    @staticmethod
    def _blind_outlook(draws: np.ndarray, edge: np.ndarray, weights: np.ndarray) -> Outlook:
        return Outlook(np.average(edge, axis=0, weights=weights))

    def start(self, mappings: Sequence[str | np.ndarray], lean: Lean) -> Candidate:
        task, found = self.task, []
        flat = np.full(len(task.gains), task.power)
        for layouts in map(task.layouts, mappings):
            if layouts[0].name in MAPPINGS:
                _, layout, powers = search(layouts, log_hazard, self._starts, task.power)
                found.append(self.candidate(layout, powers, lean))
            found += [self.candidate(layout, flat, lean) for layout in layouts]
        return best(found)


def had_another_search(design: FadingDesign) -> bool:
    return design.known_gains is None and (design.mother_length > LONG or not design.csit)


def by_former_search(design: FadingDesign) -> FadingDesign:
    task, setting = replace(design.template.mode.task, gains=design.draws.max(0)), design.setting
    with designing():
        rounds = Round if design.csit else _UngroupedRound
        policy = find_list_policy(task, setting.own, design.csit, rounds)
        return design_from(Scheme((policy.template,), setting.channels, design.csit), setting)
