"""The result of ``design_link``."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..scheme.records import scheme_record
from . import display
from .polar import PolarDesign
from .records import (
    digest_of,
)


class LinkDesign(PolarDesign):
    """A whole transmitter: constellations, powers and polar codes. ``design_link`` makes one.

    It is immutable, and has the arguments of that call as attributes: ``gains`` (as magnitudes),
    ``num_symbols``, ``k``, ``power_db``, ``known_gains``, ``csit``, ``crc`` and ``list_size``.

    Attributes:
        fer_estimate: Estimated FER under SC decoding, averaged over the draws if there are any.
            A list loses far fewer frames: ``print`` shows its modelled FER.
        channel_options: The options of the ``ChannelDraws`` that it was made from, or None.
    """

    KIND = "link design"

    def _by_channel(self, values: list[np.ndarray]) -> np.ndarray:
        if not self.csit:
            return values[0].copy()
        return np.array([v[mode.order] for v, mode in zip(values, self.scheme.modes, strict=True)])

    @property
    def bits_per_symbol(self) -> np.ndarray:
        """0, 2, ... 10 for each channel [L]. With ``csit`` it is [codes, L], by code and rank.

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

    def for_gains(self, gains: ArrayLike) -> LinkDesign:
        """The design for one fixed channel that a frame with these L gains is sent with.

        If this design ranks the symbols, that one takes each symbol for a channel.
        """
        return self.of_fixed(self.mode_for(gains))

    @cached_property
    def fingerprint(self) -> str:
        fixed = {} if self.setting.fades else {"gains": self.gains.tolist()}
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

    def plot(self, axes: Any = None) -> Any:
        """Draw gains, bits and powers by channel on three Matplotlib axes, and return those."""
        from .pictures import plot_link

        return plot_link(self.scheme, self.setting.fades, self.bits_per_symbol, self.powers, axes)

    def __repr__(self) -> str:
        sizes = f"num_symbols={self.num_symbols} k={self.k} channels={self.scheme.channels}"
        return self._repr_with(f"{sizes} codes={len(self.scheme.modes)}")
