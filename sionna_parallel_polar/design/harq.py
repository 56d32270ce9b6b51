"""The result of ``design_harq``."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .. import _validate
from ..files import storage
from ..kernels.chain.jobs import JobMaker
from ..kernels.chain.round_jobs import round_jobs
from ..kernels.decoding.decoder import Choice, Wish
from ..scheme.knowledge import Setting
from ..scheme.mode import Mode
from ..scheme.round_records import rounds_from_record, rounds_record
from ..scheme.rounds import Rounds
from ..scheme.scheme import Scheme
from . import display
from .code import Design
from .fading import FadingDesign
from .interface import AnyDesign
from .link import LinkDesign
from .polar import PolarDesign, of_mode
from .records import digest_of

FORMAT_VERSION = 2
"""A design is written in the version that is the revision of its rounds."""


def polar_design_from_dict(record: Any) -> PolarDesign:
    found = (kind for kind in (FadingDesign, LinkDesign) if storage.kind_of(record) == kind.KIND)
    return next(found, Design).from_dict(record)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HarqDesign(AnyDesign):
    """A design with retransmissions. It is immutable; ``design_link`` or ``design_harq`` makes one.

    Attributes:
        design: The first round.
        same_channel: Whether ``simulate`` sends all rounds of a frame through one draw.
    """

    KIND = "HARQ design"

    design: PolarDesign
    schemes: Rounds
    same_channel: bool = False

    num_symbols = of_mode("num_symbols", "Symbols in each round.")
    k = of_mode("k", "Payload bits, without the CRC.")
    power_db = of_mode("power_db", "Mean power of the symbols, the same in each round.")
    ebno_db = of_mode("ebno_db", "``power_db`` as transmit Eb/N0 of one round.")
    crc = of_mode("crc", "A name or a polynomial.")
    list_size = of_mode("list_size", "The list that it was designed for, or None.")

    @property
    def rounds(self) -> int:  # type: ignore[override]
        """The most times that a frame is sent."""
        return len(self.schemes.schemes)

    @property
    def mode(self) -> Mode:
        return self.design.mode

    @property
    def setting(self) -> Setting:
        return self.design.setting

    def polar_scheme(self) -> Scheme:
        raise TypeError(
            "this sends a frame only once, so give it harq.design; retransmissions need "
            "Transmitter and Receiver, or simulate"
        )

    def resolve(self, wish: Wish) -> Choice:
        return self.design.resolve(wish)

    def jobs(self, choice: Choice) -> JobMaker:
        return round_jobs(self.schemes, self.same_channel, choice)

    def at_power(self, power_db: float) -> HarqDesign:
        first = self.design.at_power(power_db)
        schemes = rounds_from_record(first.scheme, self._own_record())
        return HarqDesign(design=first, schemes=schemes, same_channel=self.same_channel)

    def _own_record(self) -> dict[str, Any]:
        return {"same_channel": self.same_channel} | rounds_record(self.schemes)

    @cached_property
    def fingerprint(self) -> str:
        return digest_of({"design": self.design.fingerprint} | self._own_record())

    def summary(self) -> dict[str, str]:
        rounds = display.describe_rounds(self.rounds, self.same_channel, self.setting.fades)
        later = enumerate(self.schemes.schemes[1:], 1)
        first = self.design.summary()
        first["estimated FER"] += ", in the first round"
        return {
            **first,
            "rounds": f"{rounds}, by {display.CONSTRUCTIONS[self.schemes.construction]}",
            **{f"round {number}": display.describe_round(scheme) for number, scheme in later},
        }

    def traits(self) -> dict[str, Any]:
        return self.design.traits()

    def legend(self) -> str:
        return f"{self.design.legend()}, {self.rounds} rounds"

    def to_dict(self) -> dict[str, Any]:
        header = storage.header(self.KIND, self.schemes.revision)
        return header | {"design": self.design.to_dict()} | self._own_record()

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> HarqDesign:
        storage.validate_header(record, cls.KIND, FORMAT_VERSION)
        design = polar_design_from_dict(record["design"])
        same_channel = _validate.flag("same_channel", record["same_channel"])
        schemes = rounds_from_record(design.scheme, record)
        return cls(design=design, schemes=schemes, same_channel=same_channel)

    def plot(self, axes: Any = None) -> Any:
        """Draw the first round, as ``design.plot`` does."""
        return self.design.plot(axes)

    def __repr__(self) -> str:
        return f"<HarqDesign rounds={self.rounds} of {self.design!r}>"
