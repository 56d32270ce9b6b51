"""The result of a design, and its file format."""

import hashlib
import html
import json
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .. import _checks, _storage
from ..theory.crc import Crc, check_crc, crc_length
from ..theory.modulation import channel_uses, get_modulation
from ..theory.waterfilling import CLASSIC_ALLOCATIONS
from .mappings import MAPPINGS, can_shorten, mother_length, unsent_positions
from .objectives import OBJECTIVES, fer_estimate, finite_log

FORMAT_VERSION = 1
_RATE_MATCHINGS = ("none", "punctured", "shortened")


def check_dimensions(n: Any, k: Any, crc: Crc) -> tuple[int, int]:
    n, k = _checks.length(n), _checks.integer("k", k, 1)
    if k + crc_length(crc) > n:
        extra = f" plus {crc_length(crc)} CRC bits" if crc else ""
        raise ValueError(f"k={k}{extra} exceeds n={n}; lower k or raise n")
    return n, k


def check_frozen(frozen_pos: Any, n: int, unfrozen: int) -> tuple[np.ndarray, np.ndarray]:
    """Sorted frozen and unfrozen positions."""
    length = mother_length(n)
    frozen = np.sort(_checks.positions("frozen_pos", frozen_pos, length))
    if len(frozen) != length - unfrozen:
        raise ValueError(
            f"frozen_pos has {len(frozen)} positions; a mother code of length {length} with "
            f"{unfrozen} payload and CRC bits needs {length - unfrozen}"
        )
    return frozen, unsent_positions(frozen, length)


def check_permutation(name: str, value: Any, n: int) -> np.ndarray:
    permutation = _checks.positions(name, value, mother_length(n))
    if len(permutation) != n:
        raise ValueError(f"{name} lists {len(permutation)} code bits; it needs n={n}")
    return permutation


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
    info_pos: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        crc = check_crc(self.crc)
        n, k = check_dimensions(self.n, self.k, crc)
        frozen_pos, info_pos = check_frozen(self.frozen_pos, n, k + crc_length(crc))
        gains = _checks.gains(self.gains)
        checked = {
            "gains": gains,
            "n": n,
            "k": k,
            "crc": crc,
            "power_db": _checks.power_db(self.power_db),
            "powers": _checks.powers("powers", self.powers, len(gains)),
            "permutation": check_permutation("permutation", self.permutation, n),
            "frozen_pos": frozen_pos,
            "info_pos": info_pos,
            "reliabilities": _checks.vector("reliabilities", self.reliabilities).astype(float),
            "fer_estimate": _checks.real("fer_estimate", self.fer_estimate),
        }
        for name, value in checked.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)
        self._check_consistency()

    def _check_consistency(self) -> None:
        _checks.choice("allocation", self.allocation, (*OBJECTIVES, *CLASSIC_ALLOCATIONS, "custom"))
        _checks.choice("mapping", self.mapping, (*MAPPINGS, "custom"))
        _checks.choice("rate_matching", self.rate_matching, _RATE_MATCHINGS)
        uses = channel_uses(len(self.gains), self.n, get_modulation(self.modulation))
        mean_db = 10 * np.log10(np.average(self.powers, weights=uses))
        if abs(mean_db - self.power_db) > 1e-6:
            raise ValueError(f"powers average {mean_db:g} dB, not power_db={self.power_db:g}")
        if (self.rate_matching == "none") != (self.n == self.mother_length):
            raise ValueError(f"rate_matching={self.rate_matching!r} does not fit n={self.n}")
        known = self.shortened_pos
        if not can_shorten(known, self.mother_length) or np.isin(known, self.info_pos).any():
            raise ValueError("frozen_pos does not make the shortened code bits zero")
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
        unsent = unsent_positions(self.permutation, self.mother_length)
        return unsent if self.rate_matching == "shortened" else unsent[:0]

    @property
    def ebno_db(self) -> float:
        """``power_db`` as transmit Eb/N0, which the links take."""
        return get_modulation(self.modulation).ebno_db(self.power_db, self.n, self.k)

    def to_dict(self) -> dict[str, Any]:
        """The content of a design file, as plain Python values."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in values.items()}
        header = _storage.header("design", FORMAT_VERSION)
        return header | {"mother_length": self.mother_length} | plain

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "Design":
        _storage.check_header(record, "design", FORMAT_VERSION)
        design = cls(**{item.name: record[item.name] for item in fields(cls) if item.init})
        for name in ("mother_length", "info_pos"):
            if not np.array_equal(record[name], getattr(design, name)):
                raise ValueError(f"{name} does not fit n and frozen_pos")
        return design

    def save(self, path: _storage.PathLike) -> None:
        """Write the design as JSON. An existing file is replaced in one step."""
        _storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: _storage.PathLike) -> "Design":
        return _storage.read_json(path, cls.from_dict)

    def plot(self, axes: Any = None) -> Any:
        """Draw powers, mapping and reliabilities on three Matplotlib axes, and return those."""
        from ..plots import plot_design

        return plot_design(self, axes)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (self.to_dict(),)  # copies get read-only arrays too

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and all(
            np.array_equal(getattr(self, item.name), getattr(other, item.name))
            for item in fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.n, self.k, self.power_db, self.fer_estimate))

    def _summary(self) -> dict[str, str]:
        crc = f"CRC {self.crc:#x}" if isinstance(self.crc, int) else self.crc or "no CRC"
        matching = f", {self.rate_matching} from {self.mother_length}"
        return {
            "code": f"n = {self.n}, k = {self.k}, {crc}" + matching * (self.n < self.mother_length),
            "channels": f"{len(self.gains)}, {self.modulation}, {self.mapping} mapping",
            "gains": _listing(self.gains),
            "power": f"{self.power_db:g} dB (Eb/N0 {self.ebno_db:.2f} dB)",
            "allocation": f"{self.allocation}: {_listing(self.powers)}",
            "estimated FER": f"{self.fer_estimate:.3g} under SC",
        }

    def __str__(self) -> str:
        return "\n".join(f"{name:<15}{text}" for name, text in self._summary().items())

    def __repr__(self) -> str:
        return (
            f"<Design n={self.n} k={self.k} channels={len(self.gains)} {self.modulation} "
            f"power_db={self.power_db:g} fer_estimate={self.fer_estimate:.3g}>"
        )

    def _repr_html_(self) -> str:
        row = "<tr><th>{}</th><td style='text-align:left'>{}</td></tr>"
        rows = (row.format(name, html.escape(text)) for name, text in self._summary().items())
        return f"<table>{''.join(rows)}</table>"


def _listing(values: np.ndarray) -> str:
    if len(values) <= 8:
        return ", ".join(f"{value:.4g}" for value in values)
    zeros = len(values) - np.count_nonzero(values)
    return f"{values.min():.4g} to {values.max():.4g}" + f", {zeros} at zero" * bool(zeros)


def check_design(design: object) -> Design:
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be a Design, not {type(design).__name__}; "
            "make one with design_code or Design.load"
        )
    return design


def fingerprint(design: Design) -> str:
    """A digest of everything in a design that decides a simulation's counts."""
    settings = json.dumps(
        [design.k, design.power_db, design.crc, design.modulation, design.rate_matching]
    )
    digest = hashlib.sha256(settings.encode())
    amplitudes = np.minimum(design.gains * np.sqrt(design.powers), 1e38)
    digest.update(amplitudes.astype("<f4").tobytes())
    for positions in (design.permutation, design.frozen_pos):
        digest.update(positions.astype("<i8").tobytes())
    return digest.hexdigest()[:16]
