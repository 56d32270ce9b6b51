"""From the flags to the channel and the code that they describe."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sionna_parallel_polar as spp

from .. import _validate
from ..baseline.design import LDPCBaseline
from ..coding.crc import crc_length, validate_crc
from ..coding.rate_matching import mother_length
from ..design.interface import AnyDesign
from ..design.records import draws_digest
from ..files import storage
from ..files.codes import load_checks, load_frozen
from ..files.reader import UNITS, load_draws, load_gains, to_amplitudes
from ..kernels.decoding.decoder import USUAL_LIST
from ..planning.channels import Channel, draws_to_design_on
from ..planning.rounds_for_fer import at_last_round
from ..planning.target_fer import validate_simulated
from ..scheme.ranked_gains import relative
from ..scheme.round_draws import validate_rounds
from ..scheme.rounds import validate_has_crc
from ..search.rounds import FIRST_ROUND_FER
from ..simulation.kinds import design_from_dict
from ..simulation.new_draws import FOR_POWERS, DrawFunction, DrawStream
from ..theory.rayleigh import rayleigh_draws
from .parser import NEW_DRAWS

_FILE_FLAGS = ("column", "part", "unused", "decimal", "encoding", "channels_in", "header")
_UNIT_FLAGS = ("gains_unit",)
_RAYLEIGH_FLAGS = ("channels", "delay_profile", "subcarrier_spacing")
_DESIGN_FLAGS = ("allocation", "mapping", "crc", "modulation", "csit", "convolution")
_SIZE_FLAGS = ("gains", "gains_file", "n", "symbols", "k")
_SEARCH_FLAGS = ("shaping", "stages", "design_for_list", "refine")
_CODE_FLAGS = ("frozen_file", "checks_file", "reed_muller")
_UNSEEN_SEED = 1 << 62  # none that a user is likely to have designed with
_ONLY_FADING = "needs draws: --draws-file or --rayleigh"

Designer = Callable[..., Any]
"""A design function that lacks only its ``power_db``, or ``target_fer=``."""


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of these flags that the line has. The others keep the library's defaults."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def _refuse(args: Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in given(args, *names):
        raise ValueError(f"--{name.replace('_', '-')} {reason}")


def _read(load: Callable[..., np.ndarray], path: str, args: Namespace) -> np.ndarray:
    options = {name: getattr(args, name) for name in _FILE_FLAGS}
    found = load(path, unit=args.gains_unit, **options)
    if not getattr(args, "quiet", False):
        unit = UNITS[(args.gains_unit or "amplitude").lower()].partition(",")[0]
        draws, magnitudes = f"{len(found)} draws of " * (found.ndim == 2), np.abs(found)
        print(
            f"Read {draws}{found.shape[-1]} channels from {path} as {unit}; "
            f"the amplitudes run from {magnitudes.min():.3g} to {magnitudes.max():.3g}.",
            file=sys.stderr,
        )
    return found


def _rayleigh(args: Namespace, count: int, seed: int | np.random.Generator) -> np.ndarray:
    if args.channels is None:
        raise ValueError("--rayleigh needs the number of --channels")
    if (args.delay_profile is None) != (args.subcarrier_spacing is None):
        raise ValueError("give --delay-profile and --subcarrier-spacing together")
    paths = None
    if args.delay_profile is not None:
        spacing = _validate.real("--subcarrier-spacing", args.subcarrier_spacing)
        paths = [(delay_ns * 1e-9 * spacing, power) for delay_ns, power in args.delay_profile]
        if spacing <= 0 or 0 < max(paths)[0] * args.channels < 1e-3:
            raise ValueError(
                "this channel would be flat; give --delay-profile in ns and "
                "--subcarrier-spacing in Hz, such as 30e3"
            )
    return _magnitudes(args, rayleigh_draws(count, args.channels, paths, seed))


def _magnitudes(args: Namespace, gains: np.ndarray) -> np.ndarray:
    return relative(np.abs(gains)) if args.normalize_draws else np.abs(gains)


def new_draws(args: Namespace) -> DrawFunction | None:
    if args.rayleigh is not NEW_DRAWS:
        return None
    if args.command == "design" and args.seed:  # a run has the seed already, and a design has none
        return lambda count, rng: _rayleigh(args, count, int(rng.integers(1 << 62)) ^ args.seed)
    return partial(_rayleigh, args)


def draws(args: Namespace, default_seed: int = 0) -> np.ndarray | None:
    if args.gains_file is None:
        _refuse(args, ("row",), "applies only to --gains-file")
    if args.rayleigh is None:
        _refuse(args, _RAYLEIGH_FLAGS, "applies only to --rayleigh")
    if args.draws_file is not None:
        return _magnitudes(args, _read(load_draws, args.draws_file, args))
    if args.rayleigh is None:
        _refuse(args, ("normalize_draws",), _ONLY_FADING)
        return None
    if args.known_gains_file is None:
        _refuse(args, (*_FILE_FLAGS, *_UNIT_FLAGS), "does not apply to --rayleigh")
    if (count := args.rayleigh) is NEW_DRAWS:
        _refuse(args, ("known_gains_file",), "needs the number of draws after --rayleigh")
        fer = None
        if args.command != "simulate" and args.target_fer is not None:
            fer = _validate.probability("target_fer", args.target_fer)
        count = draws_to_design_on(max(args.channels or 1, 1), fer)
    return _rayleigh(args, count, default_seed if args.seed is None else args.seed)


def _is_begun_on(args: Namespace, met: np.ndarray) -> bool:
    if args.checkpoint is None or not Path(args.checkpoint).exists():
        return False
    begun = spp.SweepResult.load(args.checkpoint)
    return draws_digest(met) in (point.draws_digest for point in begun)


def _draws_to_meet(design: AnyDesign, args: Namespace) -> np.ndarray | DrawFunction | None:
    """Others than a design's own, unless a seed or a begun checkpoint asks for those."""
    met = draws(args)
    if met is None or args.rayleigh in (None, NEW_DRAWS):
        return new_draws(args) or met
    if args.seed is None and not _is_begun_on(args, met):
        return draws(args, _UNSEEN_SEED)
    own = design.setting.draws[:2]
    if own.shape == met[:2].shape and np.allclose(relative(own), relative(met[:2])):
        warnings.warn(
            "these are the design's own draws, which flatter it; take another --seed", stacklevel=2
        )
    return met


def gains_or_draws(args: Namespace) -> np.ndarray:
    if (found := draws(args)) is not None:
        return found
    _refuse(args, ("csit", "known_gains_file"), _ONLY_FADING)
    if args.gains_file is not None:
        return _read(partial(load_gains, row=args.row), args.gains_file, args)
    _refuse(args, _FILE_FLAGS, "applies only to --gains-file and --draws-file")
    gains = np.asarray(args.gains)
    return to_amplitudes(gains if gains.imag.any() else gains.real, args.gains_unit)


def known_gains(args: Namespace) -> np.ndarray | None:
    path = args.known_gains_file
    return None if path is None else np.abs(_read(load_draws, path, args))


def _frozen_set(args: Namespace, checks: int) -> np.ndarray:
    length = mother_length(_validate.length(args.n))
    unfrozen = args.k + crc_length(validate_crc(args.crc)) + checks
    return load_frozen(args.frozen_file, length, length - unfrozen)


def _designed_list(args: Namespace) -> dict[str, Any]:
    """``simulate`` decodes with its list, and designs for it only on request or with --symbols."""
    if args.command == "design":
        return given(args, "list_size")
    if args.symbols is not None:
        return given(args, "list_size") or ({"list_size": None} if args.decoder == "sc" else {})
    return {"list_size": args.list_size or USUAL_LIST} if args.design_for_list else {}


def _knowledge(args: Namespace) -> dict[str, Any]:
    """``simulate`` designs for exact gains, and so shows what wrong ones cost such a design."""
    is_told = args.command == "design" and args.known_gains_file is not None
    return {"known_gains": known_gains(args)} if is_told else {}


def _link_designer(args: Namespace) -> Designer:
    chosen = "n", "allocation", "mapping", "convolution", "refine", *_CODE_FLAGS
    _refuse(args, chosen, "does not go with --symbols, which chooses the whole transmitter")
    gains: Any = gains_or_draws(args)
    if args.power_db is None:
        gains = new_draws(args) or gains
    options = given(args, "crc", "csit", "shaping", "stages", "modulation")
    options |= _designed_list(args) | _knowledge(args) | round_options(args)
    return partial(spp.design_link, gains, args.symbols, args.k, **options)


def _given_code(args: Namespace) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if args.checks_file is not None:
        options["checks"] = load_checks(args.checks_file)
    if args.frozen_file is not None:
        options["frozen_pos"] = _frozen_set(args, len(options.get("checks", ())))
    if args.reed_muller:
        _refuse(args, ("frozen_file",), "does not go with --reed-muller")
        options["frozen_pos"] = "reed-muller"
    return options


def _code_designer(args: Namespace) -> Designer:
    _refuse(args, ("shaping", "stages"), "applies only to --symbols")
    gains, function = gains_or_draws(args), new_draws(args)
    if fades := gains.ndim == 2:
        for_fixed_gains = ("allocation", "mapping", "convolution", *_CODE_FLAGS)
        _refuse(args, for_fixed_gains, "applies only to fixed gains")
    options = given(args, *_DESIGN_FLAGS) | _given_code(args)
    options |= _designed_list(args) | _knowledge(args)
    if args.refine and (
        "list_size" not in options or options.keys() & {"frozen_pos", "convolution"}
    ):
        raise ValueError(
            "--refine needs a design for a list, with no frozen set or convolution given"
        )
    design_for: Any = spp.design_fading if fades else spp.design_code

    def make(power_db: float | None = None, target_fer: float | None = None) -> Any:
        if target_fer is not None and function is not None:  # design_fading takes no new draws
            return make(spp.required_power_db(function, args.n, args.k, target_fer, **options))
        design = design_for(gains, args.n, args.k, power_db, target_fer=target_fer, **options)
        return spp.refine(design) if args.refine else design

    if (of_rounds := round_options(args))["rounds"] == 1:
        return make
    validate_has_crc(args.crc)

    def with_rounds(power_db: float | None = None, target_fer: float | None = None) -> AnyDesign:
        if target_fer is None:
            return spp.design_harq(make(power_db), **of_rounds)
        validate_simulated(_validate.probability("target_fer", target_fer), "")
        harq = spp.design_harq(make(None, max(target_fer, FIRST_ROUND_FER)), **of_rounds)
        stream = None if function is None else DrawStream(function, 0, FOR_POWERS)
        return at_last_round(harq, Channel(harq.setting, stream), target_fer)

    return with_rounds


def designer(args: Namespace) -> Designer:
    if args.k is None or (args.n is None and args.symbols is None):
        raise ValueError("give the code's size with --n and --k, or with --symbols and --k")
    return _code_designer(args) if args.symbols is None else _link_designer(args)


def round_options(args: Namespace) -> dict[str, Any]:
    if args.rounds is None:
        _refuse(args, ("same_channel",), "needs --rounds")
    rounds = 1 if args.rounds is None else args.rounds
    rounds, same_channel = validate_rounds(rounds, bool(args.same_channel))
    return {"rounds": rounds, "same_channel": same_channel}


def _saved_design(args: Namespace) -> AnyDesign:
    fixed: tuple[str, ...] = (*_SIZE_FLAGS, *_SEARCH_FLAGS, *_CODE_FLAGS, *_DESIGN_FLAGS)
    if args.draws_file is None and args.known_gains_file is None:
        fixed += (*_UNIT_FLAGS, *_FILE_FLAGS)
    _refuse(args, fixed, "does not go with --design, which fixes the code")
    design = storage.read_json(args.design, design_from_dict, storage.MAX_RESULT_BYTES)
    if design.rounds > 1 or isinstance(design, LDPCBaseline):
        _refuse(args, ("rounds", "same_channel"), "does not go with a --design that has its own")
    if not design.setting.fades:
        fading = ("draws_file", "rayleigh", "known_gains_file")
        _refuse(args, fading, "needs a --design that was made for draws")
    return design


def curve(args: Namespace) -> tuple[Any, list[float], Any]:
    """The design, the powers and the draws, as ``sweep`` takes them."""
    if args.design is not None:
        design: Any = _saved_design(args)
        if (of_rounds := round_options(args))["rounds"] > 1:
            design = spp.design_harq(design, **of_rounds)
        return design, args.power_db or [design.power_db], _draws_to_meet(design, args)
    if args.power_db is None:
        raise ValueError("give the power or powers with --power-db")
    return designer(args), args.power_db, new_draws(args)
