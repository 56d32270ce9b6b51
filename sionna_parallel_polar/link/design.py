"""The result of ``design_link``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..coding.crc import Crc
from ..design.interface import Scheme, Setting, check_known, check_setting
from ..design.mode import Mode
from ..design.objectives import fer_estimate
from ..design.records import digest_of
from ..design.validation import store
from ..fading.estimate import Averaged
from ..fading.policy import Policy
from ..fading.records import pack_gains, pack_known, unpack_gains, unpack_known
from ..fading.shapes import pick_modes
from ..files import storage
from . import display, records


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinkDesign(Averaged):
    """A whole transmitter: constellations, powers and polar codes. ``design_link`` makes one.

    It is immutable, and has the arguments of that call as attributes: ``gains`` (as magnitudes),
    ``num_symbols``, ``k``, ``power_db``, ``known_gains``, ``csit``, ``crc`` and ``list_size``.

    Attributes:
        fer_estimate: Estimated FER under SC decoding, averaged over the draws if there are any.
    """

    KIND = "link design"
    IS_CHAIN = False

    gains: np.ndarray
    fer_estimate: float
    scheme: Scheme
    known_gains: np.ndarray | None = None

    def __post_init__(self) -> None:
        setting = check_setting(self.gains, self.num_symbols, self.scheme.csit)
        if (setting.channels, setting.csit) != (self.scheme.channels, self.scheme.csit):
            raise ValueError(f"gains of shape {setting.gains.shape} do not fit the design's codes")
        estimate = _checks.real("fer_estimate", self.fer_estimate)
        if not 0 <= estimate <= 1:
            raise ValueError(f"fer_estimate={estimate:g} is no probability")
        store(self, {"gains": setting.gains, "fer_estimate": estimate})
        if self.known_gains is not None:
            store(self, {"known_gains": check_known(self.known_gains, self.gains)})

    @classmethod
    def of_fixed(cls, mode: Mode) -> LinkDesign:
        gains, estimate = mode.task.gains, fer_estimate(mode.log_snrs[mode.code.free_pos])
        return cls(
            gains=gains, fer_estimate=estimate, scheme=Scheme((mode,), len(gains), scrambled=True)
        )

    @property
    def num_symbols(self) -> int:
        return len(self.scheme.modes[0].task.frame.symbols)

    @property
    def k(self) -> int:
        return self.scheme.modes[0].task.k

    @property
    def power_db(self) -> float:
        return self.scheme.modes[0].task.power_db

    @property
    def ebno_db(self) -> float:
        """``power_db`` as transmit Eb/N0."""
        return self.scheme.modes[0].task.ebno_db

    @property
    def crc(self) -> Crc:
        return self.scheme.modes[0].task.crc

    @property
    def list_size(self) -> int | None:
        return self.scheme.modes[0].task.list_size

    @property
    def csit(self) -> bool:
        """Whether each frame follows its gains. A fixed channel has nothing to follow."""
        return self.scheme.csit

    def _by_channel(self, values: list[np.ndarray]) -> np.ndarray:
        if not self.csit:
            return values[0].copy()
        return np.array(
            [v[mode.task.order] for v, mode in zip(values, self.scheme.modes, strict=True)]
        )

    @property
    def bits_per_symbol(self) -> np.ndarray:
        """0, 2, ... 10 for each channel [L]. With ``csit``, by code and rank: [codes, L].

        If L does not divide ``num_symbols``, a design with ``csit`` may rank the symbols instead.
        """
        loadings = (mode.task.frame.loading for mode in self.scheme.modes)
        return self._by_channel([each.levels * each.dimensions for each in loadings])

    @property
    def powers(self) -> np.ndarray:
        """Linear powers in the shape of ``bits_per_symbol``. Their mean by symbol is ``power_db``.

        With ``csit`` they are those of a typical frame; ``for_gains`` gives a frame's own.
        """
        return self._by_channel([mode.powers for mode in self.scheme.modes])

    @cached_property
    def setting(self) -> Setting:
        return Setting.of(self.gains, self.num_symbols, self.csit, self.known_gains)

    def for_gains(self, gains: ArrayLike) -> LinkDesign:
        """The design for one fixed channel that a frame with these L gains is sent with.

        If this design ranks the symbols, that one takes each symbol for a channel.
        """
        magnitudes = self.setting.check_gains(gains)
        mode = self.scheme.modes[pick_modes(self.scheme, magnitudes[None])[0]]
        if self.csit:
            return self.of_fixed(Policy(mode, csit=True).mode_for(magnitudes))
        return self.of_fixed(replace(mode, task=replace(mode.task, gains=magnitudes)))

    @cached_property
    def fingerprint(self) -> str:
        fixed = {} if self.setting.fades else pack_gains(self.gains)
        return digest_of(records.scheme_record(self.scheme) | fixed)

    def summary(self) -> dict[str, str]:
        return display.summary(self)

    def traits(self) -> dict[str, Any]:
        """Its codes may differ in length and mapping."""
        code = {"n": None, "k": self.k, "crc": self.crc, "modulation": "loaded"}
        return code | {"allocation": "polar", "mapping": None}

    def legend(self) -> str:
        return "design_link" if self.csit or not self.setting.fades else "design_link, no CSIT"

    def to_dict(self) -> dict[str, Any]:
        own = {"fer_estimate": self.fer_estimate} | pack_gains(self.gains)
        own |= pack_known(self.known_gains)
        return (
            storage.header(self.KIND, records.FORMAT_VERSION)
            | records.scheme_record(self.scheme)
            | own
        )

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> LinkDesign:
        storage.check_header(record, cls.KIND, records.FORMAT_VERSION)
        scheme = records.scheme_from_record(record)
        gains, estimate = unpack_gains(record), record["fer_estimate"]
        known = unpack_known(record, gains)
        return cls(gains=gains, known_gains=known, fer_estimate=estimate, scheme=scheme)

    def plot(self, axes: Any = None) -> Any:
        """Draw gains, bits and powers by channel on three Matplotlib axes, and return those."""
        return display.plot(self, axes)

    def __repr__(self) -> str:
        return (
            f"<LinkDesign num_symbols={self.num_symbols} k={self.k} "
            f"channels={self.scheme.channels} codes={len(self.scheme.modes)} "
            f"power_db={self.power_db:g} fer_estimate={self.fer_estimate:.3g}>"
        )
