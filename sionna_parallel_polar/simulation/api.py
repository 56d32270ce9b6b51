"""``simulate`` and ``sweep``."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from .. import _validate
from .._locks import only_run_on
from .._progress import progress_stream
from ..design.interface import AnyDesign, validate_design
from ..files import storage
from .curve import Options, Run
from .new_draws import DrawFunction
from .results import SimulationResult, SweepResult
from .reuse import advise_on
from .tables import live_table


def sweep(
    design: AnyDesign | Callable[[float], AnyDesign],
    powers_db: ArrayLike,
    draws: ArrayLike | DrawFunction | None = None,
    *,
    known_gains: ArrayLike | None = None,
    decoder: str = "auto",
    list_size: int | None = None,
    check_node: str = "exact",
    target_errors: int = 100,
    max_frames: int = 1_000_000,
    target_fer: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    device: str = "cpu",
    checkpoint: storage.PathLike | None = None,
    progress: bool = True,
    on_point: Callable[[SimulationResult], object] | None = None,
) -> SweepResult:
    """Simulate a curve. Each point has the counts that ``simulate`` gives at its power.

    Args:
        design: A design to run unchanged at every power, or a function from ``power_db`` to one,
            to redesign at each.
        powers_db: The powers, in the order to run them.
        target_fer: Stop after the first point whose FER is at most this.
        on_point: It gets each point as that ends, in place of the line that ``progress`` prints.
            So the finished points outlast an interruption.

    The other arguments are those of ``simulate``.

    >>> from sionna_parallel_polar import design_code
    >>> def redesign(power_db):
    ...     return design_code([1.0, 0.5], 256, 128, power_db)
    >>> curve = sweep(redesign, [3, 5, 7, 9], target_fer=0.01, progress=False)
    >>> curve.power_db
    array([3., 5., 7.])
    """
    options = Options(
        draws=draws,
        known_gains=known_gains,
        decoder=decoder,
        list_size=list_size,
        check_node=check_node,
        target_errors=target_errors,
        max_frames=max_frames,
        target_fer=target_fer,
        seed=seed,
        threads=threads,
        executor=executor,
        device=device,
        checkpoint=checkpoint,
        progress=progress,
    )
    points = []
    try:
        with only_run_on(checkpoint), live_table(progress_stream()) as show:
            for point in Run(design, powers_db, options):
                points.append(point)
                if on_point is not None:
                    on_point(point)
                elif progress:
                    show(point)
    finally:  # the user has seen the points, also after Ctrl-C
        advise_on(points)
    return SweepResult(tuple(points))


def simulate(
    design: AnyDesign,
    draws: ArrayLike | DrawFunction | None = None,
    *,
    known_gains: ArrayLike | None = None,
    decoder: str = "auto",
    list_size: int | None = None,
    check_node: str = "exact",
    power_db: float | None = None,
    target_errors: int = 100,
    max_frames: int = 1_000_000,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    device: str = "cpu",
    checkpoint: storage.PathLike | None = None,
    progress: bool = False,
) -> SimulationResult:
    """Send random payloads through the design's link and count the errors.

    Args:
        design: A ``LinkDesign``, ``Design``, ``FadingDesign``, ``HarqDesign`` or ``LDPCBaseline``.
        draws: What a design for draws meets; by default its own draws. A function
            ``draws(count, rng)`` that returns gains [count, L] gives every frame a new draw. It
            may return a pair of gains and known gains. With stored gains [D, L], frame i meets
            draw i mod D, so shuffle draws that were measured in order. If those are too few for
            the FER, the run warns, and the result has ``few_draws``. A later round meets the
            first round's draw, or one picked at random from the stored or the newest draws.
        known_gains: What the transmitter takes each draw for, [D, L], such as old or noisy
            gains. The receiver has the true ones.
        decoder: "auto", the decoder and the list that the design was made for; "sc"; "scl", aided
            by the design's CRC if it has one; or "adaptive", which tries SC and then growing lists
            while the CRC fails or, with parity checks in its place, while it is unsure.
        list_size: The paths, or the most paths, from 1 to 1024. By default they are the design's,
            or 8 for "scl" and "adaptive" if the design is for SC.
        check_node: "exact" or "min-sum".
        power_db: Scale the design's powers to this mean, without redesigning.
        target_errors: Stop at this many frame errors.
        max_frames: Stop at this many frames.
        seed: Fixes the counts, whatever the threads, the executor or the interruptions.
        threads: Cores to use; all by default. With an executor, the workers to keep busy.
        executor: Any ``concurrent.futures`` executor, such as Dask's ``client.get_executor()``.
        device: "cpu", "cuda:N" for that NVIDIA GPU, or "cuda" for the first. With an
            executor, "cuda" gives each worker process of a machine a card of its own.
        checkpoint: A file that keeps the designs and the counts. A later call resumes from it, and
            may ask for other powers, errors or frames. A call is refused while another uses it.
        progress: Print each point as it ends, and show a bar in a terminal or a notebook.

    >>> from sionna_parallel_polar import design_code
    >>> design = design_code([0.9, 0.1], 1024, 512, power_db=10.0)
    >>> result = simulate(design, target_errors=200)
    >>> result.frame_errors, 0.7 < result.fer / design.fer_estimate < 1.3
    (200, True)
    """
    validate_design(design)
    return sweep(
        design,
        [design.power_db if power_db is None else _validate.power_db(power_db)],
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
        device=device,
        checkpoint=checkpoint,
        progress=progress,
    )[0]
