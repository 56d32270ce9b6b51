"""The counts at one power, and the rates that follow from them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _validate
from ..design.interface import AnyDesign
from ..kernels.decoding.decoder import CHECK_NODES, DECODERS
from ..theory.statistics import confidence_interval
from .counts import validate_counts

ABOUT_DRAWS = "num_draws", "draws_digest", "known_digest"
LEAST_PASSES = 2  # with fewer over the draws, the interval is all but that of new draws
LEAST_EXPECTED = 5
"""Of draws × FER. D draws can lack a bad kind of draw whose share is up to 3 / D."""
FEW = 10
"""If no more draws cause most errors, other draws may change the FER by a factor of 1.5."""


def too_few(draws: int, fer: float) -> str:
    return f"{draws} draws are too few for a FER of {fer:.2g}"


def too_uneven(worst: int, draws: int) -> str:
    return f"a few draws cause most errors ({worst} of {draws})"


def _validate_digest(name: str, value: Any) -> None:
    if not isinstance(value, str) or not re.fullmatch(r"sha256:[0-9a-f]{16}", value):
        raise ValueError(f"{name}={value!r} is not a digest")


@dataclass(frozen=True, kw_only=True)
class Point:
    power_db: float
    frames: int
    frame_errors: int
    bit_errors: int
    decoder: str
    list_size: int
    check_node: str
    seed: int
    version: str = field(compare=False)
    design: AnyDesign = field(repr=False)
    ml_errors: int | None = field(default=None, compare=False)
    undetected_errors: int | None = field(default=None, compare=False)
    num_draws: int | None = None
    draws_digest: str | None = field(default=None, repr=False)
    known_digest: str | None = field(default=None, repr=False)
    worst_draws: int | None = field(default=None, repr=False, compare=False)
    retransmissions: int | None = None
    late_frames: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        _validate.power_db(self.power_db)
        _validate.integer("frames", self.frames, 1)
        late = validate_counts(vars(self), self.design.k, self.design.rounds).late_frames
        if self.design.rounds > 1:
            _validate.integer("retransmissions", self.retransmissions, 0)
            object.__setattr__(self, "late_frames", late[: self.design.rounds - 1])
        _validate.integer("list_size", self.list_size, 1)
        for name, allowed in (("decoder", (*DECODERS, "bp")), ("check_node", CHECK_NODES)):
            object.__setattr__(self, name, _validate.choice(name, getattr(self, name), allowed))
        _validate.integer("seed", self.seed, 0)
        if not re.fullmatch(r"\d[\w.+]*", self.version):
            raise ValueError(f"version={self.version!r} is not a version number")
        if self.design.setting.fades:
            _validate.integer("num_draws", self.num_draws, 1)
            _validate_digest("draws_digest", self.draws_digest)
            if self.known_digest is not None:
                _validate_digest("known_digest", self.known_digest)
        elif any(getattr(self, name) is not None for name in ABOUT_DRAWS):
            raise ValueError("num_draws and the digests of draws need a design for draws")
        if self.worst_draws is not None:
            _validate.integer("worst_draws", self.worst_draws, 1, self.num_draws or 0)

    @property
    def ebno_db(self) -> float:
        return self.design.ebno_db + self.power_db - self.design.power_db

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames

    @property
    def ber(self) -> float:
        return self.bit_errors / (self.frames * self.design.k)

    @property
    def fer_by_round(self) -> np.ndarray:
        """The share of the frames that have not arrived after each round. The last is ``fer``."""
        still_missing = np.cumsum([self.frame_errors, *(self.late_frames or ())[::-1]])[::-1]
        return still_missing / self.frames

    @property
    def mean_rounds(self) -> float:
        return 1 + (self.retransmissions or 0) / self.frames

    @property
    def throughput(self) -> float:
        """The payload bits that arrive, for each symbol that is sent."""
        return self.design.k * (1 - self.fer) / (self.mean_rounds * self.design.setting.num_symbols)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % Clopper-Pearson interval of the FER. With no errors it starts at zero.

        If the frames met stored draws more than once, it holds for those draws; see ``few_draws``.
        """
        return confidence_interval(self.frame_errors, self.frames)

    @property
    def few_draws(self) -> bool:
        """Whether other draws of the channel could well give quite another FER.

        That is so if the frames met each draw at least twice, and either draws × FER is below 5,
        or at most 10 draws caused half of the errors. Tables and plots mark such a point.
        """
        return self.flaw is not None

    @property
    def flaw(self) -> str | None:
        """Why it has ``few_draws``."""
        draws, worst = self.num_draws, self.worst_draws
        if draws is None or self.frames < LEAST_PASSES * draws:
            return None
        if draws * self.fer < LEAST_EXPECTED:
            return too_few(draws, self.fer or self.interval[1])
        if worst is not None and worst <= min(FEW, self.frame_errors / 4):  # each fails repeatedly
            return too_uneven(worst, draws)
        return None
