"""The one value behind ``Design``, ``FadingDesign`` and ``LinkDesign``, and its file.

It is a scheme with the gains that it is for. Those three classes only show it in their own terms.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate, migrations
from ..analysis.average import mean_fer
from ..analysis.mapped_code import synthetic_log_snrs
from ..analysis.objectives import fer_estimate
from ..analysis.score import list_fer, log_hazards
from ..files import storage
from ..kernels.chain.jobs import JobMaker, polar_jobs
from ..kernels.decoding.decoder import Choice, Wish
from ..scheme.knowledge import Setting, validate_known
from ..scheme.mode import Mode
from ..scheme.records import scheme_from_record, scheme_record
from ..scheme.scheme import Scheme
from .interface import AnyDesign
from .records import channel_fields, channel_record

FORMAT_VERSION = 3


def of_mode(path: str, doc: str) -> Any:
    """An attribute of the design's first mode. An array is read-only."""

    def get(design: Any) -> Any:
        if isinstance(value := attrgetter(path)(design.mode), np.ndarray):
            value = value.view()
            value.flags.writeable = False
        return value

    return property(get, doc=doc)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolarDesign(AnyDesign):
    scheme: Scheme
    gains: np.ndarray
    fer_estimate: float
    known_gains: np.ndarray | None = None
    channel_options: Mapping[str, Any] | None = None

    num_symbols = of_mode("num_symbols", "Symbols in a frame.")
    k = of_mode("k", "Payload bits, without the CRC.")
    power_db = of_mode("power_db", "Mean power of the symbols.")
    ebno_db = of_mode("ebno_db", "``power_db`` as transmit Eb/N0, which the links take.")
    crc = of_mode("crc", "None, a name or a polynomial.")
    list_size = of_mode("list_size", "The list that it was designed for, or None.")

    def __post_init__(self) -> None:
        gains = _validate.gains_or_draws(self.gains)
        if gains.shape[-1] != self.scheme.channels or (self.csit and gains.ndim == 1):
            raise ValueError(f"gains of shape {gains.shape} do not fit the design's codes")
        if not 0 <= (estimate := _validate.real("fer_estimate", self.fer_estimate)) <= 1:
            raise ValueError(f"fer_estimate={estimate:g} is no probability")
        known = None if self.known_gains is None else validate_known(self.known_gains, gains)
        _validate.store(self, {"gains": gains, "fer_estimate": estimate, "known_gains": known})

    @classmethod
    def of(cls, scheme: Scheme, setting: Setting) -> Self:
        mode = scheme.modes[0]
        if not setting.fades:
            return cls.of_fixed(mode)
        return cls(
            scheme=scheme,
            gains=setting.draws,
            fer_estimate=mean_fer(log_hazards(scheme, setting.own, mode.power_db)),
            known_gains=setting.known,
            channel_options=setting.channel_options,
        )

    @classmethod
    def of_fixed(cls, mode: Mode) -> Self:
        estimate = fer_estimate(synthetic_log_snrs(mode)[mode.code.free_pos])
        scheme = Scheme((mode,), len(mode.gains), scrambled=True)
        return cls(scheme=scheme, gains=mode.gains, fer_estimate=estimate)

    @property
    def mode(self) -> Mode:
        return self.scheme.modes[0]

    @property
    def csit(self) -> bool:
        """Whether each frame follows its gains. A fixed channel has nothing to follow."""
        return self.scheme.csit

    @cached_property
    def setting(self) -> Setting:
        knowledge = self.csit, self.known_gains, self.channel_options
        return Setting.of(self.gains, self.num_symbols, *knowledge)

    def polar_scheme(self) -> Scheme:
        return self.scheme

    def resolve(self, wish: Wish) -> Choice:
        return wish.for_design(self.list_size)

    def jobs(self, choice: Choice) -> JobMaker:
        return polar_jobs(self.scheme, choice)

    def at_power(self, power_db: float) -> Self:
        return self.of(self.scheme.at_power(power_db), self.setting).answering(self.request)

    @abstractmethod
    def plot(self, axes: Any = None) -> Any: ...

    def mode_for(self, gains: ArrayLike) -> Mode:
        """How a frame with these L gains is sent."""
        magnitudes = self.setting.validate_gains(gains)
        adaptation = self.scheme.adaptations[self.scheme.pick_modes(magnitudes[None])[0]]
        if self.csit:
            return adaptation.mode_for(magnitudes)
        return replace(adaptation.template, gains=magnitudes)

    def estimate_fer(
        self,
        draws: ArrayLike | None = None,
        *,
        known_gains: ArrayLike | None = None,
        power_db: float | None = None,
    ) -> float:
        """The estimated SC FER, averaged over any draws. The arguments are as for ``simulate``."""
        power_db = self.power_db if power_db is None else _validate.power_db(power_db)
        checked = self.setting.validate_draws(draws, known_gains)
        return mean_fer(log_hazards(self.scheme, checked, power_db))

    @cached_property
    def _own_fer(self) -> str:
        """The row of ``summary``."""
        text = f"{self.fer_estimate:.3g} under SC"
        if (paths := self.mode.paths) > 1:
            fer = list_fer(self.scheme, self.setting.own)
            text = f"{fer:.2g} under a list of {paths} (modelled, to a factor of about 2)"
        return text + ", averaged over its own draws" * self.setting.fades

    def _repr_with(self, sizes: str) -> str:
        paths = self.mode.paths
        decoder = f"list_size={paths}" if paths > 1 else f"fer_estimate={self.fer_estimate:.3g}"
        return f"<{type(self).__name__} {sizes} power_db={self.power_db:g} {decoder}>"

    def to_dict(self) -> dict[str, Any]:
        channel = channel_record(self.gains, self.known_gains, self.channel_options)
        record = storage.header(self.KIND, FORMAT_VERSION) | scheme_record(self.scheme)
        return record | channel | {"fer_estimate": self.fer_estimate}

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Self:
        return cls._from_record(migrations.current(record, cls.KIND, FORMAT_VERSION))

    @classmethod
    def _from_record(cls, record: dict[str, Any], **own: Any) -> Self:
        scheme, estimate = scheme_from_record(record), record["fer_estimate"]
        return cls(scheme=scheme, fer_estimate=estimate, **channel_fields(record), **own)


class SingleCode(PolarDesign):
    """A design that a chain of single blocks can send."""

    n = of_mode("n", "Transmitted bits.")
    modulation = of_mode("frame.modulation.name", '"bpsk", "qpsk", or "16qam" to "1024qam".')
    mother_length = of_mode("code.length", "The power of two that encoders and decoders work at.")
    rate_matching = of_mode("rate_matching", '"none", "punctured" or "shortened".')
    frozen_pos = of_mode("code.frozen_pos", "Ascending, as Sionna's polar blocks take them.")
    info_pos = of_mode("code.info_pos", "The payload's k positions, then those of the CRC.")
    shortened_pos = of_mode("shortened_pos", "The code bits that are zero and not sent.")
    checks = of_mode(
        "code.checks",
        "Parity checks, as a read-only dict from a position in u to the earlier positions that it "
        "is the XOR of. Their positions are neither in ``frozen_pos`` nor in ``info_pos``.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.scheme.is_single_code:
            raise ValueError(f"a {self.KIND} has one code, one modulation and no scrambling")
