"""From a file of any supported kind to gains or draws, as amplitudes."""

import re
from typing import Any

import numpy as np

from .. import _advice, _validate
from .choice import find
from .content import Request, to_number
from .formats import opened
from .storage import PathLike

_LINES, _BLANKS = ("rows", "columns"), ("", "nan", "null", "empty")
UNITS = {"amplitude": "amplitudes", "power": "powers", "db": "gains in dB", "loss-db": "dB losses"}
# CSIKit's RXTX and the Hlog of DSL modems are in dB too.
_DB = re.compile(r"dB|(?<![A-Za-z])(?i:db[mi]?|log ?mag\w*|hlog|rxtx)(?![a-z])")
_POWER = re.compile(
    r"((?<![A-Za-z])(?i:powers?|pwr|energy|si?nr|cnr|rssi|rsrp|squared)|(?<=[a-z])Power)(?![a-z])"
    r"|(?<![A-Za-z])[mµun\ufffd]W(?![A-Za-z])|[ (\[]W\b|\^2|²|\*\*2|(?<=[\w|)])\ufffd(?![\w\ufffd])"
)
_LOSS = re.compile(r"(?i:loss|attenuation|(?<![a-z])atten(?![a-z]))|(?<![A-Za-z])PL(?![A-Za-z])")


def _ask(reason: str, *units: str) -> ValueError:
    flags = (f"--gains-unit {unit} (unit={unit!r}) for {UNITS[unit]}" for unit in units)
    return ValueError(f"{reason}; pass " + ", or ".join(flags))


def to_amplitudes(numbers: Any, unit: str | None, words: str = "") -> np.ndarray:
    """Without a unit, ask if anything speaks against amplitudes; the likeliest unit comes first."""
    values, unit = np.asarray(numbers), unit and _validate.choice("unit", unit, UNITS)
    if np.iscomplexobj(values) and unit not in (None, "amplitude"):
        raise ValueError("complex gains are amplitudes; leave out --gains-db or --gains-unit")
    if values.imag.any() or unit == "amplitude":
        return values
    # A "loss" that is mostly negative is a gain in dB by another name.
    loss = _LOSS.search(words) if 2 * np.sum(values.real < 0) < values.size else None
    if loss and unit == "db":
        _advice.advise(f"the file says {loss[0]!r}; for losses pass --gains-unit loss-db")
    if unit in ("db", "loss-db"):
        return 10 ** (np.minimum(values if unit == "db" else -values, 6000) / 20)  # no overflow
    if (values.real < 0).any():
        raise _ask("a value is negative", "loss-db" if loss else "db", "amplitude")
    if unit == "power":
        return np.sqrt(values)
    if loss:
        raise _ask(f"the file says {loss[0]!r}", "loss-db", "amplitude")
    if word := _DB.search(words):
        raise _ask(f"the file says {word[0]!r}", "db", "amplitude")
    if word := _POWER.search(words):
        raise _ask(f"the file says {word[0]!r}, as for linear powers", "power", "db", "amplitude")
    return values


def _load(path: PathLike, request: Request, row: int | None = None) -> np.ndarray:
    decimal = request.decimal and _validate.choice("decimal", request.decimal, ("point", "comma"))
    lines = request.channels_in and _validate.choice("channels_in", request.channels_in, _LINES)
    header = None if request.header is None else _validate.flag("header", request.header)
    mark = str(request.unused).strip().lower()
    number = np.nan if request.unused is None else to_number(mark)
    marks = _BLANKS if mark in _BLANKS else (mark,) if number is None else ()
    request = request._replace(decimal=decimal, channels_in=lines, header=header, marks=marks)
    with opened(path, request) as (content, request):
        values, words = find(content, request)
        if row is not None:
            values = values[_validate.integer("row", row, 1, len(values)) - 1]
        is_used, gains = ~np.isnan(values) if marks else values != number, np.zeros_like(values)
        if np.isnan(used := values[is_used]).any():
            raise ValueError("a value is nan; if that marks an unused channel, pass --unused nan")
        gains[is_used] = to_amplitudes(used, request.unit, f"{words} {content.remarks}")
        (_validate.gains if gains.ndim == 1 else _validate.draws)(abs(gains))
    return gains


def load_gains(
    path: PathLike,
    *,
    column: str | int | None = None,
    row: int | None = None,
    part: str | None = None,
    unused: str | float | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    channels_in: str | None = None,
    header: bool | None = None,
) -> np.ndarray:
    """Read channel amplitudes, real or complex, from a table, or a NumPy, MATLAB or JSON file.

    Where the file could be read in two ways, the error names the argument that settles it.
    ``column`` and ``row`` count from 1, and ``part`` is a path such as "h[:, 6:12]", from 0.
    ``unit`` is "amplitude", "power", "db" or "loss-db". The manual's page "Files" has the rest.
    """
    options = column, part, unused, unit, decimal, encoding, channels_in, header
    return _load(path, Request("gains" if row is None else "draws", *options), row)


def load_draws(path: PathLike, **options: Any) -> np.ndarray:
    """Read draws [D, L] of the amplitudes, with the arguments of ``load_gains`` but ``row``."""
    return _load(path, Request("draws", **options))
