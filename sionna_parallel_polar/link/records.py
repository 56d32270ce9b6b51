"""A scheme as the content of a file."""

from typing import Any

import numpy as np

from .. import _checks
from ..coding.checks import check_checks, checks_from_record
from ..coding.code import PolarCode, check_dimensions
from ..coding.crc import check_crc
from ..design.frame import Frame
from ..design.interface import MAX_SYMBOLS, Scheme
from ..design.mappings import MAPPINGS
from ..design.mode import Mode, check_lean, check_mode
from ..design.task import Task
from ..theory.constellation import MOST_LEVELS
from ..theory.loading import Loading

FORMAT_VERSION = 1
_MOST_MODES, _MOST_BIAS = 16, 8.0
_LABELS = ("gray", "natural")


def _mode_record(mode: Mode) -> dict[str, Any]:
    loading = mode.task.frame.loading
    return {
        "gains": mode.task.gains.tolist(),
        "bits_per_dimension": loading.levels.tolist(),
        "labels": _LABELS[loading.natural],
        "bias": loading.bias,
        "energies": None if loading.energies is None else loading.energies.tolist(),
        "powers": mode.powers.tolist(),
        **mode.lean._asdict(),
        "mapping": mode.mapping,
        "permutation": mode.permutation.tolist(),
        "shortened": mode.shortened,
        "frozen_pos": mode.code.frozen_pos.tolist(),
        "shaping_pos": mode.code.shaping_pos.tolist(),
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
        "scrambled": scheme.scrambled,
        "codes": [_mode_record(mode) for mode in scheme.modes],
        "centres": None if scheme.centres is None else scheme.centres.tolist(),
    }


def _loading_of(shared: dict[str, Any], own: dict[str, Any]) -> Loading:
    dimensions = _checks.integer("dimensions", shared["dimensions"], 1, 2)
    most = MOST_LEVELS if dimensions == 2 else 1
    levels = _checks.positions("bits_per_dimension", own["bits_per_dimension"], most + 1, True)
    natural = _checks.choice("labels", own["labels"], _LABELS) == "natural"
    bias, energies = _checks.real("bias", own["bias"]), own["energies"]
    if energies is not None:
        energies = _checks.powers("energies", energies, len(levels))
    if not levels.any():
        raise ValueError("bits_per_dimension is empty or all zero")
    if not 0 <= bias <= _MOST_BIAS or (dimensions == 1 and (natural or bias)):
        raise ValueError(
            f"bias={bias:g} must be from 0 to {_MOST_BIAS:g}; BPSK has none, nor stages"
        )
    if energies is not None and not (bias and energies.all() and 0.5 < energies.mean() < 2):
        raise ValueError("energies must be positive, lie around 1 and go with a bias")
    return Loading(levels, dimensions, natural, bias, energies)


def _frame_of(shared: dict[str, Any], own: dict[str, Any]) -> Frame:
    loading = _loading_of(shared, own)
    channels, longest = (
        len(loading.levels),
        _checks.MAX_LENGTH if loading.modulation else MAX_SYMBOLS,
    )
    symbols = _checks.integer("num_symbols", shared["num_symbols"], channels, longest)
    if channels != shared["num_channels"] and not (shared["csit"] and channels == symbols):
        raise ValueError(f"bits_per_dimension does not fit num_channels={shared['num_channels']}")
    if shared["csit"] and symbols % channels and not loading.modulation:
        raise ValueError("bits_per_dimension must have a value for each symbol")
    return Frame.in_turn(loading, symbols)


def _code_of(task: Task, own: dict[str, Any]) -> PolarCode:
    frame = task.frame
    frozen_pos = np.sort(_checks.positions("frozen_pos", own["frozen_pos"], frame.length))
    shaping_pos = np.sort(_checks.positions("shaping_pos", own["shaping_pos"], frame.length))
    zeros = np.union1d(frozen_pos, shaping_pos)  # to the checks, which come before the shaper
    checks = check_checks(checks_from_record(own["checks"]), zeros, frame.length)
    code = PolarCode(frame.length, frozen_pos, task.crc, checks, shaping_pos=shaping_pos)
    if len(code.free_pos) != task.unfrozen or len(zeros) != len(frozen_pos) + len(shaping_pos):
        raise ValueError(f"frozen_pos, checks and shaping_pos do not leave room for k={task.k}")
    if len(shaping_pos) and not (
        frame.loading.shaped_groups and shaping_pos[0] >= frame.parts[-1].start
    ):
        raise ValueError("shaping_pos must lie in the last stage of a code with a bias")
    return code


def _permutation_of(frame: Frame, own: dict[str, Any]) -> np.ndarray:
    permutation = _checks.positions("permutation", own["permutation"], frame.length)
    stages = np.repeat(np.arange(len(frame.lengths)), frame.lengths)[permutation]
    if not np.array_equal(stages, frame.loading.stages.ravel()[frame.classes]):
        raise ValueError(
            f"permutation must give each of the {frame.n} bits a code bit of its stage"
        )
    return permutation


def _mode_of(shared: dict[str, Any], own: dict[str, Any]) -> Mode:
    frame, crc = _frame_of(shared, own), check_crc(shared["crc"])
    _, k = check_dimensions(frame.n, shared["k"], crc)
    gains, channels = _checks.gains(own["gains"]), len(frame.uses)
    powers = _checks.powers("powers", own["powers"], channels)
    if len(gains) != channels or powers[frame.loading.levels == 0].any():
        raise ValueError("gains and powers do not fit bits_per_dimension")
    power_db, list_size = (
        _checks.power_db(shared["power_db"]),
        _checks.optional_list_size(shared["list_size"]),
    )
    task = Task(gains, frame, k, power_db, crc, list_size, len(own["shaping_pos"]))
    mode = Mode(
        task=task,
        code=_code_of(task, own),
        permutation=_permutation_of(frame, own),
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
        kinds = {(len(mode.powers), mode.task.frame.loading.natural) for mode in modes}
        if not csit or len(centres) != count or len(kinds) > 1:
            raise ValueError(
                "several codes need csit, the same channels and labels, and a centre each"
            )
    return Scheme(modes, channels, csit, centres, _checks.flag("scrambled", record["scrambled"]))
