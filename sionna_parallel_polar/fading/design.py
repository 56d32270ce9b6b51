"""The result of a design for a fading channel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..design import display as fixed_display
from ..design.code import Design, check_design
from ..design.validation import store
from ..files import storage
from . import display, records
from .average import mean_fer
from .policy import Policy
from .rule import Lean, check_lean


def _of_template(name: str) -> Any:
    return property(lambda self: getattr(self.template, name), doc=f"As ``Design.{name}``.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FadingDesign:
    """One polar code for a fading channel. Immutable; ``design_fading`` makes one.

    What all frames share is here as in a ``Design``: ``n``, ``k``, ``crc``, ``modulation``,
    ``power_db``, ``ebno_db``, ``mother_length``, ``rate_matching``, ``frozen_pos``, ``info_pos``,
    ``checks``, ``list_size`` and ``shortened_pos``.

    Attributes:
        draws: Magnitudes [D, L] of the draws that it was made for.
        csit: Whether each frame's mapping and powers follow its gains.
        template: A ``Design`` for typical gains. With ``csit`` each channel of a frame takes over
            the code bits and the power of the template's channel of the same rank. Without it,
            every frame is sent as the template is.
        exponent, floor: That power is multiplied by max(ratio, floor)^-exponent, and then the
            frame is scaled to ``power_db``. The ratio compares the channel's gain with the
            template's, each over the root mean square of its frame.
        fer_estimate: Estimated FER under SC decoding, averaged over ``draws``.
    """

    draws: np.ndarray
    csit: bool
    template: Design
    exponent: float
    floor: float
    fer_estimate: float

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
    _code = _of_template("_code")

    def __post_init__(self) -> None:
        channels = len(check_design(self.template).gains)
        checked = {
            "draws": _checks.draws(self.draws, channels=channels),
            "csit": _checks.flag("csit", self.csit),
            "fer_estimate": _checks.real("fer_estimate", self.fer_estimate),
        }
        store(self, checked | check_lean(self.exponent, self.floor)._asdict())
        if not 0 <= self.fer_estimate <= 1:
            raise ValueError(f"fer_estimate={self.fer_estimate:g} is no probability")

    @cached_property
    def _policy(self) -> Policy:
        return Policy(self.template, Lean(self.exponent, self.floor), self.csit)

    def for_gains(self, gains: ArrayLike) -> Design:
        """The ordinary ``Design`` that a frame with these L gains is sent with."""
        magnitudes, channels = _checks.gains(gains), self.draws.shape[1]
        if len(magnitudes) != channels:
            raise ValueError(
                f"gains has {len(magnitudes)} values; the design has {channels} channels"
            )
        return self._policy.design_for(magnitudes)

    def _check_draws(self, draws: Any, known_gains: Any) -> tuple[np.ndarray, np.ndarray | None]:
        channels = self.draws.shape[1]
        true = (
            self.draws if draws is None else _checks.draws(draws, "draws", channels, all_dead=True)
        )
        if known_gains is None:
            return true, None
        if not self.csit:
            raise ValueError("a design with csit=False uses no known_gains; leave them out")
        known = _checks.draws(known_gains, "known_gains", channels, all_dead=True)
        if len(known) != len(true):
            raise ValueError(
                f"known_gains has {len(known)} rows for {len(true)} draws; give one each"
            )
        return true, known

    def estimate_fer(
        self,
        draws: ArrayLike | None = None,
        *,
        known_gains: ArrayLike | None = None,
        power_db: float | None = None,
    ) -> float:
        """The estimated SC FER, averaged over any draws. The arguments are as for ``simulate``."""
        power_db = self.power_db if power_db is None else _checks.power_db(power_db)
        return mean_fer(self._policy.log_hazards(*self._check_draws(draws, known_gains), power_db))

    def to_dict(self) -> dict[str, Any]:
        """The content of its file, as plain Python values."""
        return records.to_record(self)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> FadingDesign:
        return cls(**records.fields_of(record))

    def save(self, path: storage.PathLike) -> None:
        """Write the design with its draws as JSON. An existing file is replaced in one step."""
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: storage.PathLike) -> FadingDesign:
        return storage.read_json(path, cls.from_dict, storage.MAX_RESULT_BYTES)

    def plot(self, axes: Any = None) -> Any:
        """Draw gains, powers and the draws' estimates on three Matplotlib axes; return those."""
        return display.plot(self, axes)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (self.to_dict(),)

    def _settings(self) -> tuple[Any, ...]:
        return self.template, self.csit, self.exponent, self.floor, self.fer_estimate

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, FadingDesign)
            and self._settings() == other._settings()
            and np.array_equal(self.draws, other.draws)
        )

    def __hash__(self) -> int:
        return hash(self._settings())

    def __str__(self) -> str:
        return fixed_display.as_text(display.summary(self))

    def __repr__(self) -> str:
        count, channels = self.draws.shape
        return (
            f"<FadingDesign n={self.n} k={self.k} channels={channels} draws={count} "
            f"csit={self.csit} {self.modulation} power_db={self.power_db:g} "
            f"fer_estimate={self.fer_estimate:.3g}>"
        )

    def _repr_html_(self) -> str:
        return fixed_display.as_html(display.summary(self))


AnyDesign = Design | FadingDesign


def check_any_design(design: object) -> AnyDesign:
    return design if isinstance(design, FadingDesign) else check_design(design)


def check_fading(design: object) -> FadingDesign:
    if not isinstance(design, FadingDesign):
        raise TypeError(
            f"this needs a FadingDesign, not a {type(design).__name__}; make one with design_fading"
        )
    return design


def template_of(design: object) -> Design:
    """What holds the code, the mapping and the powers of either kind of design."""
    return design.template if isinstance(design, FadingDesign) else check_design(design)


def follows_gains(design: AnyDesign) -> bool:
    """Whether mapping and powers change from frame to frame."""
    return isinstance(design, FadingDesign) and design.csit


def design_from_dict(record: Any) -> AnyDesign:
    is_fading = storage.kind_of(record) == records.KIND
    return (FadingDesign if is_fading else Design).from_dict(record)
