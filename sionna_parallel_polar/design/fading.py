"""The result of a design for a fading channel."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from ..analysis.average import mean_fer
from ..analysis.score import log_hazards
from ..files import storage
from ..scheme.knowledge import Setting, validate_known
from ..scheme.mode import Inversion, Mode, validate_inversion
from ..scheme.scheme import Scheme
from . import display
from .code import Design, design_of, validate_template
from .interface import AveragedDesign, validate_estimate
from .records import pack_draws, pack_known, unpack_draws, unpack_known

_FORMAT_VERSION = 2
"""Version 2 adds known gains. A design without them is still written as version 1."""
_PLAIN = ("csit", "exponent", "floor", "fer_estimate")


def _of_template(name: str) -> Any:
    return property(lambda self: getattr(self.template, name), doc=f"As ``Design.{name}``.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FadingDesign(AveragedDesign):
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

    KIND = "fading design"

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
        channels = len(validate_template(self.template).gains)
        checked = {
            "draws": _validate.draws(self.draws, channels=channels),
            "csit": _validate.flag("csit", self.csit),
            "fer_estimate": validate_estimate(self.fer_estimate),
        }
        _validate.store(self, checked | validate_inversion(self.exponent, self.floor)._asdict())
        if self.known_gains is not None:
            _validate.store(self, {"known_gains": validate_known(self.known_gains, self.draws)})

    @cached_property
    def scheme(self) -> Scheme:
        mode = replace(self.template.mode, inversion=Inversion(self.exponent, self.floor))
        return Scheme((mode,), self.draws.shape[1], self.csit)

    @property
    def setting(self) -> Setting:
        symbols = self.template.setting.num_symbols
        return Setting.of(self.draws, symbols, self.csit, self.known_gains)

    @cached_property
    def fingerprint(self) -> str:
        rule = repr((self.csit, self.exponent, self.floor))
        digest = hashlib.sha256((self.template.fingerprint + rule).encode())
        digest.update(self.template.gains.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def for_gains(self, gains: ArrayLike) -> Design:
        """The ordinary ``Design`` that a frame with these L gains is sent with."""
        magnitudes = self.setting.validate_gains(gains)
        return design_of(self.scheme.adaptations[0].mode_for(magnitudes), "custom")

    def at_power(self, power_db: float) -> FadingDesign:
        return fading_design_of(self.scheme.at_power(power_db), self.setting)

    def with_mode(self, mode: Mode) -> FadingDesign:
        """It keeps this design's estimate."""
        return replace(self, template=self.template.with_mode(mode))

    def summary(self) -> dict[str, str]:
        rows, powers = self.template.summary(), self.template.powers
        transmitter = f"sends every frame alike; powers {display.listing(powers)}"
        if self.csit:
            knows = "knows" if self.known_gains is None else "roughly knows"
            best = f"{np.count_nonzero(powers)} of {len(powers)}"
            transmitter = f"{knows} each frame's gains, and powers the best {best}"
        return {
            "code": rows["code"],
            "channels": rows["channels"],
            **display.describe_gains(self.draws),
            "power": display.describe_power(self.power_db, self.ebno_db, fades=True),
            "transmitter": transmitter,
            "estimated FER": self._own_fer,
        }

    def traits(self) -> dict[str, Any]:
        return self.template.traits()

    def legend(self) -> str:
        return "with CSIT" if self.csit else "no CSIT"

    def size_for(self, num_symbols: int) -> str:
        return f"n={self.n // self.setting.num_symbols * num_symbols}"

    def to_dict(self) -> dict[str, Any]:
        record = storage.header(self.KIND, 1 if self.known_gains is None else _FORMAT_VERSION)
        record |= {name: getattr(self, name) for name in _PLAIN}
        record |= {"template": self.template.to_dict()} | pack_draws(self.draws)
        return record | pack_known(self.known_gains)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> FadingDesign:
        storage.validate_header(record, cls.KIND, _FORMAT_VERSION)
        template = Design.from_dict(record["template"])
        draws = unpack_draws(record, len(template.gains))
        known, plain = unpack_known(record, draws), {name: record[name] for name in _PLAIN}
        return cls(template=template, draws=draws, known_gains=known, **plain)

    def plot(self, axes: Any = None) -> Any:
        """Draw gains, powers and the draws' estimates on three Matplotlib axes; return those."""
        from .pictures import plot_fading

        return plot_fading(self.scheme, self.setting.own, self.fer_estimate, axes)

    def __repr__(self) -> str:
        count, channels = self.draws.shape
        return (
            f"<FadingDesign n={self.n} k={self.k} channels={channels} draws={count} "
            f"csit={self.csit} {self.modulation} power_db={self.power_db:g} "
            f"{self._decoder_in_repr()}>"
        )


def fading_design_of(scheme: Scheme, setting: Setting) -> FadingDesign:
    """A scheme of one mode with one modulation, as users see it."""
    [mode] = scheme.modes
    return FadingDesign(
        draws=setting.draws,
        known_gains=setting.known,
        csit=scheme.csit,
        template=design_of(mode, "polar"),
        fer_estimate=mean_fer(log_hazards(scheme, setting.own, mode.power_db)),
        **mode.inversion._asdict(),
    ).answering({"function": "design_fading", "modulation": mode.frame.modulation.name})
