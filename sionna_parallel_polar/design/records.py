"""What the files of all designs share: their channel, and digests."""

import base64
import hashlib
import json
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from .. import _validate

_OPTIONS = "normalize_channel", "precoding", "feedback"


def _packed(draws: np.ndarray) -> dict[str, Any]:
    """As decimal numbers, many draws would take twice the space and ten times as long."""
    packed = base64.b64encode(draws.astype("<f8").tobytes()).decode("ascii")
    return {"num_draws": len(draws), "draws": packed}


def _unpacked(record: dict[str, Any], channels: int) -> np.ndarray:
    count = _validate.integer("num_draws", record["num_draws"], 1)
    try:
        content = base64.b64decode(record["draws"], validate=True)
        return np.frombuffer(content, "<f8").reshape(count, channels)
    except ValueError:
        raise ValueError(f"draws does not hold {count} rows of {channels} gains") from None


def channel_record(
    gains: np.ndarray, known: np.ndarray | None, options: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Of a fixed channel [L], or of draws [D, L]."""
    if gains.ndim == 1:
        return {"gains": gains.tolist()}
    record = {"num_channels": gains.shape[1]} | _packed(gains)
    if known is not None:
        record["known_gains"] = _packed(known)
    if options is not None:
        record["channel_options"] = deepcopy(dict(options))
    return record


def channel_fields(record: dict[str, Any]) -> dict[str, Any]:
    """The attributes that ``channel_record`` was given."""
    if "draws" not in record:
        return {"gains": _validate.gains(record["gains"])}
    channels = _validate.integer("num_channels", record["num_channels"], 1)
    known, options = record.get("known_gains"), record.get("channel_options")
    return {
        "gains": _unpacked(record, channels),
        "known_gains": None if known is None else _unpacked(known, channels),
        "channel_options": options and {name: deepcopy(options[name]) for name in _OPTIONS},
    }


def digest_of(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:16]


def draws_digest(draws: np.ndarray) -> str:
    return "sha256:" + hashlib.sha256(np.ascontiguousarray(draws, "<f8").data).hexdigest()[:16]
