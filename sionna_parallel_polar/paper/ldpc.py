"""Error counts of the LDPC baseline. The only part of the figures that needs Sionna."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from .._progress import progress_bar
from ..baseline.code import ldpc_graph
from ..baseline.job import LdpcJob, RoundCode, constant_powers
from ..files import storage
from ..scheme.knowledge import Draws
from ..scheme.round_draws import RoundDraws
from ..scheme.spec import Channels, validate_spec
from ..simulation import checkpoint
from ..simulation.counts import Counts, Limits, validate_counts
from ..simulation.runner import Blocks, count_errors, make_key, open_workers
from .scenario import Budget

_ITERATIONS = 100
_FORMAT_VERSION = 2  # of a checkpoint: one count and no design


def _job(gains: Sequence[float], n: int, k: int, power_db: float, share: float | None) -> LdpcJob:
    """The link of ``LDPCLink``, with BPSK and the sorted mapping."""
    spec = validate_spec(gains, n, k, power_db, None, "bpsk")
    allocation = "mercury" if share is None else [share, 1 - share]
    powers = Channels(spec.gains, spec.frame).classic_powers(allocation, spec.power)
    graph, variables = ldpc_graph(n, k, _ITERATIONS)
    draws, key = spec.gains[None], make_key(round((share or 0) * 1000), power_db)
    codes, met = [RoundCode(graph, [variables])], RoundDraws.of(Draws(draws), 1, False)
    return LdpcJob(codes, spec.frame, None, constant_powers(powers), met, key)


def _load_counts(path: Path | None, settings: dict[str, Any]) -> Counts:
    def build(record: Any) -> Counts:
        storage.validate_header(record, checkpoint.KIND, _FORMAT_VERSION)
        checkpoint.validate_settings(record["settings"], settings)
        return validate_counts(record["counts"][0], settings["k"], rounds=1)

    return storage.read_json(path, build) if path and path.exists() else Counts()


def _save_counts(path: Path, settings: dict[str, Any], counts: Counts) -> None:
    content = {"settings": settings, "counts": [counts.to_record()]}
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
    job = _job(gains, n, k, power_db, share)
    job.warm_up()
    with (
        open_workers(None, None) as workers,
        progress_bar(f"LDPC at {power_db:.2f} dB", True) as bar,
        closing(count_errors(Blocks.of(job), limits, workers, counts)) as batches,
    ):
        for counts, _ in batches:
            if path:
                _save_counts(path, settings, counts)
            bar.update(limits.progress(counts) - bar.n)
    return counts
