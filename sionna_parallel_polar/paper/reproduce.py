"""``parallel-polar reproduce``: every figure and number, from fresh computation."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._version import __version__
from ..files import storage
from ..simulation.api import simulate
from ..theory.bounds import shannon_limit_db
from . import analytic
from .comparison import compare, table
from .curves import (
    DECODERS,
    FOR_LISTS,
    LDPC,
    Decoding,
    Rows,
    Study,
    draw_curves,
    ldpc_curve,
    ldpc_obstacle,
    polar_curve,
    polar_curves,
)
from .ldpc import ldpc_counts
from .scenario import FULL, GAINS, Budget, Effort, K, N

PAPER = Study(GAINS, N, K)
_CRCS = ("CRC11", "CRC16", "CRC20", "CRC24C")
_LDPC_SHARES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def _save(path: Path, draw: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    draw(*args, ax=figure.subplots(), **kwargs)
    figure.savefig(path, dpi=120)


def _crc_study(study: Study, power_db: float, budget: Budget, folder: Path) -> dict[str, Any]:
    """Counts with up to 1024 paths for each CRC length, on the same noise."""
    counts = {}
    for crc in _CRCS:
        result = simulate(
            study.design(Decoding("adaptive", 1024, crc), power_db),
            decoder="adaptive",
            list_size=1024,
            target_errors=budget.errors,
            max_frames=budget.frames,
            seed=2,  # other frames than the curves', which the choice would otherwise flatter
            checkpoint=folder / f"crc_study_{crc}.json",
            progress=True,
        )
        counts[crc] = (power_db, result.frame_errors, result.frames)
    return counts


def _ldpc_over_split(
    study: Study, budget: Budget, powers_db: list[float], folder: Path
) -> dict[float, Rows]:
    splits: dict[float, Rows] = {power: [] for power in powers_db}
    for power, rows in splits.items():
        for share in _LDPC_SHARES:
            counts = ldpc_counts(study.gains, *study.ldpc_size, power, budget, share, folder)
            rows.append((share, counts.frame_errors, counts.frames))
    return splits


def _shortened(effort: Effort) -> str:
    lines = ["Shortened against --full, so gaps are rough and some are not reached:"]
    for name, short, full in zip(Effort._fields, effort, FULL, strict=True):
        line = f"  {name.replace('_', ' '):<12} {short.errors} errors or {short.frames} frames a "
        line += f"point, not {full.errors} or {full.frames}"
        if short.lowest_fer != full.lowest_fer:
            line += f"; ends at FER {short.lowest_fer:g}"
        lines.append(line)
    return "\n".join([*lines, "  figure 3     LDPC at one power, not two"])


def reproduce(output: Path, effort: Effort, study: Study = PAPER) -> None:
    """Write the figures and ``counts.json`` to ``output``. A broken-off run resumes."""
    folder = output / ("checkpoints-full" if effort == FULL else "checkpoints-short")
    folder.mkdir(parents=True, exist_ok=True)
    limit = shannon_limit_db(study.gains, study.k / study.n)
    powers_db = [round(float(power), 2) for power in limit - 0.01 + np.linspace(1, 3, 5)]
    _save(output / "figure1.png", analytic.plot_allocations)
    _save(output / "figure2.png", analytic.plot_mapping_rates, study.n)
    _save(output / "figure4.png", analytic.plot_rate_over_split, *study)
    _save(output / "figure5.png", analytic.plot_frozen_information, *study)

    curves: dict[str, Rows] = {}

    def add(label: str, rows: Rows) -> None:
        curves[label] = rows
        power, errors, frames = rows[-1]
        print(
            f"{label:<34} ends at {power:5.2f} dB: {errors} errors in {frames} frames", flush=True
        )

    for label, rows in polar_curves(study, effort, folder):
        add(label, rows)
    main = curves[str(DECODERS[-1])]
    near = min(main, key=lambda row: abs(np.log((row[1] + 1) / row[2] / 0.05)))[0]
    by_crc = _crc_study(study, near, effort.long_lists, folder)
    best_crc = min(by_crc, key=lambda crc: by_crc[crc][1] / by_crc[crc][2])
    for list_size in (256, 1024):
        decoding = Decoding("adaptive", list_size, best_crc)
        add(str(decoding), polar_curve(study, decoding, effort.long_lists, folder))
    for decoding in FOR_LISTS:
        add(str(decoding), polar_curve(study, decoding, effort.list_designs, folder))
    splits: dict[float, Rows] = {}
    if obstacle := ldpc_obstacle(study):
        print(f"Leaving out the LDPC code: {obstacle}")
    else:
        add(LDPC, ldpc_curve(study, effort.ldpc, folder))
        chosen = powers_db[:2] if effort == FULL else powers_db[1:2]
        splits = _ldpc_over_split(study, effort.ldpc_split, chosen, folder)

    _save(output / "figure3.png", analytic.plot_fer_over_split, *study, powers_db, ldpc=splits)
    drawn = {label: rows for label, rows in curves.items() if not label.startswith("SCL-256")}
    _save(output / "figure6.png", draw_curves, study, drawn)
    lines = compare(study, curves)
    counts = storage.header("paper counts", 1) | {
        "version": __version__,
        "scenario": study._asdict(),
        "budgets": {name: budget._asdict() for name, budget in effort._asdict().items()},
        "columns": ["power_db (share of channel 0 in ldpc_over_split)", "frame_errors", "frames"],
        "curves": curves,
        "crc_study_list_1024": by_crc,
        "ldpc_over_split": splits,
        "comparison": [line._asdict() for line in lines],
    }
    storage.write_json(output / "counts.json", counts)
    shutil.rmtree(folder)
    print(f"\n{table(lines)}\n")
    if effort != FULL:
        print(_shortened(effort))
    print(f"Wrote figure1.png to figure6.png and counts.json to {output}")
