"""From what a file's numbers stand for to amplitudes."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate

UNITS = {
    "amplitude": "amplitudes",
    "power": "linear powers, to take their square roots",
    "db": "gains in dB",
    "loss-db": "losses in dB",
}
_DB = re.compile(r"dB|(?<![A-Za-z])(?i:db[mi]?|log ?mag\w*)(?![a-z])")
_OFTEN_DB = re.compile(r"(?i)rxtx|(?<![a-z])hlog")  # as CSIKit and DSL modems name theirs
_SQUARED = re.compile(r"\^2|²|\*\*2")
_POWER = re.compile(
    r"((?<![A-Za-z])(?i:powers?|pwr|energy|si?nr|cnr|rssi|rsrp|squared)|(?<=[a-z])Power)(?![a-z])"
    r"|(?<![A-Za-z])[mµun]W(?![A-Za-z])|[ (\[]W[)\]]?$"
)
_LOSS = re.compile(r"(?i:loss|attenuation|(?<![a-z])atten(?![a-z]))|(?<![A-Za-z])PL(?![A-Za-z])")
_LARGEST_DB = 6000  # where float64 would overflow


def validate_unit(unit: Any, db: bool | None) -> str | None:
    """The unit that either argument states."""
    if unit is None:
        return None if db is None else "db" if db else "amplitude"
    if db is not None:
        raise ValueError("give --gains-unit (unit=) or --gains-db (db=), not both")
    return _validate.choice("unit", unit, UNITS)


def _ask(reason: str, *units: str) -> ValueError:
    short = {"db": "--gains-db (db=True)", "amplitude": "--no-gains-db (db=False)"}
    flags = (short.get(unit, f"--gains-unit {unit} (unit={unit!r})") for unit in units)
    options = (f"{flag} for {UNITS[unit]}" for flag, unit in zip(flags, units, strict=True))
    return ValueError(f"{reason}; pass " + ", or ".join(options))


def _says_loss(values: np.ndarray, words: str) -> re.Match[str] | None:
    """A "loss" that is mostly negative is a gain in dB by another name."""
    return _LOSS.search(words) if np.mean(values < 0) < 0.5 else None


def _refuse_doubts(values: np.ndarray, label: str, remarks: str) -> None:
    """Ask, with the likeliest unit first, unless nothing speaks against amplitudes."""
    if word := _says_loss(values, label):
        raise _ask(f"the file says {word[0]!r}", "loss-db", "amplitude")
    if word := _DB.search(f"{label} {remarks}"):
        raise _ask(f"the file says {word[0]!r}", "db", "amplitude")
    if word := _OFTEN_DB.search(label):
        raise _ask(f"columns named {word[0]!r} are often in dB", "db", "amplitude")
    if (values < 0).any():
        raise _ask("a value is negative", "db", "amplitude")
    if word := _SQUARED.search(f"{label} {remarks}") or _POWER.search(label):
        raise _ask(f"the file says {word[0].strip(' ([])')!r}", "power", "db", "amplitude")


def to_amplitudes(
    numbers: ArrayLike, unit: str | None, db: bool | None, label: str = "", remarks: str = ""
) -> np.ndarray:
    """``label`` is the column's name and unit, and ``remarks`` are the file's other words."""
    values, stated = np.asarray(numbers), validate_unit(unit, db)
    if np.imag(values).any():
        if stated not in (None, "amplitude"):
            raise ValueError("complex gains are amplitudes; leave out --gains-db or --gains-unit")
        return values
    real = values.real
    if stated is None:
        _refuse_doubts(real, label, remarks)
    if db and (word := _says_loss(real, f"{label} {remarks}")):
        raise ValueError(
            f"the file says {word[0]!r}; in place of --gains-db pass --gains-unit loss-db "
            "(unit='loss-db'), or --gains-unit db if the values are gains after all"
        )
    if stated == "power":
        if (real < 0).any():
            raise ValueError("a linear power cannot be negative; for dB pass --gains-unit db")
        return np.sqrt(real)
    if stated in ("db", "loss-db"):
        return 10 ** (np.minimum(real if stated == "db" else -real, _LARGEST_DB) / 20)
    return values
