"""``compare``: from a channel and a payload to our lead over the LDPC baseline."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate
from .._advice import withheld
from .._locks import only_run_on
from .._progress import progress_stream
from ..baseline.code import USUAL_ITERATIONS
from ..baseline.code_blocks import joint_graph
from ..baseline.design import LDPCBaseline
from ..coding.crc import Crc
from ..cuda.devices import CPU
from ..design.harq import HarqDesign
from ..design.interface import AnyDesign
from ..design.records import draws_digest
from ..files import storage
from ..scheme.knowledge import Setting
from ..scheme.round_draws import validate_rounds
from ..scheme.rounds import validate_has_crc
from ..search.aiming import usual_gap_db
from ..simulation.counts import Limits
from ..simulation.curve import Options, Run
from ..simulation.new_draws import DrawFunction, DrawStream
from ..simulation.results import SimulationResult, SweepResult, enclosing_points
from ..simulation.reuse import validate_count, validate_enough
from ..simulation.runner import open_workers
from ..simulation.tables import printed
from ..theory.limit import Limit
from ..theory.statistics import crossing
from .channels import KEPT_BYTES, Channel, draws_to_design_on, validate_channel
from .comparison import Comparison
from .comparison_checkpoint import ComparisonCheckpoint
from .design_link import link_for_fer
from .fair_ldpc import baseline_for_fer, limit_for, make_field
from .link_request import LinkRequest
from .rounds_for_fer import rounds_around
from .target_fer import validate_simulated

_STEPS_DB = np.array([0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 5])
_FALL_PER_STEP = 1.2  # of the limit's log FER
_STEPS_ABOVE, _MOST_STEPS, _MOST_HALVINGS = 3, 40, 4
_FRAMES_PER_ERROR = 4  # over the target; a point with a lower FER weighs little in the lead
_LEAST_ERRORS = 10
_SHARE_TO_RUN = 0.5  # of stored draws, at least
_LIMIT_DRAWS_PER_FER, _MOST_LIMIT_GAINS = 400, 1 << 24
_LIMIT_FALLS = np.linspace(-6, 6, 37)  # of the log FER, from the target
_THROUGHPUT_POINTS, _THROUGHPUT_FRAMES, _ABOVE_FIRST_ROUND_DB = 20, 1000, 4.0


class Grid(NamedTuple):
    near_db: float
    """About where the link reaches the FER."""
    step_db: float
    top_db: float
    """Where a curve of throughput ends."""


class Unseen(NamedTuple):
    """What the runs meet, as ``simulate`` takes it. A fixed channel has nothing."""

    draws: np.ndarray | DrawStream | None = None
    known_gains: np.ndarray | None = None

    def sample(self, setting: Setting, count: int) -> np.ndarray:
        """The true gains of the first frames."""
        if isinstance(self.draws, DrawStream):
            numbers = range(-(-count // self.draws.block_size))
            return np.concatenate([self.draws.block(number).true for number in numbers])
        return setting.draws if self.draws is None else self.draws[:count]


def _split(channel: Channel, target_fer: float) -> tuple[Channel, Unseen]:
    """Stored draws in a fixed random order: some to design on, and at least half to run on."""
    whole = channel.setting
    if len(whole.draws) < 2:
        raise ValueError(
            "compare needs draws to design on and others to run on; give more than one, or the "
            "gains [L] of a fixed channel"
        )
    order = np.random.default_rng(0).permutation(len(whole.draws))
    count = min(draws_to_design_on(whole.channels, target_fer), len(order) // 2)
    seen, unseen = whole.own[order[:count]], whole.own[order[count:]]
    validate_count(len(unseen), target_fer, _SHARE_TO_RUN)
    aiming = channel._replace(
        setting=replace(whole, draws=seen.true, known=seen.known), only_aims=True
    )
    return aiming, Unseen(unseen.true, unseen.known)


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


def _our_link(request: LinkRequest, channel: Channel, fer: float, rival: LDPCBaseline) -> AnyDesign:
    if rival.rounds == 1:
        return link_for_fer(request, channel, fer)
    first_for = partial(link_for_fer, request, channel)
    return rounds_around(first_for, fer, rival.rounds, rival.same_channel)


def _limit(limit: Limit, fer: float) -> tuple[float, tuple[tuple[float, float], ...], float]:
    """Its power for the FER, its curve around that, and a step that suits curves as steep."""
    near_db, slope = limit.crossing(fer)
    powers_db = np.clip(
        near_db + _LIMIT_FALLS / slope, -_validate.MAX_POWER_DB, _validate.MAX_POWER_DB
    ).tolist()
    fers = limit.fers(powers_db).tolist()
    step_db = _STEPS_DB[np.argmin(np.abs(np.log(_STEPS_DB * slope / _FALL_PER_STEP)))]
    limit_db = crossing(powers_db, fers, fer)
    curve = tuple(zip(powers_db, fers, strict=True))
    return near_db if limit_db is None else limit_db, curve, float(step_db)


def _validate_limits(target_fer: float, target_errors: Any, max_frames: Any) -> Limits:
    errors = _validate.integer("target_errors", target_errors, _LEAST_ERRORS)
    if max_frames is None:
        max_frames = round(_FRAMES_PER_ERROR * errors / target_fer)
    frames, least = (
        _validate.integer("max_frames", max_frames, 1),
        round(_LEAST_ERRORS / target_fer),
    )
    if frames < least:
        raise ValueError(
            f"max_frames={frames} cannot show target_fer={target_fer:g}; allow {least} or more"
        )
    return Limits(errors, frames)


def _validate_baseline(baseline: Any, wanted: LDPCBaseline) -> None:
    if not isinstance(baseline, LDPCBaseline):
        raise TypeError(f"baseline must be an LDPCBaseline, not {type(baseline).__name__}")

    def purpose(link: LDPCBaseline) -> dict[str, Any]:
        gains = link.setting.channels if link.setting.fades else link.gains.tolist()
        return {
            "k": link.k,
            "num_symbols": link.num_symbols,
            "gains": gains,
            "csit": link.knows_gains,
            "rounds": link.rounds,
            "same_channel": link.same_channel,
        }

    if unlike := [
        name for name, value in purpose(wanted).items() if purpose(baseline)[name] != value
    ]:
        raise ValueError(
            f"the baseline differs from this comparison in {unlike[0]}; make it for the same "
            "channel and symbols, with the CRC counted in its k"
        )


def _record(request: LinkRequest, **choices: Any) -> dict[str, Any]:
    """All that must stay the same for a checkpoint. Its curves know their own draws."""
    task, setting = request.task, request.setting
    sizes = {"num_symbols": setting.num_symbols, "k": task.k, "crc": task.crc}
    known = None if setting.known is None else draws_digest(setting.known)
    gains = {"gains": draws_digest(setting.draws), "known_gains": known, "csit": setting.csit}
    return sizes | {"list_size": task.paths} | choices | gains


def compare(
    gains: ArrayLike | DrawFunction,
    num_symbols: int,
    k: int,
    target_fer: float,
    *,
    known_gains: ArrayLike | None = None,
    csit: bool = True,
    shaping: bool = True,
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
        crc: As for ``design_link``. The baseline carries as many bits more.
        rounds, same_channel: As for ``design_harq``; more than one round needs a CRC. The links
            are then compared after the last round, and the plot shows their throughput.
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
    limits = _validate_limits(target_fer, target_errors, max_frames)
    seed = _validate.integer("seed", seed, 0)
    with open_workers(executor, threads, device):  # refuses bad ones now, and not after the designs
        options = Options(
            *limits, seed=seed, threads=threads, executor=executor, progress=progress, device=device
        )
    here = device if executor is None else CPU
    channel = validate_channel(gains, num_symbols, csit, known_gains, target_fer, here)
    unseen = Unseen()
    if callable(gains):
        resumes = checkpoint is not None
        unseen = Unseen(DrawStream(gains, seed, kept_bytes=KEPT_BYTES, must_repeat=resumes))
    elif channel.setting.fades:
        channel, unseen = _split(channel, target_fer)
    setting = channel.setting
    rounds, same_channel = validate_rounds(rounds, same_channel)
    needs_diversity = rounds > 1 and setting.fades and not (setting.csit or same_channel)
    may_shape = _validate.flag("shaping", shaping) and not needs_diversity
    request = LinkRequest(setting, k, crc, list_size, may_shape, stages=not needs_diversity)
    if rounds > 1:
        validate_has_crc(request.task.crc)
    of_rounds = {"rounds": rounds, "same_channel": same_channel}
    field = make_field(
        setting, request.task.info_bits, 0.0, csit, num_iter=USUAL_ITERATIONS, **of_rounds
    )
    joint_graph(field[0].blocks, USUAL_ITERATIONS)  # without Sionna, it fails now
    if baseline is not None:
        _validate_baseline(baseline, field[0])
    choices = {"target_fer": target_fer, "shaping": shaping, "seed": seed} | of_rounds
    record = _record(request, **choices, baseline=baseline and baseline.fingerprint)
    with only_run_on(checkpoint):
        store = ComparisonCheckpoint(checkpoint, record)

        count = min(round(_LIMIT_DRAWS_PER_FER / target_fer), _MOST_LIMIT_GAINS // setting.channels)
        sample = unseen.sample(setting, count // rounds)
        limit = limit_for(field[0], sample, request.task.k, field[0].knows_gains)
        limit_db, limit_curve, step_db = _limit(limit, target_fer)
        makers: dict[str, Callable[[], AnyDesign]] = {
            "ours": partial(_our_link, request, channel, target_fer, field[0]),
            "ldpc": lambda: baseline or baseline_for_fer(field, channel, target_fer, progress),
        }
        curves = {}
        for name, make in makers.items():
            with withheld():
                design = store.design(name, make)
                own = options._replace(checkpoint=store.place(name), **unseen._asdict())
                near_db = design.power_db
                if isinstance(design, HarqDesign):  # whose power is that of its first round
                    near_db = limit_db + usual_gap_db(request.task.paths, field[0].knows_gains)
                top_db = store.design("ours", makers["ours"]).power_db + _ABOVE_FIRST_ROUND_DB
                points = _points(design, own, Grid(near_db, step_db, top_db), target_fer)
                if progress:
                    print(f"{design}\n", file=progress_stream(), flush=True)
                    points = printed(points, progress_stream())
                curves[name] = SweepResult(tuple(sorted(points, key=lambda point: point.power_db)))
            if progress:
                print(file=progress_stream())
    for curve in curves.values():
        validate_enough(enclosing_points(curve, target_fer), target_fer, _SHARE_TO_RUN)
    return Comparison(**curves, target_fer=target_fer, limit_db=limit_db, limit_curve=limit_curve)
