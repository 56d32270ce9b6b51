"""Reading a design of any kind."""

from typing import Any

from ..baseline.design import LDPCBaseline
from ..design.harq import HarqDesign, polar_design_from_dict
from ..design.interface import AnyDesign
from ..files import storage
from .unknown_design import UnknownDesign


def design_from_dict(record: Any) -> AnyDesign:
    for kind in (HarqDesign, LDPCBaseline, UnknownDesign):
        if storage.kind_of(record) == kind.KIND:
            return kind.from_dict(record)
    return polar_design_from_dict(record)
