"""The rows of a design's summary, as text and as a table in a notebook."""

import html

import numpy as np

from ..coding.crc import Crc, crc_length
from ..scheme.knowledge import Draws
from ..scheme.mode import Mode
from ..scheme.scheme import Scheme

_MOST_LISTED = 8
_QAMS = ("unused", "QPSK", "16-QAM", "64-QAM", "256-QAM", "1024-QAM")
CONSTRUCTIONS = {
    "freezing": "incremental freezing",
    "adaptive freezing": "incremental freezing that follows the gains",
    "extension": "extension of the code",
    "chase": "Chase combining",
}


def listing(values: np.ndarray) -> str:
    if len(values) <= _MOST_LISTED:
        return ", ".join(f"{value:.4g}" for value in values)
    text = f"{values.min():.4g} to {values.max():.4g}"
    if zeros := len(values) - np.count_nonzero(values):
        text += f", {zeros} at zero"
    return text


def describe_crc(crc: Crc) -> str:
    if isinstance(crc, int):
        return f"{crc_length(crc)}-bit CRC {crc:#x}"
    return crc or "no CRC"


def describe_code(mode: Mode) -> str:
    code, text = mode.code, f"n = {mode.n}, k = {mode.k}, {describe_crc(mode.crc)}"
    if code.checks:
        text += f", {len(code.checks)} parity checks"
    if mode.list_size:
        text += f", for a list of {mode.list_size}"
    if mode.n < code.length:
        text += f", {mode.rate_matching} from {code.length}"
    return text


def _describe_symbols(mode: Mode) -> str:
    counts, stages = np.bincount(mode.frame.loading.levels[mode.frame.symbols]), mode.frame.lengths
    symbols = ", ".join(f"{counts[at]} {_QAMS[at]}" for at in np.flatnonzero(counts)[::-1])
    text = f"{symbols}; n = {mode.n}"
    if len(stages) > 1:
        text += f" in {len(stages)} stages"
    if mode.frame.loading.matched:
        return f"{text}, {mode.matched_bits} payload bits matched"
    return f"{text}, {mode.shaping_bits} shaping bits" if mode.shaping_bits else text


def describe_modes(scheme: Scheme, draws: Draws) -> dict[str, str]:
    if len(scheme.modes) == 1:
        return {"symbols": _describe_symbols(scheme.modes[0])}
    shares = np.bincount(scheme.pick_modes(draws.believed), minlength=len(scheme.modes))
    return {
        f"code {number}, {share / shares.sum():.0%}": _describe_symbols(mode)
        for number, (mode, share) in enumerate(zip(scheme.modes, shares, strict=True))
    }


def describe_round(scheme: Scheme) -> str:
    lengths = [mode.n for mode in scheme.modes]
    sizes = " to ".join(map(str, sorted({min(lengths), max(lengths)})))
    return f"{len(lengths)} codes, " * (len(lengths) > 1) + f"n = {sizes}"


def describe_rounds(rounds: int, same_channel: bool, fades: bool) -> str:
    return f"up to {rounds}" + (" on one draw" if same_channel else " on new draws") * fades


def describe_gains(gains: np.ndarray) -> dict[str, str]:
    if gains.ndim == 1:
        return {"gains": listing(gains)}
    mean_db = round(10 * np.log10(np.mean(gains**2)), 1) + 0.0
    return {"draws": f"{len(gains)}, with a mean power gain of {mean_db:.1f} dB"}


def describe_power(power_db: float, ebno_db: float, fades: bool) -> str:
    return f"{power_db:g} dB (Eb/N0 {ebno_db:.2f} dB)" + " in every frame" * fades


def as_text(rows: dict[str, str]) -> str:
    return "\n".join(f"{name:<15}{text}" for name, text in rows.items())


def as_html(rows: dict[str, str]) -> str:
    row = "<tr><th>{}</th><td style='text-align:left'>{}</td></tr>"
    cells = "".join(row.format(name, html.escape(text)) for name, text in rows.items())
    return f"<table>{cells}</table>"
