"""A ``Design`` as the content of a file, and as a digest."""

import hashlib
import json
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files import storage

if TYPE_CHECKING:
    from .code import Design

FORMAT_VERSION = 1


def to_record(design: "Design") -> dict[str, Any]:
    record = storage.header("design", FORMAT_VERSION) | {"mother_length": design.mother_length}
    for item in fields(design):
        value = getattr(design, item.name)
        record[item.name] = value.tolist() if isinstance(value, np.ndarray) else value
    return record


def from_record(kind: type["Design"], record: dict[str, Any]) -> "Design":
    storage.check_header(record, "design", FORMAT_VERSION)
    design = kind(**{item.name: record[item.name] for item in fields(kind) if item.init})
    for name in ("mother_length", "info_pos"):
        if not np.array_equal(record[name], getattr(design, name)):
            raise ValueError(f"{name} does not fit n and frozen_pos")
    return design


def fingerprint(design: "Design") -> str:
    """A digest of everything in a design that decides a simulation's counts."""
    settings = json.dumps(
        [design.k, design.power_db, design.crc, design.modulation, design.rate_matching]
    )
    digest = hashlib.sha256(settings.encode())
    amplitudes = np.minimum(design.gains * np.sqrt(design.powers), 1e38)
    digest.update(amplitudes.astype("<f4").tobytes())
    for positions in (design.permutation, design.frozen_pos):
        digest.update(positions.astype("<i8").tobytes())
    return digest.hexdigest()[:16]
