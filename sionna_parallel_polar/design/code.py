"""A design for one fixed channel, with one code and one modulation."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _validate
from ..analysis.mapped_code import synthetic_log_snrs
from ..analysis.objectives import OBJECTIVES, fer_estimate, finite_log
from ..scheme.mode import Inversion, Mode
from ..scheme.scheme import Scheme
from ..theory.waterfilling import CLASSIC_ALLOCATIONS
from . import display
from .polar import SingleCode, of_mode

_ALLOCATIONS = (*OBJECTIVES, *CLASSIC_ALLOCATIONS, "custom")
_FOR_OTHER_PROGRAMS = (
    *("n", "modulation", "mother_length", "rate_matching", "mapping"),
    *("powers", "permutation", "frozen_pos", "info_pos"),
)
"""The attributes that the file spells out, though they follow from its code."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(SingleCode):
    """A polar code with its mapping and powers. Immutable; ``design_code`` makes one.

    Attributes:
        gains: Magnitudes [L] of the channel gains.
        allocation: Name of the power allocation, or "custom".
        reliabilities: Linear SNR [mother_length] of each synthetic channel; its estimated
            error probability is Q(sqrt(snr)). Zero for the bits that shortening fixes.
        fer_estimate: Estimated FER under SC decoding.
    """

    KIND = "design"

    allocation: str
    reliabilities: np.ndarray

    mapping = of_mode("mapping", 'Name of the mapping, or "custom".')
    powers = of_mode("powers", "Linear power [L] of each channel.")
    permutation = of_mode("permutation", "Transmitted bit j is code bit ``permutation[j]``; [n].")

    def __post_init__(self) -> None:
        super().__post_init__()
        mode = replace(self.mode, gains=_validate.gains(self.gains), inversion=Inversion())
        snrs = _validate.vector("reliabilities", self.reliabilities).astype(float)
        if len(snrs) != self.mother_length or snrs.min() < 0:
            raise ValueError(f"reliabilities must be {self.mother_length} SNRs, none negative")
        implied = fer_estimate(finite_log(snrs[self.info_pos]))
        if not np.isclose(self.fer_estimate, implied, rtol=1e-6, atol=1e-300):
            raise ValueError(
                f"fer_estimate={self.fer_estimate:g} does not follow from reliabilities and "
                f"frozen_pos, which give {implied:g}"
            )
        checked = {
            "scheme": replace(self.scheme, modes=(mode,)),
            "allocation": _validate.choice("allocation", self.allocation, _ALLOCATIONS),
            "reliabilities": snrs,
        }
        _validate.store(self, checked)

    @classmethod
    def of_fixed(cls, mode: Mode, allocation: str = "custom") -> Design:
        log_snrs = synthetic_log_snrs(mode)
        return cls(
            scheme=Scheme((mode,), len(mode.gains)),
            gains=mode.gains,
            fer_estimate=fer_estimate(log_snrs[mode.code.info_pos]),
            allocation=allocation,
            reliabilities=np.exp(log_snrs),
        )

    @cached_property
    def fingerprint(self) -> str:
        settings = [self.k, self.power_db, self.crc, self.modulation, self.rate_matching]
        digest = hashlib.sha256(json.dumps(settings).encode())
        digest.update(np.minimum(self.gains * np.sqrt(self.powers), 1e38).astype("<f4").tobytes())
        for positions in (self.permutation, self.frozen_pos):
            digest.update(positions.astype("<i8").tobytes())
        if self.checks:
            digest.update(json.dumps(self.checks.to_record()).encode())
        return digest.hexdigest()[:16]

    def at_power(self, power_db: float) -> Design:
        return self.with_mode(self.scheme.at_power(power_db).modes[0])

    def with_mode(self, mode: Mode) -> Design:
        return self.of_fixed(mode, self.allocation)

    def summary(self) -> dict[str, str]:
        return {
            "code": display.describe_code(self.mode),
            "channels": f"{len(self.gains)}, {self.modulation}, {self.mapping} mapping",
            "gains": display.listing(self.gains),
            "power": display.describe_power(self.power_db, self.ebno_db, fades=False),
            "allocation": f"{self.allocation}: {display.listing(self.powers)}",
            "estimated FER": self._own_fer,
        }

    def traits(self) -> dict[str, Any]:
        names = "n", "k", "crc", "modulation", "allocation", "mapping"
        return {name: getattr(self, name) for name in names}

    def legend(self) -> str:
        return f"{self.allocation} power"

    def _spelled_out(self) -> dict[str, Any]:
        values = {name: np.asarray(getattr(self, name)).tolist() for name in _FOR_OTHER_PROGRAMS}
        return values | {"checks": self.checks.to_record()}

    def to_dict(self) -> dict[str, Any]:
        own = {"allocation": self.allocation, "reliabilities": self.reliabilities.tolist()}
        return super().to_dict() | own | self._spelled_out()

    @classmethod
    def _from_record(cls, record: dict[str, Any], **own: Any) -> Design:
        own = {name: record[name] for name in ("allocation", "reliabilities")}
        design = super()._from_record(record, **own)
        for name, value in design._spelled_out().items():
            if record[name] != value:
                raise ValueError(f"{name} does not fit the design's code")
        return design

    def plot(self, axes: Any = None) -> Any:
        """Draw powers, mapping and reliabilities on three Matplotlib axes, and return those."""
        from .pictures import plot_code

        return plot_code(self.mode, self.reliabilities, axes)

    def __repr__(self) -> str:
        sizes = f"n={self.n} k={self.k} channels={len(self.gains)}"
        return self._repr_with(f"{sizes} {self.modulation}")


def validate_template(template: object) -> Design:
    if not isinstance(template, Design):
        raise TypeError(
            f"template must be a Design, not {type(template).__name__}; "
            "make one with design_code, or take fading.template"
        )
    return template
