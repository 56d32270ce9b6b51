"""What a search is asked for, and how hard it should try."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..analysis.list_model import LAWS, Laws
from ..analysis.mapped_code import MappedCode
from ..analysis.score import LONG, ErrorModel
from ..coding.checks import NO_CHECKS, ParityChecks
from ..coding.code import code_with
from ..coding.rate_matching import can_shorten, unsent_positions
from ..scheme.mode import Mode
from ..scheme.spec import Spec


class Effort(NamedTuple):
    in_lanes: bool
    """Whether the search evolves draws 16 at a time, with less precision."""
    brief_beyond: float
    """For a longer mother code it also takes fewer steps, on fewer draws."""
    is_sparing: bool = False
    """Whether it leaves out the choices that move a very long code by next to nothing."""


FULL, QUICK = Effort(False, np.inf), Effort(True, LONG)
SPARING = QUICK._replace(is_sparing=True)


@dataclass(frozen=True, eq=False)
class Task(Spec):
    shaping_bits: int = 0
    laws: Laws = LAWS
    """By which codes for its list are judged."""
    swaps: bool = True
    """Whether the best of those codes is then improved by ``swaps``."""
    effort: Effort = FULL
    most_modes: int = 8
    levels: int | None = None
    """The bits per dimension of every channel, if the user has fixed them."""

    @classmethod
    def of(cls, spec: Spec) -> "Task":
        return cls(**spec.spec_fields())

    @property
    def is_brief(self) -> bool:
        return self.frame.length > self.effort.brief_beyond

    @property
    def model(self) -> ErrorModel:
        return ErrorModel(self.paths, self.laws, self.effort.in_lanes)

    @property
    def unfrozen(self) -> int:
        return self.info_bits + self.shaping_bits

    @property
    def bits_per_use(self) -> float:
        """The payload of one symbol on each channel."""
        return self.k * len(self.gains) / self.num_symbols

    def mapped_codes(
        self,
        mapping: str | np.ndarray,
        info_pos: np.ndarray | None = None,
        unfrozen: np.ndarray | None = None,
    ) -> list[MappedCode]:
        """The mapping with puncturing, and with shortening where that is possible.

        A given code has the free bits ``info_pos``; ``unfrozen`` holds its checks as well.
        """
        sent, length = self.frame.sent[0], self.frame.lengths[0]
        named = isinstance(mapping, str)
        unsent = np.arange(sent, length) if named else unsent_positions(np.asarray(mapping), length)
        clash = unfrozen is not None and np.isin(unsent, unfrozen).any()
        shortenings = [False]
        if sent < length and can_shorten(unsent, length) and not clash:
            shortenings.append(True)
        return [MappedCode(self.channels, mapping, s, self.unfrozen, info_pos) for s in shortenings]


def make_mode(
    spec: Spec,
    mapped: MappedCode,
    powers: np.ndarray,
    info_pos: np.ndarray | None = None,
    checks: ParityChecks = NO_CHECKS,
) -> Mode:
    """From the powers of the sorted channels. Without ``info_pos`` the best bits are free."""
    mapped.arrange(powers)
    if info_pos is None:
        info_pos = mapped.code(powers)[1]
    return Mode(
        **spec.spec_fields(),
        code=code_with(info_pos, spec.frame.length, spec.crc, checks),
        permutation=mapped.permutation(),
        shortened=mapped.shorten,
        powers=powers[np.argsort(spec.order)],
        mapping=mapped.name,
    )
