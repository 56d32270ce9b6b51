"""What the files of all designs share: packed draws, digests, and comparing up to rounding."""

import base64
import hashlib
import json
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from .. import _validate

ROUNDING = 1e-4
"""Of gains and powers, relative to the largest."""


def pack_draws(draws: np.ndarray) -> dict[str, Any]:
    """As decimal numbers, many draws would take twice the space and ten times as long."""
    packed = base64.b64encode(draws.astype("<f8").tobytes()).decode("ascii")
    return {"num_draws": len(draws), "draws": packed}


def unpack_draws(record: dict[str, Any], channels: int) -> np.ndarray:
    count = _validate.integer("num_draws", record["num_draws"], 1)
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
        return _validate.gains(record["gains"])
    return unpack_draws(record, _validate.integer("num_channels", record["num_channels"], 1))


def pack_known(known: np.ndarray | None) -> dict[str, Any]:
    return {} if known is None else {"known_gains": pack_draws(known)}


def unpack_known(record: dict[str, Any], gains: np.ndarray) -> np.ndarray | None:
    packed = record.get("known_gains")
    return None if packed is None else unpack_draws(packed, gains.shape[-1])


def pack_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    return {} if options is None else {"channel_options": deepcopy(dict(options))}


def unpack_options(record: dict[str, Any]) -> dict[str, Any] | None:
    if (options := record.get("channel_options")) is None:
        return None
    return {
        name: deepcopy(options[name]) for name in ("normalize_channel", "precoding", "feedback")
    }


def digest_of(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:16]


def draws_digest(draws: np.ndarray) -> str:
    return "sha256:" + hashlib.sha256(np.ascontiguousarray(draws, "<f8").data).hexdigest()[:16]


def is_close(first: Any, second: Any) -> bool:
    """Whether two values of a design differ by rounding at most."""
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape or first.dtype.kind != "f" or second.dtype.kind != "f":
        return np.array_equal(first, second)
    return bool(np.all(np.abs(first - second) <= ROUNDING * np.abs(first).max(initial=0)))
