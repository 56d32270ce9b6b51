"""A code and the choice of its decoder, in the form that kernels take."""

from typing import Any, NamedTuple

import numpy as np

from ... import _validate
from ...coding.code import PolarCode
from .checks import Checks, make_checks
from .dropped import static_depth
from .nodes import node_kinds

DECODERS = ("sc", "scl", "adaptive", "auto")
CHECK_NODES = ("exact", "min-sum")
USUAL_LIST = 8
LONGEST_PLAIN_LIST = 32
"""A design for a longer list is made for a decoder that stops on its confidence."""
_DOUBT = 1e-5
_AMPLE_CRC_LENGTH = 20  # of 1024 wrong paths, one passes such a CRC in 0.1 % of the frames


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
    """As ``ladder.is_settled`` reads it. It is finite if the decoder stops on its confidence."""
    is_stage: bool = False
    """Whether the list decoder takes over a list, and stops after the left half."""
    tested_words: int = _validate.MAX_LIST_SIZE


class Choice(NamedTuple):
    """Here "auto" is an adaptive list that stops on its confidence."""

    decoder: str
    list_size: int
    check_node: str


SC_DECODER = Choice("sc", 1, "exact")


class Wish(NamedTuple):
    """What a user says of the decoder. The design decides the rest."""

    decoder: str = "auto"
    list_size: int | None = None
    check_node: str = "exact"

    def for_design(self, own_list: int | None) -> Choice:
        """For a design that was made for this list, or for SC."""
        if self.decoder == "sc":
            return Choice("sc", 1, self.check_node)
        if self.decoder != "auto":
            return Choice(self.decoder, self.list_size or own_list or USUAL_LIST, self.check_node)
        paths = self.list_size or own_list or 1
        may_stop = min(paths, own_list or 1) > LONGEST_PLAIN_LIST and self.check_node == "exact"
        return Choice("sc" if paths == 1 else "auto" if may_stop else "scl", paths, self.check_node)


def validate_wish(decoder: Any, list_size: Any, check_node: Any) -> Wish:
    decoder = _validate.choice("decoder", decoder, DECODERS)
    check_node = _validate.choice("check_node", check_node, CHECK_NODES)
    list_size = _validate.optional_list_size(list_size)
    validate_one_path(decoder, list_size)
    return Wish(decoder, list_size, check_node)


def validate_one_path(decoder: str, list_size: int | None) -> None:
    if decoder in ("sc", "sionna-sc") and list_size not in (None, 1):
        raise ValueError(
            f"decoder={decoder!r} has one path, and cannot take list_size={list_size}; "
            "leave out one of the two"
        )


def _needs_confidence(code: PolarCode, decoder: str) -> bool:
    return decoder == "auto" or (decoder == "adaptive" and code.crc is None)


def validate_list(code: PolarCode, decoder: Any, list_size: Any, check_node: Any) -> Choice:
    """The user's choice of decoder, for a code that is already checked."""
    decoder = _validate.choice("decoder", decoder, DECODERS)
    check_node = _validate.choice("check_node", check_node, CHECK_NODES)
    list_size = _validate.integer("list_size", list_size, 1, _validate.MAX_LIST_SIZE)
    list_size = 1 if decoder == "sc" else list_size
    if decoder == "adaptive" and code.crc is None and not code.checks:
        raise ValueError(
            "adaptive decoding needs a CRC to tell when to stop; give the code one, "
            "such as 'CRC16', or decode with 'scl' or 'auto'"
        )
    if _needs_confidence(code, decoder) and check_node != "exact":
        raise ValueError(
            "this adaptive decoder stops on its confidence, and min-sum metrics are no "
            "probabilities; use check_node='exact', or decode with 'scl'"
        )
    _validate.list_fits(code.length, list_size)
    return Choice(decoder, list_size, check_node)


def distrusts_crc(list_size: int, crc_length: int, exact: bool) -> bool:
    """Whether a word passes only if it is also more likely right than wrong.

    A long list tries so many words that a wrong one often has a short CRC right.
    """
    return exact and list_size > LONGEST_PLAIN_LIST and 0 < crc_length < _AMPLE_CRC_LENGTH


def settings_for(code: PolarCode, choice: Choice) -> dict[str, Any]:
    """The fields of a ``Decoder`` that follow from the choice."""
    decoder, list_size, check_node = validate_list(code, *choice)
    settings = {"list_size": list_size, "tested_words": code.tested_words}
    settings["exact"] = check_node == "exact"
    if _needs_confidence(code, decoder):
        return settings | {"adaptive": True, "soft": True, "doubt": _DOUBT}
    soft = distrusts_crc(list_size, code.crc_length, check_node == "exact")
    return settings | {"adaptive": decoder == "adaptive", "soft": soft}


def make_decoder(code: PolarCode, decoder: Any, list_size: Any, check_node: Any) -> Decoder:
    settings = settings_for(code, Choice(decoder, list_size, check_node))
    kinds = node_kinds(code.frozen, code.checks.positions)
    return Decoder(
        kinds=kinds,
        checks=make_checks(code, kinds),
        info_pos=code.info_pos.astype(np.int32),
        syndromes=code.syndromes,
        crc_length=code.crc_length,
        static_depth=static_depth(code.length, len(code.checks)),
        **settings,
    )


def span_of(list_size: int) -> int:
    """The lanes that a frame's paths take."""
    return 1 << (list_size - 1).bit_length()
