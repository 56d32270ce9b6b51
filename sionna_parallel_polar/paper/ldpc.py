"""Error counts of the LDPC baseline. The only part of the figures that needs Sionna."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import to_numpy
from ..layers.backend import LDPC_FRAME_AXIS, compiled, phy
from ..models.codes import sum_product_decoder
from ..models.ldpc import LDPCLink
from ..simulation.checkpoint import Checkpoint
from ..simulation.progress import progress_bar
from ..simulation.runner import Counts, Limits
from .scenario import Budget

_BATCH, _GROUP, _STEP = 32, 4, 5


@cache
def _stepper(n: int, k: int) -> Any:
    """A few iterations of the link's decoder, from and to its messages."""
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, n)
    return compiled(sum_product_decoder(encoder, _STEP, return_state=True))


def decode_stopping_early(link: LDPCLink, bits: np.ndarray, llr: np.ndarray) -> np.ndarray:
    """Wrong bits in each frame.

    Sionna's decoder always runs all its iterations. A frame that has become right is where a
    parity check would have stopped it, so only the others go on.
    """
    errors = np.ones(len(bits), int)
    messages: dict[Any, np.ndarray] = {}
    for iteration in range(0, link.num_iter, _STEP):
        wrong = np.flatnonzero(errors)
        for first in range(0, len(wrong), _GROUP):
            rows = np.resize(wrong[first : first + _GROUP], _GROUP)  # one shape, one compilation
            state = None
            if iteration:
                state = link._convert(np.stack([messages[row] for row in rows], LDPC_FRAME_AXIS))
            decoded, state = _stepper(link.n, link.k)(link._convert(llr[rows]), msg_v2c=state)
            errors[rows] = np.sum(to_numpy(decoded) != bits[rows], axis=1)
            messages.update(zip(rows, to_numpy(state).swapaxes(0, LDPC_FRAME_AXIS), strict=True))
    return errors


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
            sent = map(to_numpy, link._transmit(_BATCH, link._convert(link.ebno_db)))
            errors = decode_stopping_early(link, *sent)
            frames, lost, bits = np.add(counts[:3], (_BATCH, sum(errors > 0), sum(errors))).tolist()
            store.update(0, Counts(frames, lost, bits, None, None))
            bar.update(limits.progress(store.counts[0]) - bar.n)
    return store.counts[0]
