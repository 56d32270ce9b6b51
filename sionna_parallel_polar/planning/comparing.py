"""``compare``: from a channel and a payload to our lead over the LDPC baseline."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from .._advice import withheld
from .._locks import only_run_on
from .._progress import progress_stream
from ..baseline.design import LDPCBaseline
from ..coding.crc import Crc
from ..cuda.devices import CPU
from ..design.interface import AnyDesign
from ..files import storage
from ..search.aiming import usual_gap_db
from ..simulation.curve import Options, Run
from ..simulation.new_draws import DrawFunction
from ..simulation.results import SimulationResult, SweepResult, enclosing_points
from ..simulation.reuse import validate_enough
from ..simulation.runner import open_workers
from ..simulation.tables import live_table
from ..theory.statistics import crossing
from .channels import validate_channel
from .comparison import Comparison
from .comparison_checkpoint import ComparisonCheckpoint
from .contest import SHARE_TO_RUN, Contest, Unseen, set_aside, validate_limits
from .design_link import link_for_fer, rounds_for_fer
from .fair_ldpc import baseline_for_fer, limit_for
from .target_fer import validate_simulated

_STEPS_DB = np.array([0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 5])
_FALL_PER_STEP = 1.2  # of the limit's log FER
_STEPS_ABOVE, _MOST_STEPS, _MOST_HALVINGS = 3, 40, 4
_LIMIT_DRAWS_PER_FER, _MOST_LIMIT_GAINS = 400, 1 << 24
_LIMIT_FALLS = np.linspace(-6, 6, 37)  # of the log FER, from the target
_THROUGHPUT_POINTS, _THROUGHPUT_FRAMES, _ABOVE_FIRST_ROUND_DB = 20, 1000, 4.0


class Grid(NamedTuple):
    near_db: float
    """About where the link reaches the FER."""
    step_db: float
    top_db: float
    """Where a curve of throughput ends."""


def walk(
    design: AnyDesign, options: Options, near_db: float, step_db: float, fer: float
) -> Iterator[SimulationResult]:
    """Points on a grid of powers, from well above this FER to the first at or below it."""

    def at(steps: float) -> SimulationResult:
        [point] = Run(design, [round(float(steps * step_db), 9)], options)
        return point

    low = high = near_db // step_db - _STEPS_ABOVE
    yield (first := (last := at(low)))
    while first.fer < min(3 * fer, (1 + fer) / 2) and high - low < _MOST_STEPS:
        yield (first := at(low := low - 1))
    while last.fer > fer and high - low < _MOST_STEPS:
        yield (last := at(high := high + 1))
    # A point without errors says too little, so close in on the FER from both sides.
    low, is_enclosed = high - 1, last.frame_errors > 0
    for _ in range(_MOST_HALVINGS):
        if not is_enclosed:
            yield (last := at(middle := (low + high) / 2))
            low, high = (middle, high) if last.fer > fer else (low, middle)
            is_enclosed = 0 < last.fer <= fer


def _around(
    design: AnyDesign, options: Options, walked: list[SimulationResult], top_db: float
) -> Iterator[SimulationResult]:
    """Short runs at the other powers at which the throughput rises."""
    low, high = min(p.power_db for p in walked), max(p.power_db for p in walked)
    step_db = _STEPS_DB[np.argmin(np.abs(_STEPS_DB * _THROUGHPUT_POINTS - (top_db - low)))]
    grid = np.arange(low // step_db - _STEPS_ABOVE, top_db // step_db + 1) * step_db
    powers_db = [at for at in grid.round(9).tolist() if not low <= at <= high]
    frames = min(_THROUGHPUT_FRAMES, options.max_frames)
    return iter(Run(design, powers_db, options._replace(target_errors=frames, max_frames=frames)))


def _points(
    design: AnyDesign, options: Options, grid: Grid, fer: float
) -> Iterator[SimulationResult]:
    walked = []
    for point in walk(design, options, grid.near_db, grid.step_db, fer):
        walked.append(point)
        yield point
    if design.rounds > 1:
        yield from _around(design, options, walked, grid.top_db)


def _our_link(contest: Contest) -> AnyDesign:
    question = contest.request, contest.channel, contest.target_fer
    if contest.rounds == 1:
        return link_for_fer(*question)
    return rounds_for_fer(*question, contest.rounds, contest.same_channel)


def _rival(contest: Contest, progress: bool) -> LDPCBaseline:
    if contest.baseline is not None:
        return contest.baseline
    return baseline_for_fer(contest.field, contest.channel, contest.target_fer, progress)


def _limit(
    contest: Contest, unseen: Unseen
) -> tuple[float, tuple[tuple[float, float], ...], float]:
    """Its power for the FER, its curve around that, and a step that suits curves as steep."""
    setting, fer = contest.channel.setting, contest.target_fer
    count = min(round(_LIMIT_DRAWS_PER_FER / fer), _MOST_LIMIT_GAINS // setting.channels)
    sample = unseen.sample(setting, count // contest.rounds)
    limit = limit_for(contest.field[0], sample, contest.request.task.k, contest.knows_gains)
    near_db, slope = limit.crossing(fer)
    powers_db = np.clip(
        near_db + _LIMIT_FALLS / slope, -_validate.MAX_POWER_DB, _validate.MAX_POWER_DB
    ).tolist()
    fers = limit.fers(powers_db).tolist()
    step_db = _STEPS_DB[np.argmin(np.abs(np.log(_STEPS_DB * slope / _FALL_PER_STEP)))]
    limit_db = crossing(powers_db, fers, fer)
    curve = tuple(zip(powers_db, fers, strict=True))
    return near_db if limit_db is None else limit_db, curve, float(step_db)


def _curve(design: AnyDesign, options: Options, grid: Grid, fer: float) -> SweepResult:
    points, stream = [], progress_stream()
    if options.progress:
        print(f"{design}\n", file=stream, flush=True)
    with live_table(stream) as show:
        for point in _points(design, options, grid, fer):
            points.append(point)
            if options.progress:
                show(point)
    if options.progress:
        print(file=stream)
    return SweepResult(tuple(sorted(points, key=lambda point: point.power_db)))


def _run(
    contest: Contest, unseen: Unseen, options: Options, store: ComparisonCheckpoint
) -> Comparison:
    """Our link is made and run first, and then the baseline."""
    fer, options = contest.target_fer, options._replace(**unseen._asdict())
    limit_db, limit_curve, step_db = _limit(contest, unseen)

    def measured(name: str, design: AnyDesign, grid: Grid) -> SweepResult:
        return _curve(design, options._replace(checkpoint=store.place(name)), grid, fer)

    with withheld():
        link = store.design("ours", partial(_our_link, contest))
        near_db, top_db = link.power_db, link.power_db + _ABOVE_FIRST_ROUND_DB
        if link.rounds > 1:  # its power is that of its first round
            near_db = limit_db + usual_gap_db(contest.request.task.paths, contest.knows_gains)
        ours = measured("ours", link, Grid(near_db, step_db, top_db))
        rival = store.design("ldpc", partial(_rival, contest, options.progress))
        ldpc = measured("ldpc", rival, Grid(rival.power_db, step_db, top_db))
    for curve in (ours, ldpc):
        validate_enough(enclosing_points(curve, fer), fer, SHARE_TO_RUN)
    return Comparison(
        ours=ours, ldpc=ldpc, target_fer=fer, limit_db=limit_db, limit_curve=limit_curve
    )


def compare(
    gains: ArrayLike | DrawFunction,
    num_symbols: int,
    k: int,
    target_fer: float,
    *,
    known_gains: ArrayLike | None = None,
    csit: bool = True,
    shaping: bool | str = True,
    modulation: str | None = None,
    crc: Crc = None,
    list_size: int | str | None = "auto",
    rounds: int = 1,
    same_channel: bool = False,
    baseline: LDPCBaseline | None = None,
    target_errors: int = 200,
    max_frames: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    device: str = "cpu",
    checkpoint: storage.PathLike | None = None,
    progress: bool = True,
) -> Comparison:
    """Make our link and the LDPC baseline for a FER, and measure how much less power ours needs.

    ``design_link`` and ``ldpc_baseline`` make the two links, each at the power that it needs. Both
    then run over a grid of powers, on draws that neither has seen. Needs Sionna.

    Args:
        gains: The channel. Either the amplitudes [L] of a fixed one; or a function
            ``draws(count, rng)`` that makes new draws [count, L]; or stored draws [D, L], of which
            up to half serve to make the links, and the others to run them. Too few are refused.
        num_symbols, k, known_gains, csit, shaping, list_size: As for ``design_link``.
        target_fer: The FER at which to compare.
        modulation: A QAM that both links must use, such as that of an MCS. Ours may still shape it.
        crc: As for ``design_link``. The baseline carries as many bits more.
        rounds, same_channel: As for ``design_link``. With more than one round, the links
            are compared after the last round, and the plot shows their throughput.
        baseline: One to run in place of a new one, such as ``ldpc[0].design`` of an earlier call.
        target_errors: Frame errors a point.
        max_frames: Frames a point; by default four times what the errors take at the target.
        seed, threads, executor, device: As for ``simulate``. They apply to the curves. The links
            do not depend on the seed, and are made on this machine: without an executor on that
            device, and with one on the CPU.
        checkpoint: A file that keeps both links and their counts. A later call resumes from it,
            and may ask for more errors.
        progress: Print each link and each point, and show bars in a terminal or a notebook.
    """
    target_fer = _validate.probability("target_fer", target_fer)
    validate_simulated(target_fer, "")
    limits = validate_limits(target_fer, target_errors, max_frames)
    seed = _validate.integer("seed", seed, 0)
    with open_workers(executor, threads, device):  # refuses bad ones now, and not after the designs
        options = Options(
            *limits, seed=seed, threads=threads, executor=executor, progress=progress, device=device
        )
    here = device if executor is None else CPU
    channel = validate_channel(gains, num_symbols, csit, known_gains, target_fer, here)
    channel, unseen = set_aside(channel, gains, target_fer, seed, resumes=checkpoint is not None)
    contest = Contest(
        channel,
        k,
        target_fer,
        csit,
        shaping,
        crc,
        list_size,
        rounds,
        same_channel,
        baseline,
        modulation,
    )
    with only_run_on(checkpoint):
        store = ComparisonCheckpoint(checkpoint, contest.record(seed))
        return _run(contest, unseen, options, store)
