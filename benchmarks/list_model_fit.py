"""Fit ``LINK_LAWS`` to simulations of random links, and test them on others.

Each case is a channel, a size, a style and a list, with a dozen codes that differ in their loading,
ranking and trades. Counts are kept in the output folder, so more cases can be added.
"""

import argparse
import pickle
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import row
from scipy.optimize import least_squares

import sionna_parallel_polar as spp
from sionna_parallel_polar.analysis.list_model import (
    LINK_LAWS,
    RELEASED_LAWS,
    Laws,
    bhattacharyya_of,
    log_losses,
    measure,
    paths_of,
)
from sionna_parallel_polar.analysis.mapped_code import synthetic_log_snrs
from sionna_parallel_polar.scheme.frame_format import FrameFormat
from sionna_parallel_polar.search import subcodes
from sionna_parallel_polar.search.bit_loading import Style, loaded_tasks, screened
from sionna_parallel_polar.search.shaping import with_shaper
from sionna_parallel_polar.search.task import Task
from sionna_parallel_polar.theory.loading import Loading

ERRORS, WORK, CODES = 200, 6e7, 12  # WORK is frames × code bits × paths of one code
STYLES = (
    Style(),
    Style(False, 2.25),
    Style(True),
    Style(True, 2.25),
    Style(True, 3.0),
    Style(True, 3.5),
)
# The codes come from fixed laws, so that they do not depend on the last fit.
PROPOSERS = RELEASED_LAWS, RELEASED_LAWS._replace(opening=1.8)
CAUTIONS = (1.0, 2.0, 4.0, 8.0, 16.0)
ACROSS_CASES = 0.4  # the weight of a case's common error; the order of its codes counts more


class Sample(NamedTuple):
    bhattacharyya: np.ndarray
    free: np.ndarray
    first_length: int
    list_size: int
    frames: int
    ml_errors: int
    overflows: int


def random_task(rng: np.random.Generator) -> Task:
    channels, symbols = (
        rng.choice([1, 16, 64, 64]),
        rng.choice([64, 128, 192, 256, 256, 384, 768]),
    )
    gains = rng.rayleigh(size=channels) ** rng.choice([0.5, 1, 1.5])
    frame = FrameFormat.in_turn(Loading(np.full(channels, 5)), symbols)
    k, paths = int(symbols * rng.uniform(0.8, 2.6) ** 2), rng.choice([4, 8, 8, 8, 32, 32])
    powers_db = np.arange(-10, 50, 0.1)
    limits = spp.normal_approximation_fer(gains, symbols, k, powers_db)
    return Task(gains, frame, k, float(powers_db[np.argmax(limits < 0.05)]), None, int(paths))


def design_of(task: Task, choice: subcodes.FreeBits) -> spp.LinkDesign:
    return spp.LinkDesign.of_fixed(with_shaper(subcodes.mode_of(task, choice)))


def candidates(task: Task, style: Style, rng: np.random.Generator) -> Iterator[spp.LinkDesign]:
    """The first is a middling one."""
    loadings, usual = screened(loaded_tasks(task, style))[:3], task.paths.bit_length()
    for number in range(CODES):
        loaded, (_, mapped, powers) = loadings[rng.integers(len(loadings)) if number else 0]
        loaded = replace(loaded, laws=PROPOSERS[number % 4 != 3])
        found = list(subcodes.choices(loaded, mapped, powers))
        each = len(found) // 3
        boost, trades = (rng.integers(3), rng.integers(2 * usual + 2)) if number else (1, usual)
        choice = found[boost * each + min(trades, each - 1)]
        yield design_of(loaded, choice)


def run(design: spp.LinkDesign, errors: int, share: float = 1.0) -> spp.SimulationResult:
    frames = int(share * WORK / design.list_size / design.scheme.modes[0].code.length)
    options = {"decoder": "scl", "list_size": design.list_size, "max_frames": frames}
    return spp.simulate(design, target_errors=errors, **options)


def tuned_case(seed: int) -> tuple[Task, Style, np.random.Generator]:
    """At a power with a FER of about 0.01 to 0.1."""
    rng = np.random.default_rng(seed)
    task, style, fer = random_task(rng), STYLES[seed % len(STYLES)], 10 ** rng.uniform(-2, -0.9)
    task = replace(task, power_db=task.power_db + 1.4)
    for _ in range(3):
        pilot = run(next(candidates(task, style, rng)), 30, 0.3)
        excess = np.log((pilot.frame_errors + 0.5) / pilot.frames / fer)
        task = replace(task, power_db=task.power_db + float(np.clip(excess / 5, -0.6, 0.6)))
    return task, style, rng


def run_case(seed: int) -> list[Sample]:
    task, style, rng = tuned_case(seed)
    samples = []
    for design in candidates(task, style, rng):
        mode, result = design.scheme.modes[0], run(design, ERRORS)
        bhattacharyya, frame = (
            bhattacharyya_of(synthetic_log_snrs(mode), len(mode.code.free_pos)),
            mode.frame,
        )
        free = np.isin(np.arange(frame.length), mode.code.free_pos)
        counts = result.frames, result.ml_errors, result.frame_errors - result.ml_errors
        samples.append(Sample(bhattacharyya, free, frame.lengths[0], task.paths, *counts))
    return samples


def run_cautions(laws: Laws, seed: int) -> list[float]:
    """The log FER of the model's own pick under each caution."""
    task, style, _ = tuned_case(seed)
    loaded, (_, mapped, powers) = screened(loaded_tasks(replace(task, laws=laws), style))[0]
    tasks = (replace(loaded, laws=laws._replace(caution=caution)) for caution in CAUTIONS)
    designs = [design_of(each, subcodes.best_choice(each, [(mapped, powers)])) for each in tasks]
    results = {design: run(design, 2 * ERRORS) for design in set(designs)}
    return [np.log((results[d].frame_errors + 0.5) / results[d].frames) for d in designs]


def fit_caution(laws: Laws, seeds: list[int]) -> Laws:
    staged = [seed for seed in seeds if STYLES[seed % len(STYLES)].natural]
    logs = np.mean([run_cautions(laws, seed) for seed in staged], axis=0)
    row("Caution", *map(str, CAUTIONS))
    row("FER over that without", *(f"{ratio:.3f}" for ratio in np.exp(logs - logs[0])))
    return laws._replace(caution=CAUTIONS[logs.argmin()])


def predicted(laws: Laws, case: list[Sample]) -> np.ndarray:
    """The log hazards [code, 2] of ML errors and overflows."""
    logs = []
    for sample in case:
        measures = np.empty((2, 1))
        measure(
            sample.free,
            paths_of(laws, sample.bhattacharyya, sample.first_length),
            *measures,
        )
        logs.append(log_losses(laws, *measures[:, 0], sample.list_size, sample.first_length))
    return np.array(logs)


def observed(case: list[Sample]) -> tuple[np.ndarray, np.ndarray]:
    """The same by simulation, and their standard deviations, with some for the model."""
    counts = np.array([(sample.ml_errors, sample.overflows) for sample in case]) + 0.5
    lost, frames = counts.sum(axis=1, keepdims=True), np.array([[s.frames + 2] for s in case])
    return np.log(-np.log1p(-lost / frames) * counts / lost), np.sqrt(1 / counts + 0.02)


def as_laws(values: np.ndarray) -> Laws:
    numbers = values.tolist()
    return Laws(tuple(numbers[:4]), tuple(numbers[4:9]), *numbers[9:])


def fit(cases: list[list[Sample]]) -> Laws:
    def residuals(values: np.ndarray) -> np.ndarray:
        parts = []
        for case in cases:
            ours, (theirs, deviations) = predicted(as_laws(values), case), observed(case)
            total = np.logaddexp(*ours.T) - np.logaddexp(*theirs.T)
            common = (1 - ACROSS_CASES) * total.mean()
            parts += [((ours - theirs - common) / deviations).ravel() / 2, (total - common) / 0.15]
        return np.concatenate(parts)

    start = np.hstack(PROPOSERS[1][:-1])
    lower, upper = [-np.inf] * 9 + [0.5, 0.1, 0.1], [np.inf] * 9 + [3, 3, 30]
    return as_laws(
        least_squares(residuals, start, bounds=(lower, upper), loss="soft_l1").x.round(2)
    )


def report(name: str, laws: Laws, cases: list[list[Sample]]) -> None:
    errors, regrets = [], []
    for case in cases:
        ours, theirs = (
            np.logaddexp(*logs.T) for logs in (predicted(laws, case), observed(case)[0])
        )
        errors += list(abs(ours - theirs))
        regrets.append(theirs[ours.argmin()] - theirs.min())
    row(name, f"{np.exp(np.median(errors)):.2f}", f"{np.exp(np.mean(regrets)):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=60, help="every fifth is kept for the test")
    parser.add_argument("--output", type=Path, default=Path("out/list_model"))
    args, cases = parser.parse_args(), []
    args.output.mkdir(parents=True, exist_ok=True)
    for seed in range(args.cases):
        if not (path := args.output / f"{seed}.pickle").exists():
            path.write_bytes(pickle.dumps(list(map(tuple, run_case(seed)))))
        cases.append([Sample(*values) for values in pickle.loads(path.read_bytes())])
    seeds = [seed for seed in range(args.cases) if seed % 5]
    fitted = fit_caution(fit([cases[seed] for seed in seeds]), seeds)
    print(fitted)
    row("On the cases not fitted", "Typical factor of error", "FER of its pick over the least")
    for name, laws in {
        "This fit": fitted,
        "LINK_LAWS": LINK_LAWS,
        "RELEASED_LAWS": RELEASED_LAWS,
    }.items():
        report(name, laws, cases[::5])


if __name__ == "__main__":
    main()
