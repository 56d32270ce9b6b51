"""Link adaptation: the most payload that some symbols carry at a given power and FER."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..coding.crc import Crc, check_crc, crc_length
from ..design.code import Design
from ..design.designer import design_code
from ..design.objectives import finite_log, scaled_log_hazard
from ..kernels.stages import SAFE_CRC_LENGTH
from ..simulation.api import simulate
from ..simulation.progress import progress_bar
from ..theory.modulation import MODULATIONS

_LEAST_SIMULATED_FER = 1e-6
_MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam", "256qam")
_PILOT_ERRORS, _ERRORS = 25, 300
_LIST_STEEPNESS = 2.0  # a list's FER goes roughly like this power of the SC estimate
_LIST_RESOLUTION = 500  # a simulation cannot tell k from k + k / 500


class Verdict(NamedTuple):
    meets: bool
    room: float
    """By how much the logarithm of the design's SC hazard may rise, at a guess."""


def _log_hazards(design: Design) -> np.ndarray:
    """Of the best 1, 2, 3, ... bits together."""
    snr = np.exp(finite_log(np.sort(design.reliabilities)[::-1]))
    return np.logaddexp.accumulate(scaled_log_hazard(snr)[0] - snr / 2)


def _by_estimate(target_fer: float, design: Design) -> Verdict:
    room = np.log(-np.log1p(-target_fer)) - _log_hazards(design)[len(design.info_pos) - 1]
    return Verdict(design.fer_estimate <= target_fer, room)


def _by_simulation(target_fer: float, options: dict[str, Any], design: Design) -> Verdict:
    """A design meets the target if its whole 95 % interval does."""
    decoder = "adaptive" if crc_length(design.crc) >= SAFE_CRC_LENGTH else "scl"
    run = partial(simulate, design, decoder=decoder, list_size=design.mode.task.paths, **options)
    for errors in (_PILOT_ERRORS, _ERRORS):
        result = run(target_errors=errors, max_frames=int(np.ceil(errors / target_fer)))
        low, high = result.interval
        if not low <= target_fer < high:
            break
    fer = (result.frame_errors + 0.5) / (result.frames + 1)
    return Verdict(high <= target_fer, np.log(0.9 * target_fer / fer) / _LIST_STEEPNESS)


def _largest(
    make: Callable[[int], Design], judge: Callable[[Design], Verdict], sizes: range, first: int
) -> Design | None:
    """The design with the largest k in ``sizes`` that meets the target. Starts at ``first``."""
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
        resolution = max(1, k // _LIST_RESOLUTION) if design.list_size else 1
        if found is not None and bad - good <= resolution:
            break
        # Guess from this design's own bits. Growing strides keep poor guesses from crawling.
        stride = 2 * stride if meets == last else resolution
        last = meets
        hazards = _log_hazards(design)
        fitting = np.searchsorted(hazards, hazards[len(design.info_pos) - 1] + room, side="right")
        guess = int(fitting) - crc_length(design.crc)
        k = max(guess, k + stride) if meets else min(guess, k - stride)
        if stride > 2 * resolution and not good < k < bad:
            k = (good + bad) // 2
    return found


def adapt_link(
    gains: ArrayLike,
    num_symbols: int,
    power_db: float,
    target_fer: float,
    *,
    crc: Crc = None,
    list_size: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Design:
    """The ``Design`` with the most payload bits that meets a FER, from BPSK to 256-QAM.

    Under SC the estimate decides. For a list, candidates are simulated, each for up to
    300 / ``target_fer`` frames, and the 95 % interval of the result lies below the target.

    Args:
        gains, power_db, crc, list_size: As for ``design_code``.
        num_symbols: Symbols in a frame, so that n is this times the bits per symbol.
        target_fer: The highest acceptable FER.
        progress: Show a progress bar while simulating.
        options: For ``simulate``, such as ``check_node``, ``seed``, ``threads`` or ``executor``.

    Raises:
        ValueError: If not even one bit meets the target.

    >>> design = adapt_link([1.0, 0.6], num_symbols=64, power_db=12, target_fer=1e-2)
    >>> design.modulation, design.k
    ('16qam', 146)
    """
    magnitudes, crc = _checks.gains(gains), check_crc(crc)
    symbols = _checks.integer("num_symbols", num_symbols, len(magnitudes), _checks.MAX_LENGTH)
    power_db, target_fer = _checks.power_db(power_db), _checks.probability("target_fer", target_fer)
    simulates = _checks.optional_list_size(list_size) not in (None, 1)
    if simulates and target_fer < _LEAST_SIMULATED_FER:
        raise ValueError(
            f"target_fer={target_fer:g} is too low to simulate; ask for {_LEAST_SIMULATED_FER:g} "
            "or more, or leave out list_size"
        )
    if options and not simulates:
        raise ValueError(f"{', '.join(options)} applies to simulations, which need a list_size")

    def search(name: str, least: int, first: int, paths: int | None) -> Design | None:
        n = symbols * MODULATIONS[name].bits_per_symbol
        if not 2 <= n <= _checks.MAX_LENGTH:
            return None
        make = partial(design_code, magnitudes, n, power_db=power_db, crc=crc, modulation=name)
        judge = partial(_by_estimate, target_fer)
        if paths not in (None, 1):
            judge = partial(_by_simulation, target_fer, options)
        return _largest(
            partial(make, list_size=paths), judge, range(least, n - crc_length(crc) + 1), first
        )

    def beat(best: Design | None, name: str, first: int, paths: int | None) -> Design | None:
        """The best so far, or a design with this modulation that carries more."""
        if best is None:
            return search(name, 1, first, paths)
        return search(name, best.k + 1, best.k + 1, paths) or best

    best = None
    for name in _MODULATIONS:
        best = beat(best, name, symbols // 2, None if simulates else list_size)
    if simulates:  # start from SC's best, which is likely close
        names, first = list(_MODULATIONS), 1
        if best is not None:
            names.insert(0, names.pop(names.index(best.modulation)))
            first, best = best.k, None
        with progress_bar("Simulating each modulation", progress, total=len(names)) as bar:
            for name in names:
                best = beat(best, name, first, list_size)
                bar.update(1)
    if best is None:
        raise ValueError(
            f"no code on {symbols} symbols at {power_db:g} dB meets target_fer={target_fer:g}, not "
            "even with k=1; raise power_db, num_symbols or target_fer"
        )
    return best
