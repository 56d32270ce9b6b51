"""BPSK as a rival of the loaded designs, which have complex symbols only.

Turned by 45°, it is QPSK with the same bit on both axes. So it is a polar code of twice the length
whose first half is frozen. That wins for a few very short codes.
"""

from dataclasses import replace

import numpy as np

from ..coding.checks import ParityChecks
from ..coding.code import code_with
from ..design.mode import Mode
from ..design.task import Task
from ..theory.loading import Loading

_BOTH_AXES_DB = float(10 * np.log10(2))


def _with_axes(task: Task, dimensions: int, power_db: float) -> Task:
    loading = Loading(np.ones(len(task.gains), int), dimensions)
    return replace(task, frame=replace(task.frame, loading=loading), power_db=power_db)


def bpsk_task(task: Task) -> Task:
    return _with_axes(task, 1, task.power_db + _BOTH_AXES_DB)


def on_both_axes(mode: Mode, power_db: float) -> Mode:
    """The same transmitter with complex symbols of this power."""
    if mode.task.frame.loading.dimensions == 2:
        return mode
    code, half = mode.code, mode.code.length
    checks = ParityChecks({half + at: half + sources for at, sources in code.checks.items()})
    return replace(
        mode,
        task=_with_axes(mode.task, 2, power_db),
        code=code_with(half + code.info_pos, 2 * half, code.crc, checks),
        permutation=(mode.permutation[:, None] + [0, half]).ravel(),
        powers=mode.powers / 2,
        mapping="custom",
    )
