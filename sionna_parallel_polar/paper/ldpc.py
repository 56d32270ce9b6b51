"""Error counts of the LDPC baseline. The only part of the figures that needs Sionna."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import to_numpy
from ..files import storage
from ..layers.backend import LDPC_FRAME_AXIS, compiled, phy
from ..models.codes import sum_product_decoder
from ..models.ldpc import LDPCLink
from ..simulation import checkpoint
from ..simulation.counts import Counts, Limits, check_counts
from ..simulation.progress import progress_bar
from .scenario import Budget

_BATCH, _GROUP, _STEP = 32, 4, 5
_FORMAT_VERSION = 2  # of a checkpoint: one count and no design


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


def _noisy_frames(link: LDPCLink, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Payloads and their LLRs under BPSK. Sionna's generators belong to the user."""
    bits = rng.integers(0, 2, (_BATCH, link.k)).astype(np.float32)
    signs = 2 * to_numpy(link.encoder(link._convert(bits))) - 1
    amplitudes = to_numpy(
        link.deinterleaver(np.resize(link.channel.gains * np.sqrt(link.powers), link.n))
    )
    return bits, 2 * amplitudes * (amplitudes * signs + rng.standard_normal(signs.shape))


def _load_counts(path: Path | None, settings: dict[str, Any]) -> Counts:
    def build(record: Any) -> Counts:
        storage.check_header(record, checkpoint.KIND, _FORMAT_VERSION)
        checkpoint.check_settings(record["settings"], settings)
        return check_counts(record["counts"][0], settings["k"])

    return storage.read_json(path, build) if path and path.exists() else Counts()


def _save_counts(path: Path, settings: dict[str, Any], counts: Counts) -> None:
    content = {"settings": settings, "counts": [counts._asdict()]}
    storage.write_json(path, storage.header(checkpoint.KIND, _FORMAT_VERSION) | content)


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
    path = folder and folder / name
    counts = _load_counts(path, settings)
    if limits.reached(counts):
        return counts
    link = LDPCLink(
        gains, n, k, power_db, allocation="mercury" if share is None else [share, 1 - share]
    )
    with progress_bar(f"LDPC at {power_db:.2f} dB", True) as bar:
        while not limits.reached(counts):
            entropy = [counts.frames, round(abs(power_db) * 1000), round((share or 0) * 1000)]
            sent = _noisy_frames(link, np.random.default_rng(entropy))
            errors = decode_stopping_early(link, *sent)
            frames, lost, bits = np.add(counts[:3], (_BATCH, sum(errors > 0), sum(errors))).tolist()
            counts = Counts(frames, lost, bits, None, None)
            if path:
                _save_counts(path, settings, counts)
            bar.update(limits.progress(counts) - bar.n)
    return counts
