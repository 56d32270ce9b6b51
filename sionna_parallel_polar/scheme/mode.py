"""A *mode* is one way to send a frame: a code, its constellations, its mapping and its powers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import _validate
from ..coding.code import PolarCode
from ..coding.rate_matching import can_shorten, unsent_positions
from .frame_format import FrameFormat
from .spec import Spec

USUAL_SHAPING_LIST = 8


class Inversion(NamedTuple):
    """Partial channel inversion: power ∝ max(gain over its typical value, floor)^-exponent."""

    exponent: float = 0.0
    floor: float = 1.0


def validate_inversion(exponent: Any, floor: Any) -> Inversion:
    exponent, floor = _validate.real("exponent", exponent), _validate.real("floor", floor)
    if not (0 <= exponent <= 2 and 1e-3 <= floor <= 1):
        raise ValueError(
            f"exponent={exponent:g} must be from 0 to 2, and floor={floor:g} from 0.001 to 1"
        )
    return Inversion(exponent, floor)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mode(Spec):
    code: PolarCode
    permutation: np.ndarray
    """The code bit of each transmitted bit."""
    shortened: bool
    """Whether the first stage is shortened, and not punctured. The later ones always are."""
    powers: np.ndarray
    mapping: str = "custom"
    inversion: Inversion = field(default_factory=Inversion)
    """How the powers follow a frame's own gains, if the transmitter knows them."""
    shaping_list: int = USUAL_SHAPING_LIST
    """The paths of the shaper. The loading's energies are those that this list reaches."""

    @property
    def shaping_bits(self) -> int:
        return len(self.code.free_pos) - self.info_bits

    @cached_property
    def amplitude_pos(self) -> np.ndarray:
        """The code bits that a distribution matcher chooses, which are also positions in u."""
        return np.sort(self.permutation[self.frame.is_amplitude])

    @property
    def matched_bits(self) -> int:
        """Those of the payload that the matcher takes."""
        return len(self.amplitude_pos) - self.shaping_bits

    @property
    def coset_pos(self) -> np.ndarray:
        """The matched bits of u that are not free. Each has its copy at ``shaping_pos``."""
        return np.setdiff1d(self.amplitude_pos, self.code.free_pos)

    @property
    def rate_matching(self) -> str:
        if self.n == self.code.length:
            return "none"
        return "shortened" if self.shortened else "punctured"

    @cached_property
    def unsent_pos(self) -> np.ndarray:
        return unsent_positions(self.permutation, self.code.length)

    @property
    def shortened_pos(self) -> np.ndarray:
        return self.frame.shortened_among(self.unsent_pos, self.shortened)

    @cached_property
    def ranked_powers(self) -> np.ndarray:
        return self.powers[self.order]


def _stands_alone(positions: np.ndarray, frame: FrameFormat) -> bool:
    """Whether these code bits depend only on the bits of u at the same positions."""
    own = (
        positions[(positions >= at.start) & (positions < at.stop)] - at.start for at in frame.parts
    )
    return all(map(can_shorten, own, frame.lengths))


def validate_mode(mode: Mode) -> Mode:
    """Whether the parts of a mode that came from outside fit each other."""
    known = mode.shortened_pos
    mean_db = 10 * np.log10(np.average(mode.powers, weights=mode.frame.uses))
    if abs(mean_db - mode.power_db) > 1e-6:
        raise ValueError(f"powers average {mean_db:g} dB, not power_db={mode.power_db:g}")
    if not _stands_alone(known, mode.frame) or not mode.code.frozen[known].all():
        raise ValueError("frozen_pos does not make the shortened code bits zero")
    return mode


def validate_matched(mode: Mode) -> Mode:
    """``validate_mode`` for one with a distribution matcher."""
    amplitudes, copies = validate_mode(mode).amplitude_pos, mode.code.shaping_pos
    if not _stands_alone(np.union1d(amplitudes, mode.shortened_pos), mode.frame):
        raise ValueError("permutation must give the amplitudes code bits that no sign feeds")
    fits = len(copies) == len(mode.coset_pos) and np.all(copies < mode.frame.lengths[0])
    if not fits or (len(copies) and not mode.frame.loading.natural):
        raise ValueError("shaping_pos must have a copy for each amplitude's bit that is not free")
    if not 0 <= mode.matched_bits <= min(mode.k, len(amplitudes)):
        raise ValueError(f"frozen_pos, checks and shaping_pos do not leave room for k={mode.k}")
    return mode
