"""A ``Design`` as the content of a file, and as a digest."""

import hashlib
import json
from dataclasses import Field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..coding.checks import checks_from_record
from ..files import storage

if TYPE_CHECKING:
    from .code import Design

FORMAT_VERSION = 2
_SINCE_VERSION_2 = ("checks", "list_size")
"""A design without these is still written as version 1."""


def _version_1_fields(kind: Any) -> list[Field]:
    return [item for item in fields(kind) if item.name not in _SINCE_VERSION_2]


def to_record(design: "Design") -> dict[str, Any]:
    version = FORMAT_VERSION if design.checks or design.list_size else 1
    record = storage.header("design", version) | {"mother_length": design.mother_length}
    for item in _version_1_fields(design):
        value = getattr(design, item.name)
        record[item.name] = value.tolist() if isinstance(value, np.ndarray) else value
    if version > 1:
        record |= {"checks": design.checks.to_record(), "list_size": design.list_size}
    return record


def from_record(kind: type["Design"], record: dict[str, Any]) -> "Design":
    storage.check_header(record, "design", FORMAT_VERSION)
    values = {item.name: record[item.name] for item in _version_1_fields(kind) if item.init}
    if record["format_version"] > 1:
        values |= {"checks": checks_from_record(record["checks"]), "list_size": record["list_size"]}
    design = kind(**values)
    for name in ("mother_length", "info_pos"):
        if not np.array_equal(record[name], getattr(design, name)):
            raise ValueError(f"{name} does not fit n and frozen_pos")
    return design


def digest_of(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:16]


def fingerprint(design: "Design") -> str:
    settings = json.dumps(
        [design.k, design.power_db, design.crc, design.modulation, design.rate_matching]
    )
    digest = hashlib.sha256(settings.encode())
    amplitudes = np.minimum(design.gains * np.sqrt(design.powers), 1e38)
    digest.update(amplitudes.astype("<f4").tobytes())
    for positions in (design.permutation, design.frozen_pos):
        digest.update(positions.astype("<i8").tobytes())
    if design.checks:
        digest.update(json.dumps(design.checks.to_record()).encode())
    return digest.hexdigest()[:16]
