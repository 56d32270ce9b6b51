"""Running the points of a curve, one after the other."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from functools import cache
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .. import _validate
from .._cores import available_cores
from .._progress import progress_bar
from .._version import __version__
from ..cuda.devices import CPU, target_of, validate_device
from ..design.interface import AnyDesign, validate_design
from ..files import storage
from ..kernels.decoding.decoder import validate_wish
from .checkpoint import Checkpoint, Place
from .counts import Counts, Limits
from .history import History, Mark
from .new_draws import DrawFunction, DrawStream
from .results import SimulationResult, result_of
from .runner import Workers, count_errors, make_key, open_workers
from .scenario import Scenario

Designs = AnyDesign | Callable[[float], AnyDesign]
_SECONDS_WITH_ROUNDS = 1.0
"""Of a batch. Its lost frames scatter over dozens of codes, and each of those has a fixed cost."""


class Options(NamedTuple):
    """The arguments of ``sweep``, not yet checked."""

    target_errors: int
    max_frames: int
    draws: ArrayLike | DrawFunction | DrawStream | None = None
    known_gains: ArrayLike | None = None
    decoder: str = "auto"
    list_size: int | None = None
    check_node: str = "exact"
    target_fer: float | None = None
    seed: int = 0
    threads: int | None = None
    executor: Executor | None = None
    device: str = CPU
    checkpoint: storage.PathLike | Place | None = None
    progress: bool = False


def _validate_powers(powers_db: ArrayLike) -> list[float]:
    powers = [_validate.power_db(p, "powers_db") for p in _validate.vector("powers_db", powers_db)]
    if not powers:
        raise ValueError("powers_db is empty; list at least one power")
    return powers


def _status(counts: Counts, frames_per_second: float) -> str:
    fer = counts.frame_errors / counts.frames
    return f"FER {fer:.2e}, {counts.frame_errors} errors, {frames_per_second:,.0f} frames/s"


class Run:
    """Checks everything when it is made, and runs as it is iterated."""

    def __init__(self, design: Designs, powers_db: ArrayLike, options: Options) -> None:
        self._options, powers = options, _validate_powers(powers_db)
        self._limits = Limits(
            _validate.integer("target_errors", options.target_errors, 1),
            _validate.integer("max_frames", options.max_frames, 1),
        )
        self._target_fer = None
        if options.target_fer is not None:
            self._target_fer = _validate.probability("target_fer", options.target_fer)
        wish = validate_wish(options.decoder, options.list_size, options.check_node)
        validate_device(options.device)
        seed = _validate.integer("seed", options.seed, 0)
        self._draws = options.draws
        if callable(function := options.draws):
            self._draws = DrawStream(function, seed, must_repeat=options.checkpoint is not None)

        design_at = cache(design) if callable(design) else lambda _: design
        choice = validate_design(design_at(powers[0])).resolve(wish)
        self._settings = choice._asdict() | {"seed": seed}
        self._store = Checkpoint(options.checkpoint, self._settings)

        if callable(design):
            self._scenarios = [self._scenario(design_at(power)) for power in powers]
        else:
            self._scenarios = [self._scenario(design)] * len(powers)
        designs = list(dict.fromkeys(scenario.design for scenario in self._scenarios))
        if any(each.resolve(wish) != choice for each in designs):
            raise ValueError(
                "the designs of this curve are for different lists; name the list_size for all"
            )
        self._job_makers = {each: each.jobs(choice) for each in designs}
        self._store.validate_curve(powers, self._scenarios)
        self._histories = list(map(self._store.history, powers, self._scenarios))

    def _scenario(self, design: Any) -> Scenario:
        design = self._store.design_for(validate_design(design))
        return Scenario(design, self._draws, self._options.known_gains)

    def _count(self, scenario: Scenario, history: History, workers: Workers, label: str) -> Mark:
        limits, start = self._limits, history.start(self._limits)
        if limits.reached(counts := start.counts):
            return start
        version = "+".join(dict.fromkeys(filter(None, [*start.version.split("+"), __version__])))
        key = make_key(self._settings["seed"], history.power_db)
        threads = min(workers.size, available_cores())
        blocks = scenario.blocks(self._job_makers[scenario.design], history.power_db, key, threads)
        if self._options.executor is None:
            job = blocks.job(counts.frames // blocks.size)
            with target_of(workers.device) as target:
                job.warm_up(target)
        if scenario.design.rounds > 1:
            workers = workers._replace(batch_seconds=_SECONDS_WITH_ROUNDS)
        began, first_frame = time.perf_counter(), counts.frames
        with (
            progress_bar(label, self._options.progress) as bar,
            closing(count_errors(blocks, limits, workers, counts)) as batches,
        ):
            for counts, lost_frames in batches:
                history.trace(counts, lost_frames.tolist())
                history.add(counts, limits, version)
                self._store.note_change()
                speed = (counts.frames - first_frame) / (time.perf_counter() - began)
                bar.set_postfix_str(_status(counts, speed), refresh=False)
                bar.update(limits.progress(counts) - bar.n)
        return Mark(counts, version=version)

    def __iter__(self) -> Iterator[SimulationResult]:
        points = list(zip(self._scenarios, self._histories, strict=True))
        options = self._options
        with open_workers(options.executor, options.threads, options.device) as workers:
            for number, (scenario, history) in enumerate(points, 1):
                label = f"{history.power_db:.2f} dB"
                if len(points) > 1:
                    label += f" ({number}/{len(points)})"
                try:
                    mark = self._count(scenario, history, workers, label)
                finally:
                    self._store.save()
                result = result_of(history, mark, self._settings)
                yield result
                if self._target_fer is not None and result.fer <= self._target_fer:
                    return
