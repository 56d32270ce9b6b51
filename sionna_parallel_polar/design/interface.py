"""What every kind of design answers. The simulator, the layers and the links build on this."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..coding.crc import Crc
from ..files import storage
from ..kernels.chain.jobs import JobMaker
from ..kernels.decoding.decoder import Choice, Wish
from ..scheme.knowledge import Setting
from ..scheme.mode import Mode
from ..scheme.scheme import Scheme
from . import display


class AnyDesign(storage.Stored):
    """Something to simulate, store and show. The reference lists the members that are public."""

    KIND: ClassVar[str]
    """Its name in files."""
    OWN_DECODER: ClassVar[dict[str, Any]] = {}
    """The settings of a result that do not follow the caller's choice of polar decoder."""

    rounds: int = 1
    same_channel: bool = False
    """Whether all rounds of a frame meet one draw."""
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

    @abstractmethod
    def jobs(self, choice: Choice) -> JobMaker:
        """Its frames for the simulator, under that polar decoder unless it has its own."""

    def resolve(self, wish: Wish) -> Choice:
        """The decoder that the design was made for, as far as the wish leaves it open."""
        return wish.for_design(None)

    def polar_scheme(self) -> Scheme:
        raise TypeError(f"this needs a polar code, and a {type(self).__name__} has none")

    def answering(self, request: Mapping[str, Any] | None) -> Self:
        object.__setattr__(self, "request", request)
        return self

    def size_for(self, num_symbols: int) -> str:
        """The argument that makes a design of this kind fill so many symbols."""
        return f"num_symbols={num_symbols}"

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_dict, (self.to_dict(),)  # copies get read-only arrays too

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self) or self.fingerprint != other.fingerprint:
            return False
        return self is other or self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __str__(self) -> str:
        return display.as_text(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self.summary())


def validate_design(design: object) -> AnyDesign:
    if not isinstance(design, AnyDesign):
        raise TypeError(
            f"design must be a Design, not {type(design).__name__}; "
            "make one with design_link, design_code or load"
        )
    return design


def validate_fixed(design: object) -> AnyDesign:
    checked = validate_design(design)
    if checked.setting.fades:
        raise TypeError(
            "this needs the design of one fixed channel, such as fading.for_gains(gains); "
            "simulate and OFDMLink take a design for draws"
        )
    return checked


def validate_fading(design: object) -> AnyDesign:
    if not (isinstance(design, AnyDesign) and design.setting.fades):
        raise TypeError(
            f"this needs a design for draws, not a {type(design).__name__} for one channel; "
            "make one with design_fading, or give design_link draws"
        )
    return design


def scheme_of(design: object) -> Scheme:
    return validate_design(design).polar_scheme()


def only_mode(design: object) -> Mode:
    """For the layers that do one step of a link, with one code and one modulation."""
    if not (scheme := scheme_of(design)).is_single_code:
        raise ValueError(
            "this layer takes a design of design_code or design_fading; for one of design_link, "
            "use Transmitter and Receiver"
        )
    return scheme.modes[0]
