"""Link adaptation: the most payload that some symbols carry at a given power and FER."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from .._advice import advise, withheld
from .._progress import progress_bar
from ..analysis.list_model import list_gain_db
from ..analysis.score import log_hazards
from ..coding.crc import Crc, crc_length, validate_crc
from ..design.code import Design
from ..design.link import LinkDesign
from ..scheme.energy import TooFewCodewordsError
from ..scheme.knowledge import Setting, validate_setting
from ..search.aiming import usual_gap_db
from ..simulation.reuse import validate_estimates
from ..theory.limit import Limit
from ..theory.modulation import MODULATIONS
from ..theory.waterfilling import fill_each
from .design_code import design_code
from .design_link import design_link
from .link_request import most_bits
from .payload import Margin, by_estimate, by_simulation, largest, next_code_size, next_link_size
from .target_fer import validate_simulated

Judge = Callable[[Any], Margin]
_MODULATIONS = ("bpsk", "qpsk", "16qam", "64qam", "256qam")
_USUAL_GAP_DB = 2.0  # to capacity
_NOTABLE_BITS = 0.25  # a symbol, which larger constellations would add


class Request(NamedTuple):
    gains: np.ndarray
    symbols: int
    power_db: float
    target_fer: float
    crc: Crc
    list_size: int | None
    progress: bool


def _beat(
    request: Request, judge: Judge, best: Design | None, name: str, first: int
) -> Design | None:
    """The best so far, or a design with this modulation that carries more."""
    n = request.symbols * MODULATIONS[name].bits_per_symbol
    if not 2 <= n <= _validate.MAX_LENGTH:
        return best
    make = partial(design_code, request.gains, n, power_db=request.power_db, modulation=name)
    make = partial(make, crc=request.crc, list_size=request.list_size)
    least, first = (1, first) if best is None else (best.k + 1, best.k + 1)
    sizes = range(least, n - crc_length(request.crc) + 1)
    while True:
        try:
            return largest(make, judge, next_code_size, sizes, first) or best
        except TooFewCodewordsError as error:
            sizes = range(error.k + 1, sizes.stop)


def _one_modulation(request: Request, simulated: Judge | None) -> Design | None:
    best, under_sc = None, request if simulated is None else request._replace(list_size=None)
    estimated = partial(by_estimate, request.target_fer)
    for name in _MODULATIONS:
        best = _beat(under_sc, estimated, best, name, request.symbols // 2)
    if simulated is None:
        return best
    names, first = list(_MODULATIONS), 1
    if best is not None:  # start from SC's best, which is likely close
        names.insert(0, names.pop(names.index(best.modulation)))
        first, best = best.k, None
    with progress_bar("Simulating each modulation", request.progress, total=len(names)) as bar:
        for name in names:
            best = _beat(request, simulated, best, name, first)
            bar.update(1)
    return best


def _usual_payload(request: Request, setting: Setting, sizes: range) -> int:
    """That of a design with the usual gap to the limit."""
    follows_gains = setting.csit or not setting.fades
    gap_db = usual_gap_db(request.list_size or 1, follows_gains and setting.known is None)

    def limit_fer(k: int) -> float:
        limit = Limit(setting.draws, request.symbols, k + crc_length(request.crc), follows_gains)
        return float(limit.fers([request.power_db - gap_db])[0])

    return bisect(sizes, request.target_fer, key=limit_fer)


def _whole_transmitter(
    request: Request, simulated: Judge | None, setting: Setting, **choices: Any
) -> LinkDesign | None:
    sizes = range(1, most_bits(setting) - crc_length(request.crc) + 1)
    first = _usual_payload(request, setting, sizes)
    choices |= {"crc": request.crc, "list_size": request.list_size, "known_gains": setting.known}
    with progress_bar("Designing", request.progress) as bar:

        def make(k: int) -> LinkDesign:
            bar.set_postfix_str(f"k = {k}")
            bar.update((1 - bar.n) / 4)
            return design_link(request.gains, request.symbols, k, request.power_db, **choices)

        judge = simulated or partial(by_estimate, request.target_fer)
        return largest(make, judge, next_link_size, sizes, first, trusts_guess=True)


def _simulated(request: Request, options: dict[str, Any]) -> Judge | None:
    if request.list_size in (None, 1):
        if options:
            raise ValueError(f"{', '.join(options)} applies to simulations, which need a list_size")
        return None
    validate_simulated(request.target_fer, ", or leave out list_size")
    return by_simulation(request.target_fer, options)


def _advise_if_saturated(request: Request, best: Design | LinkDesign) -> None:
    is_loaded = isinstance(best, LinkDesign)
    most = MODULATIONS["1024qam" if is_loaded else _MODULATIONS[-1]].bits_per_symbol
    loadings = (mode.frame.loading for mode in best.scheme.modes)
    if max(each.depth * each.dimensions for each in loadings) < most:
        return
    snrs = best.setting.draws**2 * 10 ** (request.power_db / 10)
    bits = np.log2(1 + snrs * fill_each(snrs, np.ones(snrs.shape[1]), None))
    # The draw that decides the FER: a weaker one is lost, and a stronger one has room to spare.
    deciding = bits[np.argsort(bits.mean(axis=1))[int(request.target_fer * len(bits))]]
    if np.maximum(deciding - np.log2(10) * _USUAL_GAP_DB / 10 - most, 0).mean() < _NOTABLE_BITS:
        return
    way_out = (
        "less power would carry nearly as much" if is_loaded else "shaping=False allows 1024-QAM"
    )
    advise(
        f"the design stops at the largest constellation, {2**most}-QAM: it carries "
        f"{best.k / request.symbols:.1f} bits a symbol, and the capacity is {deciding.mean():.1f}; "
        f"{way_out}"
    )


def adapt_link(
    gains: ArrayLike,
    num_symbols: int,
    power_db: float,
    target_fer: float,
    *,
    crc: Crc = None,
    list_size: int | None = None,
    progress: bool = True,
    known_gains: ArrayLike | None = None,
    csit: bool = True,
    shaping: bool | str | None = None,
    **options: Any,
) -> Design | LinkDesign:
    """The design with the most payload bits that meets a FER.

    For draws it searches the transmitters of ``design_link``, to about 0.7 % of k, and the FER
    holds for those draws. For a fixed channel it returns a ``Design`` from BPSK to 256-QAM, unless
    ``shaping`` is given. Under SC the estimate decides. For a list, candidates are simulated,
    and the 95 % interval of the result lies below the target. It warns if the channel could carry
    notably more than its largest constellation does. Too few draws are refused.

    Args:
        gains, num_symbols, power_db, crc, list_size, known_gains, csit: As for ``design_link``,
            but ``gains`` cannot be a function.
        target_fer: The highest acceptable FER.
        progress: Show a progress bar.
        shaping: If given, it searches ``design_link`` with that, also for a fixed channel.
        options: For ``simulate``, such as ``check_node``, ``seed``, ``threads`` or ``executor``.
            A candidate runs for at most ``target_errors``, by default 300, and ``max_frames``.

    Raises:
        ValueError: If not even one bit meets the target.

    >>> design = adapt_link([1.0, 0.6], num_symbols=64, power_db=12, target_fer=1e-2)
    >>> design.modulation, design.k
    ('16qam', 146)
    """
    magnitudes = _validate.gains_or_draws(gains)
    request = Request(
        magnitudes,
        _validate.integer("num_symbols", num_symbols, magnitudes.shape[-1], _validate.MAX_LENGTH),
        _validate.power_db(power_db),
        _validate.probability("target_fer", target_fer),
        validate_crc(crc),
        _validate.optional_list_size(list_size),
        progress,
    )
    simulated = _simulated(request, options)
    with withheld():
        if magnitudes.ndim == 1 and shaping is None and known_gains is None:
            best: Design | LinkDesign | None = _one_modulation(request, simulated)
        else:
            setting = validate_setting(magnitudes, request.symbols, csit).told(known_gains)
            shapes = shaping is None or shaping
            best = _whole_transmitter(request, simulated, setting, csit=csit, shaping=shapes)
    if best is None:
        raise ValueError(
            f"no code on {request.symbols} symbols at {request.power_db:g} dB meets "
            f"target_fer={request.target_fer:g}, not even with k=1; raise power_db, num_symbols "
            "or target_fer"
        )
    _advise_if_saturated(request, best)
    if best.setting.fades:
        raised_db = request.power_db + (list_gain_db(best.list_size or 1) if simulated else 0)
        validate_estimates(
            log_hazards(best.scheme, best.setting.own, raised_db), request.target_fer
        )
    return best
