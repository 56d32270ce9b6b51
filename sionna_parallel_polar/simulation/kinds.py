"""Reading a design of any kind."""

from typing import Any

from ..baseline.design import LDPCBaseline
from ..design.code import Design
from ..design.fading import FadingDesign
from ..design.interface import AnyDesign
from ..design.link import LinkDesign
from ..files import storage

_KINDS: tuple[type[AnyDesign], ...] = Design, FadingDesign, LinkDesign, LDPCBaseline


def design_from_dict(record: Any) -> AnyDesign:
    found = (kind for kind in _KINDS if storage.kind_of(record) == kind.KIND)
    return next(found, Design).from_dict(record)
