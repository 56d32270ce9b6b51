"""The power at which a design reaches a given FER."""

from __future__ import annotations

from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .. import _validate
from ..scheme.knowledge import MAX_SYMBOLS
from ..scheme.spec import validate_spec
from ..simulation.new_draws import DrawFunction
from .channels import validate_channel
from .code_power import power_for_code
from .design_code import design_code
from .design_fading import design_fading


def _are_draws(gains: Any) -> bool:
    """A single column is more likely one list of gains, for which the error says what to do."""
    try:
        shape = _validate.to_numpy(gains).shape
    except ValueError:  # rows of unequal length
        return False
    return len(shape) == 2 and shape[1] > 1


def required_power_db(
    gains: ArrayLike | DrawFunction, n: int, k: int, target_fer: float, **design_options: Any
) -> float:
    """The ``power_db`` at which a code designed for it has ``target_fer``, under its own decoder.

    ``design_options`` are the keyword arguments of ``design_code``. If ``gains`` is a matrix of
    draws or a function that makes them, they are those of ``design_fading``, and too few draws are
    refused. Under SC the estimate decides. For a list or a function it simulates, as
    ``design_link`` does.

    >>> round(required_power_db([0.9, 0.1], 16384, 8192, 1e-3, allocation="mercury"), 1)
    10.7
    """
    target_fer, options = _validate.probability("target_fer", target_fer), dict(design_options)
    if not callable(gains):
        fades = options.keys() & {"csit", "known_gains"} or _are_draws(gains)
        gains = _validate.draws(gains) if fades else _validate.gains(gains)
    knowledge = options.get("csit", True), options.pop("known_gains", None)
    channel = validate_channel(gains, MAX_SYMBOLS, *knowledge, target_fer)
    setting, code = channel.setting, (options.get("crc"), options.get("modulation", "bpsk"))
    designer: Any = design_code
    if setting.fades:
        designer = partial(design_fading, known_gains=setting.known)
    make = partial(designer, setting.gains, n, k, **options)
    spec = validate_spec(setting.draws.max(axis=0), n, k, 0.0, *code, options.get("list_size"))
    return power_for_code(make, spec, channel, target_fer)
