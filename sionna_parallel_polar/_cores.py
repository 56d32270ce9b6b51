"""How many cores this process may use."""

import math
import os
from functools import cache
from pathlib import Path

_VARIABLES = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"
"""The first that is set counts, so the second can hold back other libraries alone."""


def _numbers_in(*paths: Path) -> list[float]:
    try:
        return [float(word) for path in paths for word in path.read_text("ascii").split()]
    except (OSError, ValueError):  # no such group, or "max"
        return []


@cache
def quota(root: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")) -> float:
    """The cores that Linux's control groups (version 1 or 2) and their parents allow."""
    lines = own.read_text("utf-8", "replace").splitlines() if own.is_file() else []
    groups = [Path(line.split(":", 2)[-1].lstrip("/")) for line in lines]
    least = math.inf
    for group in {Path(), *groups, *(parent for each in groups for parent in each.parents)}:
        older = (root / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period"))
        numbers = _numbers_in(root / group / "cpu.max") or _numbers_in(*older)
        if len(numbers) == 2 and min(numbers) > 0:
            least = min(least, numbers[0] / numbers[1])
    return least


def _asked() -> float:
    """OpenMP's variable may list a number for each level of nesting."""
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in _VARIABLES)
    return next((int(text) for text in texts if text.isdecimal() and int(text)), math.inf)


def available_cores() -> int:
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(own or 1, quota(), _asked()))
