"""The result of a design for one fixed channel."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from .. import _validate
from ..analysis.mapped_code import synthetic_log_snrs
from ..analysis.objectives import OBJECTIVES, fer_estimate, finite_log
from ..coding.checks import NO_CHECKS, ParityChecks, checks_from_record
from ..coding.code import PolarCode, validate_dimensions, validate_frozen
from ..coding.crc import Crc, validate_crc
from ..coding.rate_matching import RATE_MATCHINGS, mother_length, validate_permutation
from ..files import storage
from ..scheme.frame_format import FrameFormat
from ..scheme.knowledge import Setting
from ..scheme.mappings import MAPPINGS
from ..scheme.mode import Mode, validate_mode
from ..scheme.scheme import Scheme
from ..theory.modulation import get_modulation
from ..theory.waterfilling import CLASSIC_ALLOCATIONS
from . import display
from .interface import PolarDesign

_FORMAT_VERSION = 2
_SINCE_VERSION_2 = ("checks", "list_size")
"""A design without these is still written as version 1."""
_ALLOCATIONS = (*OBJECTIVES, *CLASSIC_ALLOCATIONS, "custom")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(PolarDesign):
    """A polar code with its mapping and powers. Immutable; ``design_code`` makes one.

    Attributes:
        gains: Magnitudes [L] of the channel gains.
        n: Transmitted bits.
        k: Payload bits, without the CRC.
        power_db: Mean power of the symbols.
        crc: None, a name or a polynomial.
        modulation: "bpsk", "qpsk", "16qam", "64qam", "256qam" or "1024qam".
        allocation: Name of the power allocation, or "custom".
        mapping: Name of the mapping, or "custom".
        rate_matching: "none", "punctured" or "shortened".
        powers: Linear power [L] of each channel.
        permutation: Transmitted bit j is code bit ``permutation[j]``; [n].
        frozen_pos: Frozen positions, ascending, as Sionna's polar blocks take them.
        reliabilities: Linear SNR [mother_length] of each synthetic channel; its estimated
            error probability is Q(sqrt(snr)). Zero for the bits that shortening fixes.
        fer_estimate: Estimated FER under SC decoding.
        checks: Parity checks, as a read-only dict from a position in u to the earlier positions
            that it is the XOR of. Their positions are neither in ``frozen_pos`` nor ``info_pos``.
        list_size: The list that it was designed for, or None.
        info_pos: The other positions, ascending: k for the payload, then the CRC.
    """

    KIND = "design"
    MOST_BYTES = storage.MAX_FILE_BYTES

    gains: np.ndarray
    n: int
    k: int
    power_db: float
    crc: Crc
    modulation: str
    allocation: str
    mapping: str
    rate_matching: str
    powers: np.ndarray
    permutation: np.ndarray
    frozen_pos: np.ndarray
    reliabilities: np.ndarray
    fer_estimate: float
    checks: ParityChecks = field(default_factory=lambda: NO_CHECKS)
    list_size: int | None = None
    info_pos: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        crc = validate_crc(self.crc)
        n, k = validate_dimensions(self.n, self.k, crc)
        code = validate_frozen(self.frozen_pos, n, k, crc, self.checks)
        gains = _validate.gains(self.gains)
        checked = {
            "gains": gains,
            "n": n,
            "k": k,
            "crc": crc,
            "modulation": get_modulation(self.modulation).name,
            "allocation": _validate.choice("allocation", self.allocation, _ALLOCATIONS),
            "mapping": _validate.choice("mapping", self.mapping, (*MAPPINGS, "custom")),
            "rate_matching": _validate.choice("rate_matching", self.rate_matching, RATE_MATCHINGS),
            "power_db": _validate.power_db(self.power_db),
            "powers": _validate.powers("powers", self.powers, len(gains)),
            "permutation": validate_permutation("permutation", self.permutation, n),
            "frozen_pos": code.frozen_pos,
            "checks": code.checks,
            "list_size": _validate.optional_list_size(self.list_size),
            "info_pos": code.info_pos,
            "reliabilities": _validate.vector("reliabilities", self.reliabilities).astype(float),
            "fer_estimate": _validate.real("fer_estimate", self.fer_estimate),
        }
        _validate.store(self, checked)
        self._validate_consistency()

    def _validate_consistency(self) -> None:
        if validate_mode(self.mode).rate_matching != self.rate_matching:
            raise ValueError(f"rate_matching={self.rate_matching!r} does not fit n={self.n}")
        if len(self.reliabilities) != self.mother_length or self.reliabilities.min() < 0:
            raise ValueError(f"reliabilities must be {self.mother_length} SNRs, none negative")
        implied = fer_estimate(finite_log(self.reliabilities[self.info_pos]))
        if not np.isclose(self.fer_estimate, implied, rtol=1e-6, atol=1e-300):
            raise ValueError(
                f"fer_estimate={self.fer_estimate:g} does not follow from reliabilities and "
                f"frozen_pos, which give {implied:g}"
            )

    @property
    def mother_length(self) -> int:
        """The power of two that encoders and decoders work at."""
        return mother_length(self.n)

    @property
    def shortened_pos(self) -> np.ndarray:
        """The code bits that are zero and not sent; empty unless the code is shortened."""
        return self.mode.shortened_pos

    @property
    def ebno_db(self) -> float:
        """``power_db`` as transmit Eb/N0, which the links take."""
        return self.mode.ebno_db

    @cached_property
    def mode(self) -> Mode:
        frame = FrameFormat.of_bits(get_modulation(self.modulation), len(self.gains), self.n)
        spec = self.gains, frame, self.k, self.power_db, self.crc, self.list_size
        return Mode(
            *spec,
            code=PolarCode(self.mother_length, self.frozen_pos, self.crc, self.checks),
            permutation=self.permutation,
            shortened=self.rate_matching == "shortened",
            powers=self.powers,
            mapping=self.mapping,
        )

    @cached_property
    def scheme(self) -> Scheme:
        return Scheme((self.mode,), len(self.gains))

    @property
    def setting(self) -> Setting:
        return Setting(self.gains[None], self.mode.num_symbols)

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
        return design_of(mode, self.allocation)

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

    def to_dict(self) -> dict[str, Any]:
        version = _FORMAT_VERSION if self.checks or self.list_size else 1
        record = storage.header(self.KIND, version) | {"mother_length": self.mother_length}
        for name in (item.name for item in fields(self) if item.name not in _SINCE_VERSION_2):
            value = getattr(self, name)
            record[name] = value.tolist() if isinstance(value, np.ndarray) else value
        if version > 1:
            record |= {"checks": self.checks.to_record(), "list_size": self.list_size}
        return record

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Design:
        storage.validate_header(record, cls.KIND, _FORMAT_VERSION)
        names = [item.name for item in fields(cls) if item.init]
        values = {name: record[name] for name in names if name not in _SINCE_VERSION_2}
        if record["format_version"] > 1:
            values["checks"] = checks_from_record(record["checks"])
            values["list_size"] = record["list_size"]
        design = cls(**values)
        for name in ("mother_length", "info_pos"):
            if not np.array_equal(record[name], getattr(design, name)):
                raise ValueError(f"{name} does not fit n and frozen_pos")
        return design

    def plot(self, axes: Any = None) -> Any:
        """Draw powers, mapping and reliabilities on three Matplotlib axes, and return those."""
        from .pictures import plot_code

        return plot_code(self.mode, self.reliabilities, axes)

    def __repr__(self) -> str:
        return (
            f"<Design n={self.n} k={self.k} channels={len(self.gains)} {self.modulation} "
            f"power_db={self.power_db:g} {self._decoder_in_repr()}>"
        )


def design_of(mode: Mode, allocation: str) -> Design:
    """A mode with one modulation, as users see it."""
    code, log_snrs = mode.code, synthetic_log_snrs(mode)
    return Design(
        gains=mode.gains,
        n=mode.n,
        k=mode.k,
        power_db=mode.power_db,
        crc=mode.crc,
        modulation=mode.frame.modulation.name,
        allocation=allocation,
        mapping=mode.mapping,
        rate_matching=mode.rate_matching,
        powers=mode.powers,
        permutation=mode.permutation,
        frozen_pos=code.frozen_pos,
        checks=code.checks,
        list_size=mode.list_size,
        reliabilities=np.exp(log_snrs),
        fer_estimate=fer_estimate(log_snrs[code.info_pos]),
    )


def validate_template(template: object) -> Design:
    if not isinstance(template, Design):
        raise TypeError(
            f"template must be a Design, not {type(template).__name__}; "
            "make one with design_code, or take fading.template"
        )
    return template
