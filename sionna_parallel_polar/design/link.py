"""The result of ``design_link``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from ..analysis.average import mean_fer
from ..analysis.mapped_code import synthetic_log_snrs
from ..analysis.objectives import fer_estimate
from ..analysis.score import log_hazards
from ..files import storage
from ..scheme.knowledge import Setting, validate_known, validate_setting
from ..scheme.mode import Mode
from ..scheme.records import FORMAT_VERSION, scheme_from_record, scheme_record, version_for
from ..scheme.scheme import Scheme
from . import display
from .interface import AveragedDesign, validate_estimate
from .records import (
    digest_of,
    pack_gains,
    pack_known,
    pack_options,
    unpack_gains,
    unpack_known,
    unpack_options,
)


def _of_modes(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self.scheme.modes[0], name), doc=doc)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinkDesign(AveragedDesign):
    """A whole transmitter: constellations, powers and polar codes. ``design_link`` makes one.

    It is immutable, and has the arguments of that call as attributes: ``gains`` (as magnitudes),
    ``num_symbols``, ``k``, ``power_db``, ``known_gains``, ``csit``, ``crc`` and ``list_size``.

    Attributes:
        fer_estimate: Estimated FER under SC decoding, averaged over the draws if there are any.
            A list loses far fewer frames: ``print`` shows its modelled FER.
        channel_options: The options of the ``ChannelDraws`` that it was made from, or None.
    """

    KIND = "link design"

    gains: np.ndarray
    fer_estimate: float
    scheme: Scheme
    known_gains: np.ndarray | None = None
    channel_options: Mapping[str, Any] | None = None

    num_symbols = _of_modes("num_symbols", "Complex symbols in a frame.")
    k = _of_modes("k", "Payload bits, without the CRC.")
    power_db = _of_modes("power_db", "Mean power of the symbols.")
    ebno_db = _of_modes("ebno_db", "``power_db`` as transmit Eb/N0.")
    crc = _of_modes("crc", "None, a name or a polynomial.")
    list_size = _of_modes("list_size", "The list that it was designed for, or None.")

    def __post_init__(self) -> None:
        setting = validate_setting(self.gains, self.num_symbols, self.scheme.csit)
        if (setting.channels, setting.csit) != (self.scheme.channels, self.scheme.csit):
            raise ValueError(f"gains of shape {setting.gains.shape} do not fit the design's codes")
        estimate = validate_estimate(self.fer_estimate)
        _validate.store(self, {"gains": setting.gains, "fer_estimate": estimate})
        if self.known_gains is not None:
            _validate.store(self, {"known_gains": validate_known(self.known_gains, self.gains)})

    @classmethod
    def of_fixed(cls, mode: Mode) -> LinkDesign:
        estimate = fer_estimate(synthetic_log_snrs(mode)[mode.code.free_pos])
        scheme = Scheme((mode,), len(mode.gains), scrambled=True)
        return cls(gains=mode.gains, fer_estimate=estimate, scheme=scheme)

    @classmethod
    def of(cls, scheme: Scheme, setting: Setting) -> LinkDesign:
        if not setting.fades:
            return cls.of_fixed(scheme.modes[0])
        estimate = mean_fer(log_hazards(scheme, setting.own, scheme.modes[0].power_db))
        return cls(
            gains=setting.draws,
            known_gains=setting.known,
            channel_options=setting.channel_options,
            fer_estimate=estimate,
            scheme=scheme,
        )

    def at_power(self, power_db: float) -> LinkDesign:
        return self.of(self.scheme.at_power(power_db), self.setting).answering(self.request)

    @property
    def csit(self) -> bool:
        """Whether each frame follows its gains. A fixed channel has nothing to follow."""
        return self.scheme.csit

    def _by_channel(self, values: list[np.ndarray]) -> np.ndarray:
        if not self.csit:
            return values[0].copy()
        return np.array([v[mode.order] for v, mode in zip(values, self.scheme.modes, strict=True)])

    @property
    def bits_per_symbol(self) -> np.ndarray:
        """0, 2, ... 10 for each channel [L]. With ``csit``, by code and rank: [codes, L].

        If L does not divide ``num_symbols``, a design with ``csit`` may rank the symbols instead.
        """
        loadings = (mode.frame.loading for mode in self.scheme.modes)
        return self._by_channel([each.levels * each.dimensions for each in loadings])

    @property
    def powers(self) -> np.ndarray:
        """Linear powers in the shape of ``bits_per_symbol``. Their mean by symbol is ``power_db``.

        With ``csit`` they are those of a typical frame; ``for_gains`` gives a frame's own.
        """
        return self._by_channel([mode.powers for mode in self.scheme.modes])

    @cached_property
    def setting(self) -> Setting:
        return Setting.of(
            self.gains, self.num_symbols, self.csit, self.known_gains, self.channel_options
        )

    def for_gains(self, gains: ArrayLike) -> LinkDesign:
        """The design for one fixed channel that a frame with these L gains is sent with.

        If this design ranks the symbols, that one takes each symbol for a channel.
        """
        magnitudes = self.setting.validate_gains(gains)
        adaptation = self.scheme.adaptations[self.scheme.pick_modes(magnitudes[None])[0]]
        if self.csit:
            return self.of_fixed(adaptation.mode_for(magnitudes))
        return self.of_fixed(replace(adaptation.template, gains=magnitudes))

    @cached_property
    def fingerprint(self) -> str:
        fixed = {} if self.setting.fades else pack_gains(self.gains)
        return digest_of(scheme_record(self.scheme) | fixed)

    def summary(self) -> dict[str, str]:
        link = f"k = {self.k} on {self.num_symbols} symbols, {display.describe_crc(self.crc)}"
        if self.list_size:
            link += f", for a list of {self.list_size}"
        channels = str(self.scheme.channels)
        if self.setting.fades:
            known = "known" if self.known_gains is None else "roughly known"
            channels += f", {known} to the transmitter" if self.csit else ", every frame sent alike"
        return {
            "link": link,
            "channels": channels,
            **display.describe_gains(self.gains),
            "power": display.describe_power(self.power_db, self.ebno_db, self.setting.fades),
            **display.describe_modes(self.scheme, self.setting.own),
            "estimated FER": self._own_fer,
        }

    def traits(self) -> dict[str, Any]:
        """Its codes may differ in length and mapping."""
        code = {"n": None, "k": self.k, "crc": self.crc, "modulation": "loaded"}
        return code | {"allocation": "polar", "mapping": None}

    def legend(self) -> str:
        return "design_link" if self.csit or not self.setting.fades else "design_link, no CSIT"

    def to_dict(self) -> dict[str, Any]:
        own = {"fer_estimate": self.fer_estimate} | pack_gains(self.gains)
        own |= pack_known(self.known_gains) | pack_options(self.channel_options)
        header = storage.header(self.KIND, version_for(self.scheme))
        return header | scheme_record(self.scheme) | own

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> LinkDesign:
        storage.validate_header(record, cls.KIND, FORMAT_VERSION)
        scheme = scheme_from_record(record)
        gains, estimate = unpack_gains(record), record["fer_estimate"]
        return cls(
            gains=gains,
            known_gains=unpack_known(record, gains),
            channel_options=unpack_options(record),
            fer_estimate=estimate,
            scheme=scheme,
        )

    def plot(self, axes: Any = None) -> Any:
        """Draw gains, bits and powers by channel on three Matplotlib axes, and return those."""
        from .pictures import plot_link

        return plot_link(self.scheme, self.setting.fades, self.bits_per_symbol, self.powers, axes)

    def __repr__(self) -> str:
        return (
            f"<LinkDesign num_symbols={self.num_symbols} k={self.k} "
            f"channels={self.scheme.channels} codes={len(self.scheme.modes)} "
            f"power_db={self.power_db:g} {self._decoder_in_repr()}>"
        )
