"""What a link has to carry, over which channels and with how much power."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .. import _validate
from ..coding.code import validate_dimensions
from ..coding.crc import Crc, crc_length, validate_crc
from ..theory.modulation import get_modulation
from ..theory.waterfilling import classic_powers, normalised
from .frame_format import FrameFormat
from .mappings import to_permutation


@dataclass(frozen=True, eq=False)
class Channels:
    """A frame format with the gains of its channels."""

    gains: np.ndarray
    frame: FrameFormat

    @property
    def uses(self) -> np.ndarray:
        return self.frame.uses

    @property
    def sizes(self) -> np.ndarray:
        return self.frame.sizes

    @cached_property
    def usable(self) -> np.ndarray:
        """The gains, with zero for the channels that carry no bit."""
        return np.where(self.frame.loading.levels > 0, self.gains, 0)

    def classic_powers(self, allocation: Any, power: float) -> np.ndarray:
        powers = classic_powers(allocation, self.usable, self.uses, power, self.frame.loading)
        loaded = self.frame.loading.levels > 0
        return powers if loaded.all() else normalised(powers * loaded, self.uses, power)

    def ranking(self, powers: np.ndarray) -> np.ndarray:
        """The classes, best first."""
        return np.argsort(-self.frame.class_log_snrs(self.gains**2 * powers)[0], kind="stable")

    def permutation(self, classes: np.ndarray) -> np.ndarray:
        return to_permutation(classes, self.frame.classes, self.frame.loading.depth)


@dataclass(frozen=True, eq=False)
class Spec:
    """A search starts from these values, and the mode that it finds keeps them."""

    gains: np.ndarray
    """Those of a fixed channel, or typical ones of a fading channel."""
    frame: FrameFormat
    k: int
    power_db: float
    crc: Crc
    list_size: int | None = None

    def spec_fields(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(Spec)}

    @property
    def n(self) -> int:
        return self.frame.n

    @property
    def num_symbols(self) -> int:
        return len(self.frame.symbols)

    @property
    def power(self) -> float:
        return 10 ** (self.power_db / 10)

    @property
    def ebno_db(self) -> float:
        return self.frame.ebno_db(self.power_db, self.k)

    @property
    def paths(self) -> int:
        """Of the decoder that the code is for. SC has one."""
        return 1 if self.list_size is None else self.list_size

    @property
    def info_bits(self) -> int:
        """The payload and its CRC."""
        return self.k + crc_length(self.crc)

    @cached_property
    def order(self) -> np.ndarray:
        """The channels, strongest first."""
        return np.lexsort((-self.frame.uses, -self.gains))

    @cached_property
    def channels(self) -> Channels:
        """Sorted, so that the order in which they were listed cannot matter."""
        return Channels(self.gains[self.order], self.frame.renumbered(self.order))


def validate_spec(
    gains: Any, n: Any, k: Any, power_db: Any, crc: Any, modulation: Any, list_size: Any = None
) -> Spec:
    magnitudes, constellation = _validate.gains(gains), get_modulation(modulation)
    crc = validate_crc(crc)
    n, k = validate_dimensions(n, k, crc)
    power_db = _validate.power_db(power_db)
    frame = FrameFormat.of_bits(constellation, len(magnitudes), n)
    list_size = _validate.optional_list_size(list_size)
    _validate.list_fits(frame.length, list_size)
    return Spec(magnitudes, frame, k, power_db, crc, list_size)
