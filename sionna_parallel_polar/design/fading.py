"""A design for a fading channel, with one code and one modulation."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from ..scheme.mode import Mode
from . import display
from .code import Design
from .polar import SingleCode, of_mode


class FadingDesign(SingleCode):
    """One polar code for a fading channel. Immutable; ``design_fading`` makes one.

    With ``csit``, each channel of a frame takes over the code bits and the power of the
    ``template``'s channel of the same rank. That power is multiplied by max(ratio,
    floor)^-exponent, and then the frame is scaled to ``power_db``. The ratio compares the channel's
    gain with the template's, each over the root mean square of its frame. Without ``csit``, every
    frame is sent as the template is.

    Attributes:
        known_gains: What the transmitter took the draws for, or None.
        fer_estimate: Estimated FER under SC decoding, averaged over ``draws``.
    """

    KIND = "fading design"

    exponent = of_mode("inversion.exponent", "How strongly a channel's power follows its ratio.")
    floor = of_mode("inversion.floor", "The least ratio that counts.")

    def __post_init__(self) -> None:
        super().__post_init__()
        _validate.draws(self.gains)

    @property
    def draws(self) -> np.ndarray:
        """Magnitudes [D, L] of the draws that it was made for."""
        return self.gains

    @cached_property
    def template(self) -> Design:
        """The design for typical gains."""
        return Design.of_fixed(self.mode, "polar")

    @cached_property
    def fingerprint(self) -> str:
        rule = repr((self.csit, self.exponent, self.floor))
        digest = hashlib.sha256((self.template.fingerprint + rule).encode())
        digest.update(self.template.gains.astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def for_gains(self, gains: ArrayLike) -> Design:
        """The ordinary ``Design`` that a frame with these L gains is sent with."""
        return Design.of_fixed(self.mode_for(gains))

    def with_mode(self, mode: Mode) -> FadingDesign:
        """It keeps this design's estimate."""
        mode = replace(mode, inversion=self.mode.inversion)
        return replace(self, scheme=replace(self.scheme, modes=(mode,)))

    def summary(self) -> dict[str, str]:
        rows, powers = self.template.summary(), self.template.powers
        transmitter = f"sends every frame alike; powers {display.listing(powers)}"
        if self.csit:
            knows = "knows" if self.known_gains is None else "roughly knows"
            best = f"{np.count_nonzero(powers)} of {len(powers)}"
            transmitter = f"{knows} each frame's gains, and powers the best {best}"
        return {
            "code": rows["code"],
            "channels": rows["channels"],
            **display.describe_gains(self.draws),
            "power": display.describe_power(self.power_db, self.ebno_db, fades=True),
            "transmitter": transmitter,
            "estimated FER": self._own_fer,
        }

    def traits(self) -> dict[str, Any]:
        return self.template.traits()

    def legend(self) -> str:
        return "with CSIT" if self.csit else "no CSIT"

    def size_for(self, num_symbols: int) -> str:
        return f"n={self.n // self.setting.num_symbols * num_symbols}"

    def plot(self, axes: Any = None) -> Any:
        """Draw gains, powers and the draws' estimates on three Matplotlib axes; return those."""
        from .pictures import plot_fading

        return plot_fading(self.scheme, self.setting.own, self.fer_estimate, axes)

    def __repr__(self) -> str:
        count, channels = self.draws.shape
        sizes = f"n={self.n} k={self.k} channels={channels} draws={count}"
        return self._repr_with(f"{sizes} csit={self.csit} {self.modulation}")
