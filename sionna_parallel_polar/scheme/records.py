"""A scheme as the content of a file."""

from typing import Any

import numpy as np

from .. import _validate
from ..coding.checks import checks_from_record, validate_checks
from ..coding.code import PolarCode, validate_dimensions
from ..coding.crc import validate_crc
from ..theory.constellation import MOST_LEVELS
from ..theory.loading import Loading
from .frame_format import FrameFormat
from .knowledge import MAX_SYMBOLS
from .mappings import MAPPINGS
from .mode import USUAL_SHAPING_LIST, Mode, validate_inversion, validate_matched, validate_mode
from .scheme import Scheme
from .spec import Spec

FORMAT_VERSION = 2
"""Version 2 adds ``shaping_list``. A scheme with the usual one is written as version 1."""
_MOST_MODES, _MOST_BIAS, _MOST_SHAPING_LIST = 16, 16.0, 32
_MOST_ENERGY = 1e3  # more than any two points of 1024-QAM differ by
_LABELS = ("gray", "natural", "matched gray", "matched natural")


def _mode_record(mode: Mode) -> dict[str, Any]:
    loading = mode.frame.loading
    return {
        "gains": mode.gains.tolist(),
        "bits_per_dimension": loading.levels.tolist(),
        "labels": _LABELS[loading.natural + 2 * loading.matched],
        "bias": loading.bias,
        "energies": None if loading.energies is None else loading.energies.tolist(),
        "powers": mode.powers.tolist(),
        **mode.inversion._asdict(),
        "mapping": mode.mapping,
        "permutation": mode.permutation.tolist(),
        "shortened": mode.shortened,
        "frozen_pos": mode.code.frozen_pos.tolist(),
        "shaping_pos": mode.code.shaping_pos.tolist(),
        "checks": mode.code.checks.to_record(),
    }


def version_for(scheme: Scheme) -> int:
    return 1 if scheme.shaping_list == USUAL_SHAPING_LIST else FORMAT_VERSION


def scheme_record(scheme: Scheme) -> dict[str, Any]:
    first = scheme.modes[0]
    since_2 = {"shaping_list": scheme.shaping_list} if version_for(scheme) > 1 else {}
    return {
        "num_symbols": first.num_symbols,
        "num_channels": scheme.channels,
        "dimensions": first.frame.loading.dimensions,
        **{name: getattr(first, name) for name in ("k", "power_db", "crc", "list_size")},
        "csit": scheme.csit,
        "scrambled": scheme.scrambled,
        "codes": [_mode_record(mode) for mode in scheme.modes],
        "centres": None if scheme.centres is None else scheme.centres.tolist(),
        **since_2,
    }


def _loading_of(shared: dict[str, Any], own: dict[str, Any]) -> Loading:
    dimensions = _validate.integer("dimensions", shared["dimensions"], 1, 2)
    most = MOST_LEVELS if dimensions == 2 else 1
    levels = _validate.vector("bits_per_dimension", own["bits_per_dimension"], "iu").astype(int)
    if not levels.any() or levels.min() < 0 or levels.max() > most:
        raise ValueError(f"bits_per_dimension must be from 0 to {most}, and not all 0")
    labels = _validate.choice("labels", own["labels"], _LABELS)
    natural, matched = "natural" in labels, "matched" in labels
    bias, energies = _validate.real("bias", own["bias"]), own["energies"]
    if energies is not None:
        energies = _validate.powers("energies", energies, len(levels))
    if not 0 <= bias <= _MOST_BIAS or (dimensions == 1 and (natural or bias)):
        raise ValueError(
            f"bias={bias:g} must be from 0 to {_MOST_BIAS:g}; BPSK has none, nor stages"
        )
    if energies is not None and not (
        energies.min() > 1 / _MOST_ENERGY and energies.max() < _MOST_ENERGY
    ):
        raise ValueError(f"energies must lie between {1 / _MOST_ENERGY:g} and {_MOST_ENERGY:g}")
    if matched and not (bias and levels.max() > 1):
        raise ValueError("matched labels need a bias, and more than one bit per dimension")
    return Loading(levels, dimensions, natural, bias, energies, matched)


def _frame_of(shared: dict[str, Any], own: dict[str, Any]) -> FrameFormat:
    loading = _loading_of(shared, own)
    channels = len(loading.levels)
    longest = _validate.MAX_LENGTH if loading.modulation else MAX_SYMBOLS
    symbols = _validate.integer("num_symbols", shared["num_symbols"], channels, longest)
    if channels != shared["num_channels"] and not (shared["csit"] and channels == symbols):
        raise ValueError(f"bits_per_dimension does not fit num_channels={shared['num_channels']}")
    if shared["csit"] and symbols % channels and not loading.modulation:
        raise ValueError("bits_per_dimension must have a value for each symbol")
    return FrameFormat.in_turn(loading, symbols)


def _code_of(spec: Spec, own: dict[str, Any]) -> PolarCode:
    frame = spec.frame
    frozen_pos = np.sort(_validate.positions("frozen_pos", own["frozen_pos"], frame.length))
    shaping_pos = np.sort(_validate.positions("shaping_pos", own["shaping_pos"], frame.length))
    zeros = np.union1d(frozen_pos, shaping_pos)  # to the checks, which come before the shaper
    checks = validate_checks(checks_from_record(own["checks"]), zeros, frame.length)
    code = PolarCode(frame.length, frozen_pos, spec.crc, checks, shaping_pos=shaping_pos)
    has_room = frame.loading.matched or len(code.info_pos) == spec.info_bits
    if not has_room or len(zeros) != len(frozen_pos) + len(shaping_pos):
        raise ValueError(f"frozen_pos, checks and shaping_pos do not leave room for k={spec.k}")
    if (
        len(shaping_pos)
        and not frame.loading.matched
        and not (frame.loading.shaped_groups and shaping_pos[0] >= frame.parts[-1].start)
    ):
        raise ValueError("shaping_pos must lie in the last stage of a code with a bias")
    return code


def _permutation_of(frame: FrameFormat, own: dict[str, Any]) -> np.ndarray:
    permutation = _validate.positions("permutation", own["permutation"], frame.length)
    stages = np.repeat(np.arange(len(frame.lengths)), frame.lengths)[permutation]
    if not np.array_equal(stages, frame.loading.stages.ravel()[frame.classes]):
        raise ValueError(
            f"permutation must give each of the {frame.n} bits a code bit of its stage"
        )
    return permutation


def _mode_of(shared: dict[str, Any], own: dict[str, Any]) -> Mode:
    frame, crc = _frame_of(shared, own), validate_crc(shared["crc"])
    _, k = validate_dimensions(frame.n, shared["k"], crc)
    gains, channels = _validate.gains(own["gains"]), len(frame.uses)
    powers = _validate.powers("powers", own["powers"], channels)
    if len(gains) != channels or powers[frame.loading.levels == 0].any():
        raise ValueError("gains and powers do not fit bits_per_dimension")
    power_db = _validate.power_db(shared["power_db"])
    spec = Spec(gains, frame, k, power_db, crc, _validate.optional_list_size(shared["list_size"]))
    shaping_list = shared.get("shaping_list", USUAL_SHAPING_LIST)
    mode = Mode(
        **spec.spec_fields(),
        code=_code_of(spec, own),
        permutation=_permutation_of(frame, own),
        shortened=_validate.flag("shortened", own["shortened"]),
        powers=powers,
        mapping=_validate.choice("mapping", own["mapping"], (*MAPPINGS, "custom")),
        inversion=validate_inversion(own["exponent"], own["floor"]),
        shaping_list=_validate.integer("shaping_list", shaping_list, 1, _MOST_SHAPING_LIST),
    )
    return validate_matched(mode) if frame.loading.matched else validate_mode(mode)


def scheme_from_record(record: dict[str, Any]) -> Scheme:
    count = _validate.integer("the number of codes", len(record["codes"]), 1, _MOST_MODES)
    channels = _validate.integer("num_channels", record["num_channels"], 1, record["num_symbols"])
    csit, centres = _validate.flag("csit", record["csit"]), None
    modes = tuple(_mode_of(record, own) for own in record["codes"])
    if count > 1:
        centres = _validate.draws(record["centres"], "centres", channels)
        kinds = {(len(mode.powers), mode.frame.loading.natural) for mode in modes}
        if not csit or len(centres) != count or len(kinds) > 1:
            raise ValueError(
                "several codes need csit, the same channels and labels, and a centre each"
            )
    return Scheme(modes, channels, csit, centres, _validate.flag("scrambled", record["scrambled"]))
