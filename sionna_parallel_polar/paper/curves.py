"""Figure 6: simulated FER over power."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from ..baseline.code import validate_ldpc_size
from ..coding.crc import Crc
from ..design.code import Design
from ..planning.design_code import design_code
from ..plots import COLOURS, legend_beside, plot_counts
from ..simulation.api import simulate
from ..theory.bounds import normal_approximation_db
from .ldpc import ldpc_counts
from .scenario import FULL, GAINS, QUICK, Budget, Effort, K, N

Rows = list[tuple[float, int, int]]
"""(power in dB, frame errors, frames)"""

_MOST_POINTS = 40
_PILOT_FRAMES, _TOP_FER = 48, 0.4  # a curve starts where a pilot run loses less than this
_LDPC_TOP_FER = 0.75


class Decoding(NamedTuple):
    decoder: str
    list_size: int = 1
    crc: Crc = None
    allocation: str = "polar"
    checks: bool = False
    """Whether the code is designed for its list, which the paper's codes are not."""

    def __str__(self) -> str:
        decoder = "SC" if self.decoder == "sc" else f"SCL-{self.list_size}"
        power = "mercury" if self.allocation == "mercury" else "polar-optimal"
        if self.crc:
            decoder += f" + {self.crc}"
        if self.checks:
            decoder += " + checks"
        return f"{decoder}, {power}"


DECODERS = Decoding("sc"), Decoding("scl", 32), Decoding("adaptive", 32, "CRC20")
FOR_LISTS = tuple(Decoding("adaptive", size, "CRC16", checks=True) for size in (32, 1024))
LDPC = "5G LDPC, mercury"


class Study(NamedTuple):
    gains: Sequence[float]
    n: int
    k: int

    def design(self, decoding: Decoding, power_db: float) -> Design:
        options: dict[str, Any] = {"allocation": decoding.allocation, "crc": decoding.crc}
        if decoding.checks:
            options["list_size"] = decoding.list_size
        return design_code(self.gains, self.n, self.k, power_db, mapping="sorted", **options)

    def powers_db(self, step: float) -> list[float]:
        """A grid upwards from where the best code would lose a third of its frames."""
        step *= max(1, round((N / self.n) ** 0.25))
        first = np.ceil(normal_approximation_db(*self, 0.3) / step)
        return [round(float(step * (first + index)), 6) for index in range(_MOST_POINTS)]

    @property
    def ldpc_size(self) -> tuple[int, int]:
        return (16200, 8100) if (self.n, self.k) == (N, K) else (self.n, self.k)


def polar_curve(study: Study, decoding: Decoding, budget: Budget, folder: Path | None) -> Rows:
    """Redesign and simulate from the top of the waterfall down to the budget's FER."""
    design = cache(lambda power: study.design(decoding, power))
    powers = study.powers_db(0.1 if decoding.crc else 0.2)
    pilot: dict[str, Any] = {"decoder": decoding.decoder, "list_size": min(decoding.list_size, 32)}
    pilot |= {"max_frames": _PILOT_FRAMES, "seed": 1}
    while len(powers) > 1 and simulate(design(powers[0]), **pilot).fer > _TOP_FER:
        powers.pop(0)
    rows: Rows = []
    for power in powers:
        name = f"{decoding.decoder}_{decoding.list_size}_{decoding.crc}_{decoding.allocation}"
        name += f"_{power:.2f}"
        if decoding.checks:
            name += "_checks"
        point = simulate(
            design(power),
            decoder=decoding.decoder,
            list_size=decoding.list_size,
            target_errors=budget.errors,
            max_frames=budget.frames,
            checkpoint=folder and folder / f"{name}.json",
            progress=True,
        )
        rows.append((power, point.frame_errors, point.frames))
        if point.fer <= budget.lowest_fer:
            break
    return rows


def ldpc_curve(study: Study, budget: Budget, folder: Path | None) -> Rows:
    size, rows = study.ldpc_size, []
    powers = study.powers_db(0.1)

    def is_hopeless(power_db: float) -> bool:
        pilot = ldpc_counts(study.gains, *size, power_db, Budget(32, 32))
        return pilot.frame_errors > _LDPC_TOP_FER * pilot.frames

    # Coarse steps, since frames that fail are the slowest to decode.
    while len(powers) > 2 and is_hopeless(powers[2]):
        powers = powers[2:]
    for power in powers[1:]:
        counts = ldpc_counts(study.gains, *size, power, budget, folder=folder)
        rows.append((power, counts.frame_errors, counts.frames))
        if counts.frame_errors <= counts.frames * budget.lowest_fer:
            break
    return rows


def ldpc_obstacle(study: Study) -> str | None:
    """Why the LDPC baseline cannot run, if it cannot."""
    try:
        import_module("..backend", __package__)
        validate_ldpc_size(*study.ldpc_size)
    except (ImportError, ValueError) as error:
        return str(error)
    return None


def polar_curves(study: Study, effort: Effort, folder: Path | None) -> Iterator[tuple[str, Rows]]:
    for decoder in DECODERS:
        for allocation in ("polar", "mercury"):
            decoding = decoder._replace(allocation=allocation)
            budget = getattr(effort, decoding.decoder)
            yield str(decoding), polar_curve(study, decoding, budget, folder)


def draw_curves(study: Study, curves: dict[str, Rows], ax: Any = None) -> Any:
    """One colour and marker for each code and decoder; mercury/waterfilling is dashed."""
    codes = list(dict.fromkeys(label.split(",")[0] for label in curves))
    for label, rows in curves.items():
        index = codes.index(label.split(",")[0])
        style = {"color": COLOURS[index], "marker": "os^Dv<>"[index], "label": label}
        ax = plot_counts(rows, ax, linestyle="--" if "mercury" in label else "-", **style)
    fers = np.geomspace(1e-4, 0.5, 20)
    limits = [normal_approximation_db(*study, fer) for fer in fers]
    ax.plot(limits, fers, ":", color="k", label="normal approximation")
    ax.set_ylim(1e-4, 1)
    return legend_beside(ax)


def plot_fer_over_power(
    gains: ArrayLike = GAINS,
    n: int = N,
    k: int = K,
    *,
    full: bool = False,
    ldpc: bool = True,
    ax: Any = None,
) -> Any:
    """Figure 6: simulate SC, SCL-32 and SCL-32 with CRC-20, each with both allocations.

    Takes minutes at the paper's length. ``full`` counts more errors and takes ten times as
    long. ``ldpc`` adds the 5G LDPC code, which needs Sionna.
    """
    study, effort = Study(_validate.gains(gains).tolist(), n, k), FULL if full else QUICK
    if ldpc and (obstacle := ldpc_obstacle(study)):
        warnings.warn(f"leaving out the LDPC curve: {obstacle}", stacklevel=2)
        ldpc = False
    curves = dict(polar_curves(study, effort, None))
    if ldpc:
        curves[LDPC] = ldpc_curve(study, effort.ldpc, None)
    return draw_curves(study, curves, ax)
