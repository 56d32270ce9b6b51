"""Our numbers beside the paper's."""

from typing import Any, NamedTuple

from ..planning.design_code import design_code
from ..theory.bounds import normal_approximation_db, shannon_limit_db
from ..theory.statistics import crossing
from .analytic import frozen_information, share
from .curves import DECODERS, LDPC, Rows, Study
from .scenario import FER, POWER_DB


class Line(NamedTuple):
    quantity: str
    paper: str
    ours: str


def _power_at_target(rows: Rows | None) -> float | None:
    if not rows:
        return None
    return crossing([row[0] for row in rows], [errors / frames for _, errors, frames in rows], FER)


def _gap(worse: float | None, better: float | None) -> str:
    return "not reached" if worse is None or better is None else f"{worse - better:.2f} dB"


def _simulated(study: Study, curves: dict[str, Rows]) -> list[Line]:
    power = {label: _power_at_target(rows) for label, rows in curves.items()}
    bound, main = normal_approximation_db(*study, FER), power[str(DECODERS[-1])]
    lines = []
    for decoding, stated in zip(DECODERS, ("1.2 dB", "0.7 dB", "0.4 dB"), strict=True):
        gain = _gap(power[str(decoding._replace(allocation="mercury"))], power[str(decoding)])
        lines.append(Line(f"Gain over mercury, {str(decoding).split(',')[0]}", stated, gain))
    lines.append(Line("Lead over 5G LDPC", "0.4 dB", _gap(power.get(LDPC), main)))
    lines.append(Line("Gap to the normal approximation", "0.6 dB", _gap(main, bound)))
    for label in curves:
        if label.startswith(("SCL-256", "SCL-1024")) or "checks" in label:
            lines.append(
                Line(f"The same with {label.split(',')[0]}", "", _gap(power[label], bound))
            )
    return lines


def _side_claims(study: Study) -> list[Line]:
    polar, mercury, second = (
        design_code(*study, POWER_DB, allocation=name, mapping="sorted")
        for name in ("polar", "mercury", "max-information")
    )
    short: dict[str, Any] = {"gains": [1, 0.7], "n": 8, "k": 4, "power_db": 9}
    alternating, ordered = (
        design_code(**short, allocation="uniform", mapping=name).fer_estimate
        for name in ("alternating", "sorted")
    )
    return [
        Line(
            "Frozen information, polar / mercury",
            "under half",
            f"{frozen_information(polar):.4f} / {frozen_information(mercury):.4f}",
        ),
        Line(
            "FER at n = 8, alternating / sorted",
            "alternating wins",
            f"{alternating:.2e} / {ordered:.2e}",
        ),
        Line(
            "Share of channel 0, second objective / FER",
            "almost equal",
            f"{share(second.powers):.4f} / {share(polar.powers):.4f}",
        ),
    ]


def compare(study: Study, curves: dict[str, Rows]) -> list[Line]:
    limit = shannon_limit_db(study.gains, study.k / study.n)
    first = Line("Shannon limit", "7.37 dB", f"{limit:.2f} dB")
    return [first, *_simulated(study, curves), *_side_claims(study)]


def table(lines: list[Line]) -> str:
    rows = [Line(f"Quantity (power gaps at FER {FER:g})", "Paper", "Ours"), *lines]
    return "\n".join(f"{quantity:<44}{paper:<18}{ours}" for quantity, paper, ours in rows)
