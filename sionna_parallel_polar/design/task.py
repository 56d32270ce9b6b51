"""What a design is asked for, checked once, and the ``Design`` that answers it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks
from ..coding.checks import NO_CHECKS, ParityChecks
from ..coding.code import check_dimensions
from ..coding.crc import Crc, check_crc, crc_length
from ..coding.rate_matching import can_shorten, mother_length, unsent_positions
from ..theory.modulation import Modulation, channel_uses, get_modulation
from .code import Design
from .layout import Channels, Layout
from .objectives import fer_estimate


@dataclass(frozen=True)
class Task:
    gains: np.ndarray
    n: int
    k: int
    power_db: float
    crc: Crc
    modulation: Modulation
    list_size: int | None = None

    @property
    def power(self) -> float:
        return 10 ** (self.power_db / 10)

    @property
    def paths(self) -> int:
        """Of the decoder that the code is for. SC has one."""
        return 1 if self.list_size is None else self.list_size

    @property
    def unfrozen(self) -> int:
        return self.k + crc_length(self.crc)

    @cached_property
    def uses(self) -> np.ndarray:
        return channel_uses(len(self.gains), self.n, self.modulation)

    @cached_property
    def order(self) -> np.ndarray:
        """The channels, strongest first."""
        return np.lexsort((-self.uses, -self.gains))

    @cached_property
    def channels(self) -> Channels:
        """Searches work on sorted channels, so the order they were listed in cannot matter."""
        symbols = np.resize(np.argsort(self.order), self.uses.sum())
        return Channels(self.gains[self.order], symbols, self.modulation)

    def layouts(
        self,
        mapping: str | np.ndarray,
        info_pos: np.ndarray | None = None,
        unfrozen: np.ndarray | None = None,
    ) -> list[Layout]:
        """The mapping with puncturing, and with shortening where that is possible.

        A given code has the free bits ``info_pos``; ``unfrozen`` holds its checks as well.
        """
        length = mother_length(self.n)
        named = isinstance(mapping, str)
        unsent = (
            np.arange(self.n, length) if named else unsent_positions(np.asarray(mapping), length)
        )
        clash = unfrozen is not None and np.isin(unsent, unfrozen).any()
        shortenings = [False]
        if self.n < length and can_shorten(unsent, length) and not clash:
            shortenings.append(True)
        return [Layout(self.channels, mapping, s, self.unfrozen, info_pos) for s in shortenings]

    def layout_of(self, design: Design, permutation: np.ndarray | None = None) -> Layout:
        """A design's own mapping, or another of the same bits, with its free bits."""
        mapping = design.permutation if permutation is None else permutation
        shorten = design.rate_matching == "shortened"
        return Layout(self.channels, mapping, shorten, self.unfrozen, design.info_pos)

    def design(
        self,
        layout: Layout,
        powers: np.ndarray,
        allocation: str,
        info_pos: np.ndarray | None = None,
        checks: ParityChecks = NO_CHECKS,
    ) -> Design:
        """The design with this layout, and these powers of the sorted channels.

        Without ``info_pos`` the layout chooses the free bits.
        """
        if info_pos is None:
            log_snr, info_pos = layout.code(powers)
        else:
            log_snr = layout.synthetic(powers)
        matching = "shortened" if layout.shorten else "punctured"
        return Design(
            gains=self.gains,
            n=self.n,
            k=self.k,
            power_db=self.power_db,
            crc=self.crc,
            modulation=self.modulation.name,
            allocation=allocation,
            mapping=layout.name,
            rate_matching=matching if self.n < len(log_snr) else "none",
            powers=powers[np.argsort(self.order)],
            permutation=layout.permutation(),
            frozen_pos=unsent_positions(np.append(info_pos, checks.positions), len(log_snr)),
            checks=checks,
            list_size=self.list_size,
            reliabilities=np.exp(log_snr),
            fer_estimate=fer_estimate(log_snr[info_pos]),
        )


def check_task(
    gains: Any, n: Any, k: Any, power_db: Any, crc: Any, modulation: Any, list_size: Any = None
) -> Task:
    magnitudes, constellation = _checks.gains(gains), get_modulation(modulation)
    crc = check_crc(crc)
    n, k = check_dimensions(n, k, crc)
    power_db = _checks.power_db(power_db)
    channel_uses(len(magnitudes), n, constellation)
    return Task(
        magnitudes, n, k, power_db, crc, constellation, _checks.optional_list_size(list_size)
    )


def task_of(design: Design) -> Task:
    modulation = get_modulation(design.modulation)
    return Task(
        design.gains, design.n, design.k, design.power_db, design.crc, modulation, design.list_size
    )
