"""How many cores this process may use."""

import os
from functools import cache

import joblib

_VARIABLES = "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"
"""The first that is set counts, so the second can hold back other libraries alone."""

allowed_cores = cache(joblib.cpu_count)  # it knows of affinities and of containers' quotas


def available_cores() -> int:
    """OpenMP's variable may list a number for each level of nesting."""
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in _VARIABLES)
    asked = (int(text) for text in texts if text.isdecimal() and int(text))
    return min(allowed_cores(), next(asked, allowed_cores()))
