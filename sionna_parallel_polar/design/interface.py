"""What every kind of design answers. The simulator, the layers and the links ask nothing else."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from .. import _checks
from ..coding.crc import Crc
from ..files import storage
from . import display
from .draws import Draws
from .mode import Mode

MAX_SYMBOLS = 1 << 18
"""So that 1024-QAM on all of them is within the longest code."""
_BLIND = "a design with csit=False uses no known_gains; leave them out"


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

    @classmethod
    def of(
        cls, gains: np.ndarray, num_symbols: int, csit: bool, known: np.ndarray | None = None
    ) -> Setting:
        """From the gains [L] of a fixed channel, or from draws [D, L]."""
        fades = gains.ndim == 2
        return cls(np.atleast_2d(gains), num_symbols, fades, fades and csit, known)

    @property
    def gains(self) -> np.ndarray:
        return self.draws if self.fades else self.draws[0]

    @property
    def channels(self) -> int:
        return self.draws.shape[1]

    @property
    def own(self) -> Draws:
        return Draws(self.draws, self.known if self.csit else None)

    def check_gains(self, gains: Any) -> np.ndarray:
        """Of one frame."""
        magnitudes = _checks.gains(gains)
        if len(magnitudes) != self.channels:
            raise ValueError(
                f"gains has {len(magnitudes)} values; the design has {self.channels} channels"
            )
        return magnitudes

    def check_draws(self, draws: Any, known_gains: Any) -> Draws:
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
            true = _checks.draws(draws, "draws", self.channels, all_dead=True)
        if known_gains is None:
            if self.own.known is not None:
                warnings.warn(
                    "the design is for imperfect knowledge, but here its transmitter gets the "
                    "true gains; pass known_gains, or known_gains=draws if you mean that",
                    stacklevel=2,
                )
            return Draws(true)
        if not self.csit and self.known is None:
            raise ValueError(_BLIND)
        known = check_known(known_gains, true)
        return Draws(true, known if self.csit else None)

    def told(self, known_gains: Any) -> Setting:
        """As a design function is asked for it."""
        if known_gains is None:
            return self
        if self.fades and not self.csit:
            raise ValueError(_BLIND)
        known = check_known(known_gains, self.gains)
        return self if np.array_equal(known, self.draws) else replace(self, known=known)


def check_known(known_gains: Any, draws: np.ndarray) -> np.ndarray:
    if draws.ndim != 2:
        raise ValueError(
            "known_gains needs draws [D, L] beside it, not one fixed channel; "
            "give a row of true gains for each row of known ones"
        )
    known = _checks.draws(known_gains, "known_gains", draws.shape[1], all_dead=True)
    if len(known) != len(draws):
        raise ValueError(f"known_gains has {len(known)} rows for {len(draws)} draws; give one each")
    return known


def check_setting(gains: Any, num_symbols: Any, csit: Any) -> Setting:
    magnitudes = _checks.gains_or_draws(gains)
    num_symbols = _checks.integer("num_symbols", num_symbols, 1, MAX_SYMBOLS)
    if (channels := magnitudes.shape[-1]) > num_symbols:
        raise ValueError(
            f"gains of shape {magnitudes.shape} have {channels} channels, more than "
            f"num_symbols={num_symbols}; the channels go on the last axis, and each needs a symbol"
        )
    return Setting.of(magnitudes, num_symbols, _checks.flag("csit", csit))


@dataclass(frozen=True, eq=False)
class Scheme:
    """All that the two ends of a polar link agree on."""

    modes: tuple[Mode, ...]
    channels: int
    csit: bool = False
    centres: np.ndarray | None = None
    """With several modes, the shape [mode, L] of the frames that take each."""
    scrambled: bool = False
    """Whether the layers scramble the payload, so that a regular one has the power of any other."""

    @property
    def bits_per_round(self) -> float:
        """The payload of one symbol on each channel."""
        task = self.modes[0].task
        return task.k * self.channels / len(task.frame.symbols)


class AnyDesign(ABC):
    """Something to simulate, store and show. The reference lists the members that are public."""

    KIND: ClassVar[str]
    """Its name in files."""
    MOST_BYTES: ClassVar[int] = storage.MAX_RESULT_BYTES
    IS_CHAIN: ClassVar[bool] = True
    """Whether its links are chains of single blocks, for one code and one modulation."""
    OWN_DECODER: ClassVar[dict[str, Any]] = {}
    """The settings of a result that do not follow the caller's choice of polar decoder."""

    request: Mapping[str, Any] | None = None
    """The function and the choices that it answers, for checkpoints. No file or copy keeps it."""

    if TYPE_CHECKING:

        @property
        def k(self) -> int: ...
        @property
        def crc(self) -> Crc: ...
        @property
        def power_db(self) -> float: ...
        @property
        def ebno_db(self) -> float: ...

    @property
    @abstractmethod
    def setting(self) -> Setting: ...

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """A digest of all in the design that decides a simulation's counts, but for the draws."""

    @abstractmethod
    def summary(self) -> dict[str, str]:
        """The rows that ``print`` shows."""

    @abstractmethod
    def traits(self) -> dict[str, Any]:
        """What stands for the design in a table of results."""

    @abstractmethod
    def legend(self) -> str:
        """What a curve's label says of the design."""

    def answering(self, request: Mapping[str, Any] | None) -> Self:
        object.__setattr__(self, "request", request)
        return self

    def size_for(self, num_symbols: int) -> str:
        """The argument that makes a design of this kind fill so many symbols."""
        return f"num_symbols={num_symbols}"

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The content of its file, as plain Python values."""

    @classmethod
    @abstractmethod
    def from_dict(cls, record: dict[str, Any]) -> Self:
        """The design that ``to_dict`` gave this for."""

    def save(self, path: storage.PathLike) -> None:
        """Write the design as JSON. An existing file is replaced in one step."""
        storage.write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        """Read a file that ``save`` wrote."""
        return storage.read_json(path, cls.from_dict, cls.MOST_BYTES)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (self.to_dict(),)  # copies get read-only arrays too

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __str__(self) -> str:
        return display.as_text(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self.summary())


class PolarDesign(AnyDesign):
    if TYPE_CHECKING:

        @property
        def scheme(self) -> Scheme: ...


def check_design(design: object) -> AnyDesign:
    if not isinstance(design, AnyDesign):
        raise TypeError(
            f"design must be a Design, not {type(design).__name__}; "
            "make one with design_code or Design.load"
        )
    return design


def check_fixed(design: object) -> AnyDesign:
    checked = check_design(design)
    if checked.setting.fades:
        raise TypeError(
            "this needs the design of one fixed channel, such as fading.for_gains(gains); "
            "simulate and OFDMLink take a design for draws"
        )
    return checked


def check_fading(design: object) -> AnyDesign:
    if not isinstance(design, AnyDesign) or not design.setting.fades:
        raise TypeError(
            f"this needs a design for draws, not a {type(design).__name__} for one channel; "
            "make one with design_fading, or give design_link draws"
        )
    return design


def scheme_of(design: object) -> Scheme:
    checked = check_design(design)
    if not isinstance(checked, PolarDesign):
        raise TypeError(f"this needs a polar code, and a {type(design).__name__} has none")
    return checked.scheme


def modulation_of(design: object) -> str:
    return only_mode(design).task.frame.loading.groups[0][0].name


def only_mode(design: object) -> Mode:
    """For the layers that do one step of a link, with one code and one modulation."""
    scheme = scheme_of(design)
    mode = scheme.modes[0]
    plain = mode.task.frame.loading.modulation and len(mode.task.gains) == scheme.channels
    if len(scheme.modes) > 1 or scheme.scrambled or not plain:
        raise ValueError(
            "this layer takes a design of design_code or design_fading; for one of design_link, "
            "use Transmitter and Receiver"
        )
    return mode
