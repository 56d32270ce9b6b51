"""The channel that a design is for, and what the transmitter knows of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _validate

MAX_SYMBOLS = 1 << 18
"""So that 1024-QAM on all of them is within the longest code."""
_BLIND = "a design with csit=False uses no known_gains; leave them out"


@dataclass(frozen=True, eq=False)
class Draws:
    true: np.ndarray
    """The gains [D, L] that frames meet."""
    known: np.ndarray | None = None
    """None if the transmitter has the true gains, or does not look."""

    def __len__(self) -> int:
        return len(self.true)

    def __getitem__(self, rows: np.ndarray | slice) -> Draws:
        return Draws(self.true[rows], None if self.known is None else self.known[rows])

    @property
    def believed(self) -> np.ndarray:
        return self.true if self.known is None else self.known

    @property
    def exact(self) -> Draws:
        return Draws(self.true)

    def live(self) -> Draws:
        """Without the draws that no design can serve."""
        alive = self.true.any(axis=1)
        return self if alive.all() else self[np.flatnonzero(alive)]

    def repeated(self, count: int) -> Draws:
        known = None if self.known is None else repeated(self.known, count)
        return Draws(repeated(self.true, count), known)


def repeated(gains: np.ndarray, count: int) -> np.ndarray:
    """For a template that takes each symbol for a channel of its own."""
    return gains if gains.shape[-1] == count else gains[..., np.arange(count) % gains.shape[-1]]


@dataclass(frozen=True, eq=False)
class Setting:
    """The channel that a design is made for. A fixed one is a single draw that does not fade."""

    draws: np.ndarray
    num_symbols: int
    fades: bool = False
    csit: bool = False
    """Whether each frame follows its gains."""
    known: np.ndarray | None = None
    """What the transmitter takes each draw for. A design may have found it best not to look."""
    channel_options: Mapping[str, Any] | None = None
    """How ``ChannelDraws`` has made the draws, as plain values, for a link to do likewise."""

    @classmethod
    def of(
        cls,
        gains: np.ndarray,
        num_symbols: int,
        csit: bool,
        known: np.ndarray | None = None,
        channel_options: Mapping[str, Any] | None = None,
    ) -> Setting:
        """From the gains [L] of a fixed channel, or from draws [D, L]."""
        fades = gains.ndim == 2
        return cls(np.atleast_2d(gains), num_symbols, fades, fades and csit, known, channel_options)

    @property
    def gains(self) -> np.ndarray:
        return self.draws if self.fades else self.draws[0]

    @property
    def channels(self) -> int:
        return self.draws.shape[1]

    @property
    def own(self) -> Draws:
        return Draws(self.draws, self.known if self.csit else None)

    def validate_gains(self, gains: Any) -> np.ndarray:
        """Of one frame."""
        magnitudes = _validate.gains(gains)
        if len(magnitudes) != self.channels:
            raise ValueError(
                f"gains has {len(magnitudes)} values; the design has {self.channels} channels"
            )
        return magnitudes

    def validate_draws(self, draws: Any, known_gains: Any) -> Draws:
        """The gains that frames meet, and what the transmitter takes them for if not for those."""
        if draws is None and known_gains is None:
            return self.own
        if not self.fades:
            raise ValueError(
                "draws and known_gains need a design for draws; make one with design_fading, "
                "or give design_link draws"
            )
        true = self.draws
        if draws is not None:
            true = _validate.draws(draws, "draws", self.channels, all_dead=True)
        if known_gains is None:
            if self.own.known is not None:
                raise ValueError(
                    "the design is for imperfect knowledge, so other draws need known_gains too, "
                    "or a function must return the pair (gains, known_gains); pass the draws as "
                    "known_gains if you mean a transmitter that knows them exactly"
                )
            return Draws(true)
        if not self.csit and self.known is None:
            raise ValueError(_BLIND)
        known = validate_known(known_gains, true)
        return Draws(true, known if self.csit else None)

    def told(self, known_gains: Any) -> Setting:
        """As a design function is asked for it."""
        if known_gains is None:
            return self
        if self.fades and not self.csit:
            raise ValueError(_BLIND)
        known = validate_known(known_gains, self.gains)
        return self if np.array_equal(known, self.draws) else replace(self, known=known)


def validate_known(known_gains: Any, draws: np.ndarray) -> np.ndarray:
    if draws.ndim != 2:
        raise ValueError(
            "known_gains needs draws [D, L] beside it, not one fixed channel; "
            "give a row of true gains for each row of known ones"
        )
    known = _validate.draws(known_gains, "known_gains", draws.shape[1], all_dead=True)
    if len(known) != len(draws):
        raise ValueError(f"known_gains has {len(known)} rows for {len(draws)} draws; give one each")
    return known


def validate_setting(gains: Any, num_symbols: Any, csit: Any) -> Setting:
    magnitudes = _validate.gains_or_draws(gains)
    num_symbols = _validate.integer("num_symbols", num_symbols, 1, MAX_SYMBOLS)
    if (channels := magnitudes.shape[-1]) > num_symbols:
        raise ValueError(
            f"gains of shape {magnitudes.shape} have {channels} channels, more than "
            f"num_symbols={num_symbols}; the channels go on the last axis, and each needs a symbol"
        )
    return Setting.of(magnitudes, num_symbols, _validate.flag("csit", csit))
