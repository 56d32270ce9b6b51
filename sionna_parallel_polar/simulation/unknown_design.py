"""What stands for a design of which a checkpoint of version 1 or 2 holds only the digest."""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from .. import _validate
from ..design.interface import AnyDesign
from ..files import storage
from ..kernels.chain.jobs import JobMaker
from ..kernels.decoding.decoder import Choice
from ..scheme.knowledge import Setting


@dataclass(frozen=True, eq=False)
class UnknownDesign(AnyDesign):
    """Its sizes are NaN, and so are the BER and the Eb/N0 of its results."""

    KIND = "unknown design"

    digest: str
    fades: bool

    k = power_db = ebno_db = nan  # type: ignore[assignment]
    crc = None

    def __post_init__(self) -> None:
        if not re.fullmatch("[0-9a-f]{16}", self.digest):
            raise ValueError(f"{self.digest!r} is not the digest of a design")
        _validate.flag("fades", self.fades)

    @property
    def setting(self) -> Setting:
        return Setting(np.empty((0, 0)), 1, self.fades)

    @property
    def fingerprint(self) -> str:
        return self.digest

    def summary(self) -> dict[str, str]:
        return {"design": f"unknown, with the digest {self.digest}"}

    def traits(self) -> dict[str, Any]:
        return dict.fromkeys(("n", "k", "crc", "modulation", "allocation", "mapping"))

    def legend(self) -> str:
        return "unknown design"

    def jobs(self, choice: Choice) -> JobMaker:
        raise ValueError("this design cannot run, since its checkpoint held only its digest")

    def to_dict(self) -> dict[str, Any]:
        return storage.header(self.KIND, 1) | {"digest": self.digest, "fades": self.fades}

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> UnknownDesign:
        storage.validate_header(record, cls.KIND, 1)
        return cls(record["digest"], record["fades"])
