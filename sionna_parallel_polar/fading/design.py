"""The result of a design for a fading channel."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..design.code import Design, check_template, design_of
from ..design.interface import Scheme, Setting, check_known
from ..design.mode import Lean, check_lean
from ..design.validation import store
from . import display, records
from .estimate import Averaged
from .policy import Policy


def _of_template(name: str) -> Any:
    return property(lambda self: getattr(self.template, name), doc=f"As ``Design.{name}``.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FadingDesign(Averaged):
    """One polar code for a fading channel. Immutable; ``design_fading`` makes one.

    What all frames share is here as in a ``Design``: ``n``, ``k``, ``crc``, ``modulation``,
    ``power_db``, ``ebno_db``, ``mother_length``, ``rate_matching``, ``frozen_pos``, ``info_pos``,
    ``checks``, ``list_size`` and ``shortened_pos``.

    Attributes:
        draws: Magnitudes [D, L] of the draws that it was made for.
        known_gains: What the transmitter took those for, or None.
        csit: Whether each frame's mapping and powers follow its gains.
        template: A ``Design`` for typical gains. With ``csit`` each channel of a frame takes over
            the code bits and the power of the template's channel of the same rank. Without it,
            every frame is sent as the template is.
        exponent: That power is multiplied by max(ratio, floor)^-exponent, and then the frame is
            scaled to ``power_db``. The ratio compares the channel's gain with the template's, each
            over the root mean square of its frame.
        floor: The least ratio that counts there.
        fer_estimate: Estimated FER under SC decoding, averaged over ``draws``.
    """

    KIND = records.KIND

    draws: np.ndarray
    csit: bool
    template: Design
    exponent: float
    floor: float
    fer_estimate: float
    known_gains: np.ndarray | None = None

    n = _of_template("n")
    k = _of_template("k")
    crc = _of_template("crc")
    modulation = _of_template("modulation")
    power_db = _of_template("power_db")
    ebno_db = _of_template("ebno_db")
    mother_length = _of_template("mother_length")
    rate_matching = _of_template("rate_matching")
    frozen_pos = _of_template("frozen_pos")
    checks = _of_template("checks")
    list_size = _of_template("list_size")
    info_pos = _of_template("info_pos")
    shortened_pos = _of_template("shortened_pos")

    def __post_init__(self) -> None:
        channels = len(check_template(self.template).gains)
        checked = {
            "draws": _checks.draws(self.draws, channels=channels),
            "csit": _checks.flag("csit", self.csit),
            "fer_estimate": _checks.real("fer_estimate", self.fer_estimate),
        }
        store(self, checked | check_lean(self.exponent, self.floor)._asdict())
        if self.known_gains is not None:
            store(self, {"known_gains": check_known(self.known_gains, self.draws)})
        if not 0 <= self.fer_estimate <= 1:
            raise ValueError(f"fer_estimate={self.fer_estimate:g} is no probability")

    @cached_property
    def scheme(self) -> Scheme:
        mode = replace(self.template.mode, lean=Lean(self.exponent, self.floor))
        return Scheme((mode,), self.draws.shape[1], self.csit)

    @property
    def setting(self) -> Setting:
        symbols = self.template.setting.num_symbols
        return Setting.of(self.draws, symbols, self.csit, self.known_gains)

    @property
    def fingerprint(self) -> str:
        return records.fingerprint(self)

    def for_gains(self, gains: ArrayLike) -> Design:
        """The ordinary ``Design`` that a frame with these L gains is sent with."""
        magnitudes = self.setting.check_gains(gains)
        return design_of(Policy(self.scheme.modes[0], self.csit).mode_for(magnitudes), "custom")

    def summary(self) -> dict[str, str]:
        return display.summary(self)

    def traits(self) -> dict[str, Any]:
        return self.template.traits()

    def legend(self) -> str:
        return "with CSIT" if self.csit else "no CSIT"

    def size_for(self, num_symbols: int) -> str:
        return f"n={self.n // self.setting.num_symbols * num_symbols}"

    def to_dict(self) -> dict[str, Any]:
        return records.to_record(self)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> FadingDesign:
        return cls(**records.fields_of(record))

    def plot(self, axes: Any = None) -> Any:
        """Draw gains, powers and the draws' estimates on three Matplotlib axes; return those."""
        return display.plot(self, axes)

    def _settings(self) -> tuple[Any, ...]:
        return self.template, self.csit, self.exponent, self.floor, self.fer_estimate

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, FadingDesign)
            and self._settings() == other._settings()
            and np.array_equal(self.draws, other.draws)
            and np.array_equal(np.asarray(self.known_gains), np.asarray(other.known_gains))
        )

    def __hash__(self) -> int:
        return hash(self._settings())

    def __repr__(self) -> str:
        count, channels = self.draws.shape
        return (
            f"<FadingDesign n={self.n} k={self.k} channels={channels} draws={count} "
            f"csit={self.csit} {self.modulation} power_db={self.power_db:g} "
            f"fer_estimate={self.fer_estimate:.3g}>"
        )
