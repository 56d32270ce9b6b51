"""A ``FadingDesign`` as the content of a file, and its runs as digests."""

import base64
import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from ..design.code import Design
from ..files import storage

if TYPE_CHECKING:
    from .design import FadingDesign

KIND, FORMAT_VERSION = "fading design", 2
"""Version 2 adds known gains. A design without them is still written as version 1."""
_PLAIN = ("csit", "exponent", "floor", "fer_estimate")


def pack_draws(draws: np.ndarray) -> dict[str, Any]:
    """As decimal numbers, many draws would take twice the space and ten times as long."""
    packed = base64.b64encode(draws.astype("<f8").tobytes()).decode("ascii")
    return {"num_draws": len(draws), "draws": packed}


def unpack_draws(record: dict[str, Any], channels: int) -> np.ndarray:
    count = _checks.integer("num_draws", record["num_draws"], 1)
    try:
        content = base64.b64decode(record["draws"], validate=True)
        return np.frombuffer(content, "<f8").reshape(count, channels)
    except ValueError:
        raise ValueError(f"draws does not hold {count} rows of {channels} gains") from None


def pack_gains(gains: np.ndarray) -> dict[str, Any]:
    """Of a fixed channel [L], or draws [D, L]."""
    if gains.ndim == 1:
        return {"gains": gains.tolist()}
    return {"num_channels": gains.shape[1]} | pack_draws(gains)


def unpack_gains(record: dict[str, Any]) -> np.ndarray:
    if "draws" not in record:
        return _checks.gains(record["gains"])
    return unpack_draws(record, _checks.integer("num_channels", record["num_channels"], 1))


def pack_known(known: np.ndarray | None) -> dict[str, Any]:
    return {} if known is None else {"known_gains": pack_draws(known)}


def unpack_known(record: dict[str, Any], gains: np.ndarray) -> np.ndarray | None:
    packed = record.get("known_gains")
    return None if packed is None else unpack_draws(packed, gains.shape[-1])


def to_record(design: "FadingDesign") -> dict[str, Any]:
    record = storage.header(KIND, 1 if design.known_gains is None else FORMAT_VERSION)
    record |= {name: getattr(design, name) for name in _PLAIN}
    record |= {"template": design.template.to_dict()} | pack_draws(design.draws)
    return record | pack_known(design.known_gains)


def fields_of(record: dict[str, Any]) -> dict[str, Any]:
    storage.check_header(record, KIND, FORMAT_VERSION)
    template = Design.from_dict(record["template"])
    draws = unpack_draws(record, len(template.gains))
    arrays = {"draws": draws, "known_gains": unpack_known(record, draws)}
    return {name: record[name] for name in _PLAIN} | {"template": template} | arrays


def draws_digest(draws: np.ndarray) -> str:
    return "sha256:" + hashlib.sha256(np.ascontiguousarray(draws, "<f8").data).hexdigest()[:16]


def fingerprint(design: "FadingDesign") -> str:
    rule = repr((design.csit, design.exponent, design.floor))
    digest = hashlib.sha256((design.template.fingerprint + rule).encode())
    digest.update(design.template.gains.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
