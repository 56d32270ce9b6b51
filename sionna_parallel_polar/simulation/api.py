"""``simulate`` and ``sweep``."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial

from numpy.typing import ArrayLike

from .. import _checks
from .._jit import warm_up
from .._version import __version__
from ..fading.design import AnyDesign, check_any_design
from ..files import storage
from ..kernels.decoder import make_decoder
from ..kernels.stages import list_sizes
from ..kernels.threads import available_cores
from .checkpoint import Checkpoint
from .progress import progress_bar
from .results import SimulationResult, SweepResult
from .runner import Job, Limits, Workers, count_errors, make_key, run_batch
from .scenario import Scenario


@contextmanager
def _workers(executor: Executor | None, threads: int | None) -> Iterator[Workers]:
    if threads is not None:
        threads = _checks.integer("threads", threads, 1, 1 << 16)
    if executor is None:
        threads = threads or available_cores()
        with ThreadPoolExecutor(threads) as pool:
            yield Workers(pool, threads, batch_seconds=0.2)
    elif isinstance(executor, Executor):
        yield Workers(executor, threads or getattr(executor, "_max_workers", 32), batch_seconds=1)
    else:
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
            "for a Dask client pass client.get_executor()"
        )


def sweep(
    design: AnyDesign | Callable[[float], AnyDesign],
    powers_db: ArrayLike,
    draws: ArrayLike | None = None,
    *,
    known_gains: ArrayLike | None = None,
    decoder: str = "sc",
    list_size: int = 8,
    check_node: str = "exact",
    target_errors: int = 100,
    max_frames: int = 1_000_000,
    target_fer: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: storage.PathLike | None = None,
    progress: bool = True,
) -> SweepResult:
    """Simulate a curve. Each point has the counts that ``simulate`` gives at its power.

    Args:
        design: A ``Design`` or ``FadingDesign`` to run unchanged at every power, or a function
            from ``power_db`` to one, to redesign at each.
        powers_db: The powers, in the order to run them.
        target_fer: Stop after the first point whose FER is at most this.

    The other arguments are those of ``simulate``.

    >>> from sionna_parallel_polar import design_code
    >>> def redesign(power_db):
    ...     return design_code([1.0, 0.5], 256, 128, power_db)
    >>> curve = sweep(redesign, [3, 5, 7, 9], target_fer=0.01, progress=False)
    >>> curve.power_db
    array([3., 5., 7.])
    """
    powers = [_checks.power_db(p, "powers_db") for p in _checks.vector("powers_db", powers_db)]
    if not powers:
        raise ValueError("powers_db is empty; list at least one power")
    limits = Limits(
        _checks.integer("target_errors", target_errors, 1),
        _checks.integer("max_frames", max_frames, 1),
    )
    seed = _checks.integer("seed", seed, 0)
    if target_fer is not None:
        target_fer = _checks.probability("target_fer", target_fer)
    if callable(design):
        scenarios = [Scenario(design(power), draws, known_gains) for power in powers]
    else:
        scenarios = [Scenario(design, draws, known_gains)] * len(powers)
    designs = [scenario.design for scenario in scenarios]
    decoders = {
        d: make_decoder(d._code, decoder, list_size, check_node) for d in dict.fromkeys(designs)
    }
    list_size = decoders[designs[0]].list_size
    recorded: dict = {
        "decoder": decoder,
        "list_size": list_size,
        "check_node": check_node,
        "seed": seed,
    }
    settings = recorded | limits._asdict() | {"target_fer": target_fer, "powers_db": powers}
    settings["designs"] = [scenario.digest for scenario in scenarios]
    store = Checkpoint(checkpoint, settings, [d.k for d in designs])

    points = []
    with _workers(executor, threads) as workers:
        for index, (power, scenario) in enumerate(zip(powers, scenarios, strict=True)):
            channel = scenario.channel(power, min(workers.size, available_cores()))
            job = Job(decoders[scenario.design], channel, make_key(seed, power))
            if executor is None:
                warm_up(partial(run_batch, job, 0, 0), ("simulate", list_sizes(job.decoder)))
            with (
                progress_bar(f"{power:.2f} dB ({index + 1}/{len(powers)})", progress) as bar,
                closing(count_errors(job, limits, workers, store.counts[index])) as run,
            ):
                for counts in run:
                    store.update(index, counts)
                    errors, frames = counts.frame_errors, counts.frames
                    bar.set_postfix_str(f"{errors} errors in {frames} frames", refresh=False)
                    bar.update(limits.progress(counts) - bar.n)
            totals = store.counts[index]._asdict()
            if scenario.design.crc is None:
                totals["undetected_errors"] = None
            points.append(
                SimulationResult(
                    power_db=power,
                    design=scenario.design,
                    version=__version__,
                    **totals,
                    **recorded,
                    **scenario.recorded,
                )
            )
            if target_fer is not None and points[-1].fer <= target_fer:
                break
    return SweepResult(tuple(points))


def simulate(
    design: AnyDesign,
    draws: ArrayLike | None = None,
    *,
    known_gains: ArrayLike | None = None,
    decoder: str = "sc",
    list_size: int = 8,
    check_node: str = "exact",
    power_db: float | None = None,
    target_errors: int = 100,
    max_frames: int = 1_000_000,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: storage.PathLike | None = None,
    progress: bool = False,
) -> SimulationResult:
    """Send random payloads through the design's link and count the errors.

    Args:
        design: The code, its mapping and its powers: a ``Design`` or a ``FadingDesign``.
        draws: The gains [D, L] to run a ``FadingDesign`` over; by default its own. Frame i meets
            draw i mod D, so shuffle draws that were measured in order.
        known_gains: What the transmitter takes each draw for, [D, L], such as old or noisy
            gains. The receiver has the true ones.
        decoder: "sc"; "scl", aided by the design's CRC if it has one; or "adaptive", which
            tries SC and then growing lists while the CRC fails.
        list_size: Paths of "scl", and the most paths of "adaptive"; 1 to 1024.
        check_node: "exact" or "min-sum".
        power_db: Scale the design's powers to this mean, without redesigning.
        target_errors: Stop at this many frame errors.
        max_frames: Stop at this many frames.
        seed: Fixes the counts, whatever the threads, the executor or the interruptions.
        threads: Cores to use; all by default. With an executor, the workers to keep busy.
        executor: Any ``concurrent.futures`` executor, such as Dask's ``client.get_executor()``.
        checkpoint: A file that keeps the counts after every batch; the same call resumes from it.
        progress: Show a progress bar.

    >>> from sionna_parallel_polar import design_code
    >>> design = design_code([0.9, 0.1], 1024, 512, power_db=10.0)
    >>> result = simulate(design, target_errors=200)
    >>> result.frame_errors, 0.7 < result.fer / design.fer_estimate < 1.3
    (200, True)
    """
    check_any_design(design)
    return sweep(
        design,
        [design.power_db if power_db is None else _checks.power_db(power_db)],
        draws,
        known_gains=known_gains,
        decoder=decoder,
        list_size=list_size,
        check_node=check_node,
        target_errors=target_errors,
        max_frames=max_frames,
        seed=seed,
        threads=threads,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
    )[0]
