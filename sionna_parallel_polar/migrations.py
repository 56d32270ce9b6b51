"""From what earlier releases stored to today's formats.

Each function takes and returns plain values, and leaves the checking to today's reader. Older
baselines, rounds and BICM layers send other bits than today's, so their own modules keep them.
"""

from collections.abc import Callable
from typing import Any

from . import _validate
from .coding.rate_matching import RATE_MATCHINGS
from .files import storage
from .theory.modulation import get_modulation

Record = dict[str, Any]
_FIRST_RELEASE = "0.1.0"


def _design(old: Record) -> Record:
    """Versions 1 and 2 had only the attributes. Version 1 had no checks and no list."""
    modulation, channels = get_modulation(old["modulation"]), len(_validate.gains(old["gains"]))
    rate_matching = _validate.choice("rate_matching", old["rate_matching"], RATE_MATCHINGS)
    old = {"checks": [], "list_size": None} | old
    kept = "gains", "powers", "mapping", "permutation", "frozen_pos", "checks"
    code = {name: old[name] for name in kept} | {
        "bits_per_dimension": [modulation.levels] * channels,
        "labels": "gray",
        "bias": 0.0,
        "energies": None,
        "exponent": 0.0,
        "floor": 1.0,
        "shortened": rate_matching == "shortened",
        "shaping_pos": [],
    }
    return old | {
        "num_symbols": _validate.length(old["n"]) // modulation.bits_per_symbol,
        "num_channels": channels,
        "dimensions": modulation.dimensions,
        "csit": False,
        "scrambled": False,
        "codes": [code],
    }


def _fading_design(old: Record) -> Record:
    """Versions 1 and 2 had the design for the typical gains within them."""
    template = _design(old["template"])
    template["codes"][0] |= {"exponent": old["exponent"], "floor": old["floor"]}
    del template["gains"]
    return template | old


def _checkpoint(old: Record) -> Record:
    """Version 3 lacked the calls behind its designs, and 1 and 2 lacked the designs too."""
    if old["format_version"] == 3:
        return old | {"requests": [None] * len(old["designs"])}
    target_errors = old["settings"]["target_errors"]
    added: Record = {"design": None, "draws": {}, "earlier": []}
    counts = [
        entry | added | {"ends_with_error": entry["frame_errors"] == target_errors}
        for entry in old["counts"]
    ]
    return old | {"counts": counts, "designs": [], "requests": [], "version": _FIRST_RELEASE}


_STEPS: dict[str, tuple[int, Callable[[Record], Record]]] = {
    "design": (2, _design),
    "fading design": (2, _fading_design),
    "checkpoint": (3, _checkpoint),
}
"""The last version of each kind that needs a step. Later ones differ by optional fields only."""


def current(record: Any, kind: str, version: int) -> Record:
    """The content of a file of this kind, as the newest ``version`` has it."""
    storage.validate_header(record, kind, version)
    last, step = _STEPS.get(kind, (0, dict))
    return step(record) if record["format_version"] <= last else record


def allocator_config(config: Record) -> Record:
    """A ``PowerAllocator`` without ``normalize`` has absolute powers."""
    return {"normalize": False} | config


def receiver_config(config: Record) -> Record:
    """A receiver that names no decoder has a list decoder, whatever its design is for."""
    own = {name: value for name, value in config.items() if name != "adaptive"}
    return {"decoder": "adaptive" if config.get("adaptive") else "scl"} | own


def link_config(config: Record) -> Record:
    """A ``PolarLink`` without ``paths`` has the weights of a chain of blocks.

    It also has a ``list_size`` beside the decoders that took none.
    """
    if "paths" in config:
        return dict(config)
    took_list = str(config["decoder"]).lower() in ("scl", "adaptive", "sionna-scl")
    return config | {"paths": config.get("list_size") if took_list else None, "stock_blocks": True}
