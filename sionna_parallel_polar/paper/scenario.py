"""The paper's scenario, and how much simulation a run spends on it."""

from typing import NamedTuple

GAINS, N, K = (0.9, 0.1), 16384, 8192
POWER_DB = 10.37
FER = 1e-3
"""The FER at which curves are compared."""


class Budget(NamedTuple):
    """A point ends at ``errors`` or ``frames``, and a curve at the first FER ≤ ``lowest_fer``."""

    errors: int
    frames: int
    lowest_fer: float = FER


class Effort(NamedTuple):
    sc: Budget
    scl: Budget
    adaptive: Budget
    long_lists: Budget
    list_designs: Budget
    ldpc: Budget
    ldpc_split: Budget


FULL = Effort(
    sc=Budget(300, 1_000_000, 2e-4),
    scl=Budget(100, 120_000),
    adaptive=Budget(100, 200_000),
    long_lists=Budget(100, 120_000),
    list_designs=Budget(300, 600_000),
    ldpc=Budget(30, 12_000),
    ldpc_split=Budget(20, 640),
)
QUICK = Effort(
    sc=Budget(100, 200_000),
    scl=Budget(20, 15_000),
    adaptive=Budget(20, 25_000),
    long_lists=Budget(10, 1_000, 2e-2),
    list_designs=Budget(10, 1_000, 2e-2),
    ldpc=Budget(8, 256, 3e-2),
    ldpc_split=Budget(8, 32),
)
