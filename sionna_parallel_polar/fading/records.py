"""A ``FadingDesign`` as the content of a file, and its runs as digests."""

import base64
import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from ..design import records
from ..design.code import Design
from ..files import storage

if TYPE_CHECKING:
    from .design import FadingDesign

KIND, FORMAT_VERSION = "fading design", 1
_PLAIN = ("csit", "exponent", "floor", "fer_estimate")


def to_record(design: "FadingDesign") -> dict[str, Any]:
    record = storage.header(KIND, FORMAT_VERSION) | {name: getattr(design, name) for name in _PLAIN}
    # As decimal numbers, many draws would take twice the space and ten times as long.
    packed = base64.b64encode(design.draws.astype("<f8").tobytes()).decode("ascii")
    return record | {
        "template": design.template.to_dict(),
        "num_draws": len(design.draws),
        "draws": packed,
    }


def fields_of(record: dict[str, Any]) -> dict[str, Any]:
    storage.check_header(record, KIND, FORMAT_VERSION)
    template = Design.from_dict(record["template"])
    shape = _checks.integer("num_draws", record["num_draws"], 1), len(template.gains)
    try:
        draws = np.frombuffer(base64.b64decode(record["draws"], validate=True), "<f8").reshape(
            shape
        )
    except ValueError:
        raise ValueError(f"draws does not hold {shape[0]} rows of {shape[1]} gains") from None
    return {name: record[name] for name in _PLAIN} | {"template": template, "draws": draws}


def draws_digest(draws: np.ndarray) -> str:
    return "sha256:" + hashlib.sha256(np.ascontiguousarray(draws, "<f8").data).hexdigest()[:16]


def fingerprint(design: "FadingDesign") -> str:
    """A digest of all in the design that decides a simulation's counts, but for the draws."""
    rule = repr((design.csit, design.exponent, design.floor))
    digest = hashlib.sha256((records.fingerprint(design.template) + rule).encode())
    digest.update(design.template.gains.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
