"""A code and the choice of its decoder, in the form that kernels take."""

from typing import Any, NamedTuple

import numpy as np

from ... import _validate
from ...coding.code import PolarCode
from .checks import Checks, make_checks
from .dropped import static_depth
from .nodes import node_kinds

DECODERS = ("sc", "scl", "adaptive")
CHECK_NODES = ("exact", "min-sum")
MAX_LIST_CELLS = 1 << 28
"""Limit on mother length × list size: about 1 GB a thread."""


class Decoder(NamedTuple):
    """A code and how to decode it. Holds arrays and numbers only, so kernels and pickle take it."""

    kinds: np.ndarray
    info_pos: np.ndarray
    checks: Checks
    syndromes: np.ndarray
    crc_length: int
    list_size: int
    adaptive: bool
    exact: bool
    static_depth: float
    soft: bool = False
    """Whether it fills a ``Shortlist``. SC is then a list of one path."""
    doubt: float = np.inf
    """As ``ladder.is_settled`` reads it. Only the layers' ladders do."""
    is_stage: bool = False
    """Whether the list decoder takes over a list, and stops after the left half."""


class Choice(NamedTuple):
    decoder: str
    list_size: int
    check_node: str


SC_DECODER = Choice("sc", 1, "exact")


def validate_decoder(decoder: Any, list_size: Any, check_node: Any) -> Choice:
    decoder = _validate.choice("decoder", decoder, DECODERS)
    check_node = _validate.choice("check_node", check_node, CHECK_NODES)
    list_size = _validate.integer("list_size", list_size, 1, _validate.MAX_LIST_SIZE)
    return Choice(decoder, 1 if decoder == "sc" else list_size, check_node)


def validate_list(code: PolarCode, decoder: Any, list_size: Any, check_node: Any) -> Choice:
    """The user's choice of decoder, for a code that is already checked."""
    decoder, list_size, check_node = validate_decoder(decoder, list_size, check_node)
    if decoder == "adaptive" and code.crc is None:
        raise ValueError(
            "adaptive decoding needs a CRC to tell when to stop; give the code one, "
            "such as 'CRC16', or decode with 'scl'"
        )
    if (n := code.length) * list_size > MAX_LIST_CELLS:
        raise ValueError(
            f"list_size={list_size} at length {n} needs over 1 GB a thread; "
            f"use list_size={MAX_LIST_CELLS // n} or less"
        )
    return Choice(decoder, list_size, check_node)


def make_decoder(code: PolarCode, decoder: Any, list_size: Any, check_node: Any) -> Decoder:
    decoder, list_size, check_node = validate_list(code, decoder, list_size, check_node)
    kinds = node_kinds(code.frozen, code.checks.positions)
    return Decoder(
        kinds=kinds,
        checks=make_checks(code, kinds),
        info_pos=code.info_pos.astype(np.int32),
        syndromes=code.syndromes,
        crc_length=code.crc_length,
        list_size=list_size,
        adaptive=decoder == "adaptive",
        exact=check_node == "exact",
        static_depth=static_depth(code),
    )
