"""A scheme as the content of a file."""

from typing import Any

import numpy as np

from .. import _checks
from ..coding.checks import checks_from_record
from ..coding.code import check_dimensions, check_frozen
from ..coding.crc import check_crc
from ..coding.rate_matching import check_permutation
from ..design.frame import Frame
from ..design.interface import MAX_SYMBOLS, Scheme
from ..design.mappings import MAPPINGS
from ..design.mode import Mode, check_lean, check_mode
from ..design.task import Task
from ..theory.loading import MOST_LEVELS, Loading

FORMAT_VERSION = 1
_MOST_MODES = 16


def _mode_record(mode: Mode) -> dict[str, Any]:
    return {
        "gains": mode.task.gains.tolist(),
        "bits_per_dimension": mode.task.frame.loading.levels.tolist(),
        "powers": mode.powers.tolist(),
        **mode.lean._asdict(),
        "mapping": mode.mapping,
        "permutation": mode.permutation.tolist(),
        "shortened": mode.shortened,
        "frozen_pos": mode.code.frozen_pos.tolist(),
        "checks": mode.code.checks.to_record(),
    }


def scheme_record(scheme: Scheme) -> dict[str, Any]:
    task = scheme.modes[0].task
    return {
        "num_symbols": len(task.frame.symbols),
        "num_channels": scheme.channels,
        "dimensions": task.frame.loading.dimensions,
        **{name: getattr(task, name) for name in ("k", "power_db", "crc", "list_size")},
        "csit": scheme.csit,
        "codes": [_mode_record(mode) for mode in scheme.modes],
        "centres": None if scheme.centres is None else scheme.centres.tolist(),
    }


def _frame_of(shared: dict[str, Any], own: dict[str, Any]) -> Frame:
    dimensions = _checks.integer("dimensions", shared["dimensions"], 1, 2)
    most = MOST_LEVELS if dimensions == 2 else 1
    levels = _checks.positions("bits_per_dimension", own["bits_per_dimension"], most + 1, True)
    longest = MAX_SYMBOLS if np.ptp(levels) else _checks.MAX_LENGTH
    symbols = _checks.integer("num_symbols", shared["num_symbols"], len(levels), longest)
    if len(levels) != shared["num_channels"] and not (shared["csit"] and len(levels) == symbols):
        raise ValueError(f"bits_per_dimension does not fit num_channels={shared['num_channels']}")
    if shared["csit"] and symbols % len(levels) and np.ptp(levels):
        raise ValueError("bits_per_dimension must have a value for each symbol")
    return Frame.in_turn(Loading(levels, dimensions), symbols)


def _mode_of(shared: dict[str, Any], own: dict[str, Any]) -> Mode:
    frame, crc = _frame_of(shared, own), check_crc(shared["crc"])
    n, k = check_dimensions(frame.n, shared["k"], crc)
    gains, channels = _checks.gains(own["gains"]), len(frame.uses)
    powers = _checks.powers("powers", own["powers"], channels)
    if len(gains) != channels or powers[frame.loading.levels == 0].any():
        raise ValueError("gains and powers do not fit bits_per_dimension")
    list_size = _checks.optional_list_size(shared["list_size"])
    mode = Mode(
        task=Task(gains, frame, k, _checks.power_db(shared["power_db"]), crc, list_size),
        code=check_frozen(own["frozen_pos"], n, k, crc, checks_from_record(own["checks"])),
        permutation=check_permutation("permutation", own["permutation"], n),
        shortened=_checks.flag("shortened", own["shortened"]),
        powers=powers,
        mapping=_checks.choice("mapping", own["mapping"], (*MAPPINGS, "custom")),
        lean=check_lean(own["exponent"], own["floor"]),
    )
    return check_mode(mode)


def scheme_from_record(record: dict[str, Any]) -> Scheme:
    count = _checks.integer("the number of codes", len(record["codes"]), 1, _MOST_MODES)
    channels = _checks.integer("num_channels", record["num_channels"], 1, record["num_symbols"])
    csit, centres = _checks.flag("csit", record["csit"]), None
    modes = tuple(_mode_of(record, own) for own in record["codes"])
    if count > 1:
        centres = _checks.draws(record["centres"], "centres", channels)
        if not csit or len(centres) != count or len({len(mode.powers) for mode in modes}) > 1:
            raise ValueError("several codes need csit, the same channels and a centre each")
    return Scheme(modes, channels, csit, centres)
