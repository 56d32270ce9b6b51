"""What a design is asked for, checked once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks
from ..coding.code import check_dimensions
from ..coding.crc import Crc, check_crc, crc_length
from ..coding.rate_matching import can_shorten, unsent_positions
from ..theory.modulation import get_modulation
from .frame import Frame
from .layout import Channels, Layout
from .list_model import RELEASED_LAWS, Laws

LONG = 4096
"""Beyond this length of the mother code, a design for draws saves time where it can."""


@dataclass(frozen=True, eq=False)
class Task:
    gains: np.ndarray
    frame: Frame
    k: int
    power_db: float
    crc: Crc
    list_size: int | None = None
    shaping_bits: int = 0
    laws: Laws = RELEASED_LAWS
    """By which codes for its list are judged."""
    quick: bool = False
    """Whether its search evolves draws in lanes, with less precision."""

    @property
    def is_brief(self) -> bool:
        """Whether its search also takes fewer steps, on fewer draws."""
        return self.quick and self.frame.length > LONG

    @property
    def n(self) -> int:
        return self.frame.n

    @property
    def power(self) -> float:
        return 10 ** (self.power_db / 10)

    @property
    def ebno_db(self) -> float:
        return self.frame.ebno_db(self.power_db, self.k)

    @property
    def paths(self) -> int:
        """Of the decoder that the code is for. SC has one."""
        return 1 if self.list_size is None else self.list_size

    @property
    def unfrozen(self) -> int:
        return self.k + crc_length(self.crc) + self.shaping_bits

    @property
    def bits_per_round(self) -> float:
        """The payload of one symbol on each channel."""
        return self.k * len(self.gains) / len(self.frame.symbols)

    @cached_property
    def order(self) -> np.ndarray:
        """The channels, strongest first."""
        return np.lexsort((-self.frame.uses, -self.gains))

    @cached_property
    def channels(self) -> Channels:
        """Searches work on sorted channels, so the order they were listed in cannot matter."""
        return Channels(self.gains[self.order], self.frame.renumbered(self.order))

    def layouts(
        self,
        mapping: str | np.ndarray,
        info_pos: np.ndarray | None = None,
        unfrozen: np.ndarray | None = None,
    ) -> list[Layout]:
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
        return [Layout(self.channels, mapping, s, self.unfrozen, info_pos) for s in shortenings]


def check_task(
    gains: Any, n: Any, k: Any, power_db: Any, crc: Any, modulation: Any, list_size: Any = None
) -> Task:
    magnitudes, constellation = _checks.gains(gains), get_modulation(modulation)
    crc = check_crc(crc)
    n, k = check_dimensions(n, k, crc)
    power_db = _checks.power_db(power_db)
    frame = Frame.of_bits(constellation, len(magnitudes), n)
    return Task(magnitudes, frame, k, power_db, crc, _checks.optional_list_size(list_size))
