"""The result of a design for one fixed channel."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..coding.checks import NO_CHECKS, ParityChecks
from ..coding.code import PolarCode
from ..coding.crc import Crc
from ..coding.rate_matching import mother_length
from ..files import storage
from ..theory.modulation import get_modulation
from . import display, records, validation
from .frame import Frame
from .interface import PolarDesign, Scheme, Setting
from .mode import Mode
from .objectives import fer_estimate
from .task import Task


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
        validation.store(self, validation.checked_fields(self))
        validation.check_consistency(self)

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
        return self.mode.task.ebno_db

    @cached_property
    def mode(self) -> Mode:
        frame = Frame.of_bits(get_modulation(self.modulation), len(self.gains), self.n)
        return Mode(
            task=Task(self.gains, frame, self.k, self.power_db, self.crc, self.list_size),
            code=PolarCode(self.mother_length, self.frozen_pos, self.crc, self.checks),
            permutation=self.permutation,
            shortened=self.rate_matching == "shortened",
            powers=self.powers,
            mapping=self.mapping,
        )

    @property
    def scheme(self) -> Scheme:
        return Scheme((self.mode,), len(self.gains))

    @property
    def setting(self) -> Setting:
        return Setting(self.gains[None], len(self.mode.task.frame.symbols))

    @property
    def fingerprint(self) -> str:
        return records.fingerprint(self)

    def summary(self) -> dict[str, str]:
        return display.summary(self)

    def traits(self) -> dict[str, Any]:
        names = "n", "k", "crc", "modulation", "allocation", "mapping"
        return {name: getattr(self, name) for name in names}

    def legend(self) -> str:
        return f"{self.allocation} power"

    def to_dict(self) -> dict[str, Any]:
        return records.to_record(self)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Design:
        return records.from_record(cls, record)

    def plot(self, axes: Any = None) -> Any:
        """Draw powers, mapping and reliabilities on three Matplotlib axes, and return those."""
        return display.plot(self, axes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design) or self.checks != other.checks:
            return False
        names = (item.name for item in fields(self) if item.name != "checks")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((self.n, self.k, self.power_db, self.fer_estimate))

    def __repr__(self) -> str:
        return (
            f"<Design n={self.n} k={self.k} channels={len(self.gains)} {self.modulation} "
            f"power_db={self.power_db:g} fer_estimate={self.fer_estimate:.3g}>"
        )


def design_of(mode: Mode, allocation: str) -> Design:
    """A mode with one modulation, as users see it."""
    task, code = mode.task, mode.code
    assert task.frame.loading.modulation is not None
    return Design(
        gains=task.gains,
        n=task.n,
        k=task.k,
        power_db=task.power_db,
        crc=task.crc,
        modulation=task.frame.loading.modulation.name,
        allocation=allocation,
        mapping=mode.mapping,
        rate_matching=mode.rate_matching,
        powers=mode.powers,
        permutation=mode.permutation,
        frozen_pos=code.frozen_pos,
        checks=code.checks,
        list_size=task.list_size,
        reliabilities=np.exp(mode.log_snrs),
        fer_estimate=fer_estimate(mode.log_snrs[code.info_pos]),
    )


def check_template(template: object) -> Design:
    if not isinstance(template, Design):
        raise TypeError(
            f"template must be a Design, not {type(template).__name__}; "
            "make one with design_code, or take fading.template"
        )
    return template
