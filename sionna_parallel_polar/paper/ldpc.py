"""Error counts of the LDPC baseline. The only part of the figures that needs Sionna."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import to_numpy
from ..layers.backend import compiled, phy
from ..models import LDPCLink
from ..simulation.checkpoint import Checkpoint
from ..simulation.progress import progress_bar
from ..simulation.runner import Counts, Limits
from .scenario import Budget

ITERATIONS = 100
_FIRST_TRY = 30
_BATCH, _RETRY_BATCH = 16, 2


@cache
def _decoder(n: int, k: int, iterations: int) -> Any:
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, n)
    return compiled(phy.fec.ldpc.LDPC5GDecoder(encoder, num_iter=iterations))


def _bit_errors(link: LDPCLink) -> np.ndarray:
    """Wrong bits in each frame of a batch.

    Sionna's decoder never stops early. A frame that is right after the first try is where a
    parity check would have stopped it, so only the others get all iterations.
    """
    bits, llr = map(to_numpy, link._transmit(_BATCH, link._convert(link.ebno_db)))

    def errors(rows: np.ndarray, iterations: int) -> np.ndarray:
        decoded = _decoder(link.n, link.k, iterations)(link._convert(llr[rows]))
        return np.sum(to_numpy(decoded) != bits[rows], axis=1)

    counts = errors(np.arange(_BATCH), _FIRST_TRY)
    wrong = np.flatnonzero(counts)
    for first in range(0, len(wrong), _RETRY_BATCH):
        rows = np.resize(wrong[first : first + _RETRY_BATCH], _RETRY_BATCH)
        counts[rows] = errors(rows, ITERATIONS)
    return counts


def ldpc_counts(
    gains: Sequence[float],
    n: int,
    k: int,
    power_db: float,
    budget: Budget,
    share: float | None = None,
    folder: Path | None = None,
) -> Counts:
    """Counts with mercury/waterfilling, or with this share of the power on the first channel."""
    limits = Limits(budget.errors, budget.frames)
    settings = {"gains": list(gains), "n": n, "k": k, "power_db": power_db, "share": share}
    name = f"ldpc_{power_db:.2f}_{'mercury' if share is None else share}.json"
    store = Checkpoint(folder and folder / name, settings | limits._asdict(), [k])
    if limits.reached(store.counts[0]):
        return store.counts[0]
    link = LDPCLink(
        gains, n, k, power_db, allocation="mercury" if share is None else [share, 1 - share]
    )
    with progress_bar(f"LDPC at {power_db:.2f} dB", True) as bar:
        while not limits.reached(counts := store.counts[0]):
            entropy = [counts.frames, round(abs(power_db) * 1000), round((share or 0) * 1000)]
            phy.config.seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
            errors = _bit_errors(link)
            store.update(
                0, Counts(*map(int, np.add(counts, (_BATCH, sum(errors > 0), sum(errors)))))
            )
            bar.update(limits.progress(store.counts[0]) - bar.n)
    return store.counts[0]
