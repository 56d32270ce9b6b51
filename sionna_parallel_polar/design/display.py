"""A ``Design`` as text, as a table in a notebook and as a picture."""

import html
from typing import TYPE_CHECKING, Any

import numpy as np

from ..coding.crc import Crc, crc_length
from .mode import Mode
from .objectives import finite_log, information

if TYPE_CHECKING:
    from .code import Design
    from .interface import AnyDesign

_MOST_LISTED = 8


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
    task, code = mode.task, mode.code
    text = f"n = {task.n}, k = {task.k}, {describe_crc(task.crc)}"
    if code.checks:
        text += f", {len(code.checks)} parity checks"
    if task.list_size:
        text += f", for a list of {task.list_size}"
    if task.n < code.length:
        text += f", {mode.rate_matching} from {code.length}"
    return text


def describe_gains(gains: np.ndarray) -> dict[str, str]:
    if gains.ndim == 1:
        return {"gains": listing(gains)}
    mean_db = round(10 * np.log10(np.mean(gains**2)), 1) + 0.0
    return {"draws": f"{len(gains)}, with a mean power gain of {mean_db:.1f} dB"}


def describe_power(design: "AnyDesign") -> str:
    text = f"{design.power_db:g} dB (Eb/N0 {design.ebno_db:.2f} dB)"
    return f"{text} in every frame" if design.setting.fades else text


def summary(design: "Design") -> dict[str, str]:
    return {
        "code": describe_code(design.mode),
        "channels": f"{len(design.gains)}, {design.modulation}, {design.mapping} mapping",
        "gains": listing(design.gains),
        "power": describe_power(design),
        "allocation": f"{design.allocation}: {listing(design.powers)}",
        "estimated FER": f"{design.fer_estimate:.3g} under SC",
    }


def as_text(rows: dict[str, str]) -> str:
    return "\n".join(f"{name:<15}{text}" for name, text in rows.items())


def as_html(rows: dict[str, str]) -> str:
    row = "<tr><th>{}</th><td style='text-align:left'>{}</td></tr>"
    cells = "".join(row.format(name, html.escape(text)) for name, text in rows.items())
    return f"<table>{cells}</table>"


def plot(design: "Design", axes: Any) -> Any:
    from .. import plots  # Matplotlib is slow to load

    axes = plots.three_axes(axes)
    plots.plot_powers(design.powers, design.gains**2 * design.powers, axes[0])
    rank = np.argsort(np.argsort(-design.gains, kind="stable"))
    frame = design.mode.task.frame
    ranks = rank[frame.classes // frame.loading.depth]
    plots.plot_mapping(design.permutation, ranks, design.mother_length, design.mapping, axes[1])
    groups = {"unfrozen": design.info_pos, "frozen": design.frozen_pos}
    if design.checks:
        groups["check"] = design.checks.positions
    plots.plot_bits(information(finite_log(design.reliabilities)), groups, axes[2])
    return axes
