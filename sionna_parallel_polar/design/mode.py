"""A *mode* is one way to send a frame: a code, its constellations, its mapping and its powers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from ..coding.checks import NO_CHECKS, ParityChecks
from ..coding.code import PolarCode, code_with
from ..coding.rate_matching import can_shorten, unsent_positions
from .layout import Layout
from .task import Task


class Lean(NamedTuple):
    """Power ∝ max(ratio, floor)^-exponent, where ratio compares a gain with the mode's."""

    exponent: float = 0.0
    floor: float = 1.0


def check_lean(exponent: Any, floor: Any) -> Lean:
    lean = Lean(_checks.real("exponent", exponent), _checks.real("floor", floor))
    if not (0 <= lean.exponent <= 2 and 1e-3 <= lean.floor <= 1):
        raise ValueError(
            f"exponent={lean.exponent:g} must be from 0 to 2, and floor={lean.floor:g} "
            "from 0.001 to 1"
        )
    return lean


@dataclass(frozen=True, eq=False)
class Mode:
    task: Task
    """With the gains that the mode is made for."""
    code: PolarCode
    permutation: np.ndarray
    """The code bit of each transmitted bit."""
    shortened: bool
    """As for ``Layout``."""
    powers: np.ndarray
    mapping: str = "custom"
    lean: Lean = field(default_factory=Lean)
    """How the powers follow a frame's own gains, if the transmitter knows them."""

    @property
    def rate_matching(self) -> str:
        if self.task.n == self.code.length:
            return "none"
        return "shortened" if self.shortened else "punctured"

    @cached_property
    def unsent_pos(self) -> np.ndarray:
        return unsent_positions(self.permutation, self.code.length)

    @property
    def shortened_pos(self) -> np.ndarray:
        return self.task.frame.shortened_among(self.unsent_pos, self.shortened)

    @cached_property
    def ranked_powers(self) -> np.ndarray:
        return self.powers[self.task.order]

    def layout(self) -> Layout:
        """Its own mapping, with its free bits."""
        task, info_pos = self.task, self.code.free_pos
        return Layout(task.channels, self.permutation, self.shortened, task.unfrozen, info_pos)

    @cached_property
    def log_snrs(self) -> np.ndarray:
        """Of the synthetic channels, on the task's gains."""
        return self.layout().synthetic(self.ranked_powers)


def make_mode(
    task: Task,
    layout: Layout,
    powers: np.ndarray,
    info_pos: np.ndarray | None = None,
    checks: ParityChecks = NO_CHECKS,
) -> Mode:
    """The mode with this layout, and these powers of the sorted channels.

    Without ``info_pos`` the layout chooses the free bits.
    """
    layout.arrange(powers)
    if info_pos is None:
        info_pos = layout.code(powers)[1]
    return Mode(
        task=task,
        code=code_with(info_pos, task.frame.length, task.crc, checks),
        permutation=layout.permutation(),
        shortened=layout.shorten,
        powers=powers[np.argsort(task.order)],
        mapping=layout.name,
    )


def check_mode(mode: Mode) -> Mode:
    """Whether the parts of a mode that came from outside fit each other."""
    task, known = mode.task, mode.shortened_pos
    mean_db = 10 * np.log10(np.average(mode.powers, weights=task.frame.uses))
    if abs(mean_db - task.power_db) > 1e-6:
        raise ValueError(f"powers average {mean_db:g} dB, not power_db={task.power_db:g}")
    own = (
        known[(known >= part.start) & (known < part.stop)] - part.start for part in task.frame.parts
    )
    if not all(map(can_shorten, own, task.frame.lengths)) or not mode.code.frozen[known].all():
        raise ValueError("frozen_pos does not make the shortened code bits zero")
    return mode
