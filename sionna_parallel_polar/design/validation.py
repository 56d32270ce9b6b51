"""The checks that a ``Design`` passes when it is made or loaded."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from ..coding.code import check_dimensions, check_frozen
from ..coding.crc import check_crc
from ..coding.rate_matching import RATE_MATCHINGS, check_permutation
from ..theory.modulation import get_modulation
from ..theory.waterfilling import CLASSIC_ALLOCATIONS
from .mappings import MAPPINGS
from .mode import check_mode
from .objectives import OBJECTIVES, fer_estimate, finite_log

if TYPE_CHECKING:
    from .code import Design

_ALLOCATIONS = (*OBJECTIVES, *CLASSIC_ALLOCATIONS, "custom")


def store(value: object, checked: dict[str, Any]) -> None:
    """Set the fields of a frozen dataclass, and make its arrays read-only."""
    for name, content in checked.items():
        if isinstance(content, np.ndarray):
            content.flags.writeable = False
        object.__setattr__(value, name, content)


def checked_fields(design: "Design") -> dict[str, Any]:
    """Each field in the one form that the package uses."""
    crc = check_crc(design.crc)
    n, k = check_dimensions(design.n, design.k, crc)
    code = check_frozen(design.frozen_pos, n, k, crc, design.checks)
    gains = _checks.gains(design.gains)
    return {
        "gains": gains,
        "n": n,
        "k": k,
        "crc": crc,
        "modulation": get_modulation(design.modulation).name,
        "allocation": _checks.choice("allocation", design.allocation, _ALLOCATIONS),
        "mapping": _checks.choice("mapping", design.mapping, (*MAPPINGS, "custom")),
        "rate_matching": _checks.choice("rate_matching", design.rate_matching, RATE_MATCHINGS),
        "power_db": _checks.power_db(design.power_db),
        "powers": _checks.powers("powers", design.powers, len(gains)),
        "permutation": check_permutation("permutation", design.permutation, n),
        "frozen_pos": code.frozen_pos,
        "checks": code.checks,
        "list_size": _checks.optional_list_size(design.list_size),
        "info_pos": code.info_pos,
        "reliabilities": _checks.vector("reliabilities", design.reliabilities).astype(float),
        "fer_estimate": _checks.real("fer_estimate", design.fer_estimate),
    }


def check_consistency(design: "Design") -> None:
    if check_mode(design.mode).rate_matching != design.rate_matching:
        raise ValueError(f"rate_matching={design.rate_matching!r} does not fit n={design.n}")
    if len(design.reliabilities) != design.mother_length or design.reliabilities.min() < 0:
        raise ValueError(f"reliabilities must be {design.mother_length} SNRs, none negative")
    implied = fer_estimate(finite_log(design.reliabilities[design.info_pos]))
    if not np.isclose(design.fer_estimate, implied, rtol=1e-6, atol=1e-300):
        raise ValueError(
            f"fer_estimate={design.fer_estimate:g} does not follow from reliabilities and "
            f"frozen_pos, which give {implied:g}"
        )
