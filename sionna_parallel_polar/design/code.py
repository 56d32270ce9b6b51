"""The result of a design for one fixed channel."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..coding.checks import NO_CHECKS, ParityChecks
from ..coding.code import PolarCode
from ..coding.crc import Crc
from ..coding.rate_matching import mother_length, unsent_positions
from ..files import storage
from ..theory.modulation import get_modulation
from . import display, records, validation


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """A polar code with its mapping and powers. Immutable; ``design_code`` makes one.

    Attributes:
        gains: Magnitudes [L] of the channel gains.
        n: Transmitted bits.
        k: Payload bits, without the CRC.
        power_db: Mean power of the symbols.
        crc: None, a name or a polynomial.
        modulation: "bpsk", "qpsk", "16qam", "64qam" or "256qam".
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
        unsent = unsent_positions(self.permutation, self.mother_length)
        return unsent if self.rate_matching == "shortened" else unsent[:0]

    @property
    def ebno_db(self) -> float:
        """``power_db`` as transmit Eb/N0, which the links take."""
        return get_modulation(self.modulation).ebno_db(self.power_db, self.n, self.k)

    @property
    def _code(self) -> PolarCode:
        return PolarCode(self.mother_length, self.frozen_pos, self.crc, self.checks)

    def to_dict(self) -> dict[str, Any]:
        """The content of a design file, as plain Python values."""
        return records.to_record(self)

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Design:
        return records.from_record(cls, record)

    def save(self, path: storage.PathLike) -> None:
        """Write the design as JSON. An existing file is replaced in one step."""
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: storage.PathLike) -> Design:
        return storage.read_json(path, cls.from_dict)

    def plot(self, axes: Any = None) -> Any:
        """Draw powers, mapping and reliabilities on three Matplotlib axes, and return those."""
        return display.plot(self, axes)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (self.to_dict(),)  # copies get read-only arrays too

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design) or self.checks != other.checks:
            return False
        names = (item.name for item in fields(self) if item.name != "checks")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((self.n, self.k, self.power_db, self.fer_estimate))

    def __str__(self) -> str:
        return display.as_text(display.summary(self))

    def __repr__(self) -> str:
        return (
            f"<Design n={self.n} k={self.k} channels={len(self.gains)} {self.modulation} "
            f"power_db={self.power_db:g} fer_estimate={self.fer_estimate:.3g}>"
        )

    def _repr_html_(self) -> str:
        return display.as_html(display.summary(self))


def check_design(design: object) -> Design:
    if hasattr(design, "for_gains"):
        raise TypeError(
            "this needs the Design of one fixed channel, such as fading.for_gains(gains); "
            "simulate and OFDMLink take a FadingDesign"
        )
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be a Design, not {type(design).__name__}; "
            "make one with design_code or Design.load"
        )
    return design
