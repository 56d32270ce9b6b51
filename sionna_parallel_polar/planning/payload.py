"""The search for the largest payload that meets a FER, among designs of one kind."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _validate
from ..analysis.average import log_mean_hazard, pick_sample
from ..analysis.objectives import finite_log, scaled_log_hazard
from ..analysis.score import ErrorModel, log_hazards
from ..coding.crc import crc_length
from ..design.code import Design
from ..design.link import LinkDesign
from ..kernels.decoding.ladder import SAFE_CRC_LENGTH
from ..simulation.api import simulate
from ..theory.statistics import confidence_interval

Sized = TypeVar("Sized", Design, LinkDesign)
_PILOT_ERRORS, _ERRORS = 25, 300
_LIST_STEEPNESS = 2.0  # a list's FER goes roughly like this power of the SC estimate
_LIST_RESOLUTION = 500  # a simulation cannot tell k from k + k / 500
_LINK_RESOLUTION = 150  # the search of design_link is no steadier than that
_SAMPLE = 256
_MARGINS_DB = np.array([-6, -2, -0.5, 0, 0.5, 2, 6.0])


class Margin(NamedTuple):
    meets: bool
    room: float
    """By how much the logarithm of the design's SC hazard may rise, at a guess."""


def _by_bits(design: Design) -> np.ndarray:
    """The log hazards of the best 1, 2, 3, ... bits together."""
    snr = np.exp(finite_log(np.sort(design.reliabilities)[::-1]))
    return np.logaddexp.accumulate(scaled_log_hazard(snr)[0] - snr / 2)


def by_estimate(target_fer: float, design: Design | LinkDesign) -> Margin:
    logs = log_hazards(design.scheme, design.setting.own, design.power_db)
    room = np.log(-np.log1p(-target_fer)) - log_mean_hazard(logs)
    return Margin(design.fer_estimate <= target_fer, room)


def by_simulation(target_fer: float, options: dict[str, Any]) -> Callable[[Any], Margin]:
    """A design meets the target if its whole 95 % interval does."""
    options = dict(options)
    most_errors = _validate.integer("target_errors", options.pop("target_errors", _ERRORS), 1)
    most_frames = np.inf
    if "max_frames" in options:
        most_frames = _validate.integer("max_frames", options.pop("max_frames"), 1)
        if confidence_interval(0, most_frames)[1] > target_fer:
            raise ValueError(
                f"max_frames={most_frames} cannot show target_fer={target_fer:g}, even without an "
                f"error; allow {np.ceil(4 / target_fer):.0f} frames or more"
            )

    def judge(design: Design | LinkDesign) -> Margin:
        decoder = "adaptive" if crc_length(design.crc) >= SAFE_CRC_LENGTH else "auto"
        run = partial(simulate, design, decoder=decoder)
        for errors in (min(_PILOT_ERRORS, most_errors), most_errors):
            frames = int(min(np.ceil(max(errors, 4) / target_fer), most_frames))
            result = run(target_errors=errors, max_frames=frames, **options)
            low, high = result.interval
            if not low <= target_fer < high:
                break
        fer = (result.frame_errors + 0.5) / (result.frames + 1)
        return Margin(high <= target_fer, np.log(0.9 * target_fer / fer) / _LIST_STEEPNESS)

    return judge


def next_code_size(design: Design, room: float) -> tuple[int, int]:
    """A guess at the k that uses up the room, and the least step that is worth a design."""
    hazards = _by_bits(design)
    fitting = np.searchsorted(hazards, hazards[len(design.info_pos) - 1] + room, side="right")
    step = design.k // _LIST_RESOLUTION if design.list_size else 1
    return int(fitting) - crc_length(design.crc), max(step, 1)


def next_link_size(design: LinkDesign, room: float) -> tuple[int, int]:
    """The same for a whole transmitter, whose spare power buys bits as it would at capacity.

    It aims half a step low, since a design that just fails is wasted.
    """
    log_hazards_of = partial(log_hazards, design.scheme, model=ErrorModel(in_lanes=True))
    draws = design.setting.own
    sample = pick_sample(log_hazards_of(draws, design.power_db), _SAMPLE)
    logs = [
        log_mean_hazard(log_hazards_of(draws[sample.rows], design.power_db - less), sample.weights)
        for less in _MARGINS_DB
    ]
    spare_db = np.interp(logs[len(logs) // 2] + room, logs, _MARGINS_DB)
    snr = (2 ** (design.k / design.num_symbols) - 1) * 10 ** (spare_db / 10)
    step = max(design.k // _LINK_RESOLUTION, 1)
    return round(design.num_symbols * np.log2(1 + snr)) - step // 2, step


def largest(
    make: Callable[[int], Sized],
    judge: Callable[[Sized], Margin],
    next_size: Callable[[Sized, float], tuple[int, int]],
    sizes: range,
    first: int,
    trusts_guess: bool = False,
) -> Sized | None:
    """The design with the largest k in ``sizes`` that meets the target. Starts at ``first``.

    If it ``trusts_guess``, it does not make a last design only to see it fail.
    """
    good, bad, found = sizes.start - 1, sizes.stop, None
    k, stride, last = first, 1, None
    while good + 1 < bad:
        k = int(np.clip(k, good + 1, bad - 1))
        design = make(k)
        meets, room = judge(design)
        if meets:
            good, found = k, design
        else:
            bad = k
        guess, resolution = next_size(design, room)
        is_near = trusts_guess and meets and resolution > 1 and guess - k < resolution / 2
        if is_near or (found is not None and bad - good <= resolution):
            break
        stride = 2 * stride if meets == last else resolution  # so that poor guesses do not crawl
        last = meets
        k = max(guess, k + stride) if meets else min(guess, k - stride)
        if stride > 2 * resolution and not good < k < bad:
            k = (good + bad) // 2
    return found
