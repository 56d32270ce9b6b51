"""Fit ``LAWS`` to simulations of random links, and test them on others.

Each case is a channel, a size and a list, with a dozen codes that differ in their style,
loading and free bits. Counts are kept in the output folder, so more cases can be added.
"""

import argparse
import pickle
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import OUTPUT, row, sized
from scipy.optimize import least_squares

import sionna_parallel_polar as spp
from sionna_parallel_polar.analysis.list_model import (
    LAWS,
    Law,
    Laws,
    bhattacharyya_of,
    both_paths,
    log_losses,
    measure,
    paths_of,
)
from sionna_parallel_polar.analysis.mapped_code import MappedCode, synthetic_log_snrs
from sionna_parallel_polar.scheme.frame_format import FrameFormat
from sionna_parallel_polar.scheme.mappings import SCRAMBLED
from sionna_parallel_polar.search import subcodes
from sionna_parallel_polar.search.bit_loading import Style, loaded_tasks, screened
from sionna_parallel_polar.search.shaping import with_shaper
from sionna_parallel_polar.search.task import Task
from sionna_parallel_polar.theory.loading import Loading

ERRORS, CODES = sized((200, 12), (25, 3))
WORK = 1.5e8  # frames × code bits × root of the paths of one code
LISTS = (4, 8, 8, 32, 128, 1024, 1024)
MOST_BOOST_DB, LEAST_ERRORS, MOST_FER = 3.6, 20, 0.3
STYLES = (
    Style(),
    Style(False, 2.25),
    Style(True),
    Style(True, 2.25),
    Style(True, 3.0),
    Style(True, 3.5),
)
# The codes come from fixed laws, so that they do not depend on the last fit.
PROPOSER = Laws(
    Law((-2.0, 0.5, 0.15, 0.08, 0.0, 0.0, 0.0), 2.5, 0.6, 2.0),
    Law((-2.0, 0.67, -1.2, 0.0, 0.13, 0.2, 0.03), 0.85, 0.5, 1.1),
)
ACROSS_CASES = 0.4  # the weight of a case's common error; the order of its codes counts more


class Sample(NamedTuple):
    bhattacharyya: np.ndarray
    free: np.ndarray
    lengths: list[int]
    list_size: int
    frames: int
    ml_errors: int
    overflows: int


class Case(NamedTuple):
    task: Task
    style: Style
    gains: np.ndarray
    """That its frames meet. If they are not the task's, the transmitter does not know them."""


def random_case(seed: int, rng: np.random.Generator) -> Case:
    channels, symbols = rng.choice([1, 4, 16, 64, 64]), rng.choice([64, 128, 192, 256, 384, 768])
    gains = rng.rayleigh(size=channels) ** rng.choice([0.5, 1, 1.5])
    frame = FrameFormat.in_turn(Loading(np.full(channels, 5)), symbols)
    k, paths = int(symbols * rng.uniform(0.8, 2.5) ** 2), LISTS[seed % len(LISTS)]
    powers_db = np.arange(-10, 50, 0.1)
    limits = spp.normal_approximation_fer(gains, symbols, k, powers_db)
    power_db, known = float(powers_db[np.argmax(limits < 0.05)]) + 1.2, gains
    if channels >= 16 and rng.random() < 0.5:
        known = np.full(channels, np.expm1(np.log1p(gains**2 * 10 ** (power_db / 10)).mean()))
        known = np.sqrt(known / 10 ** (power_db / 10))
    return Case(
        Task(known, frame, k, power_db, None, paths, laws=PROPOSER, swaps=True),
        STYLES[seed % len(STYLES)],
        gains,
    )


def jittered(law: Law, rng: np.random.Generator) -> Law:
    weights = law.weights[0] + rng.normal(0, 0.5), *law.weights[1:]
    return Law(weights, *(value * rng.lognormal(0, 0.2) for value in law[1:]))


def fixed_choice(
    task: Task, mapped: MappedCode, powers: np.ndarray, boost_db: float, trades: int
) -> subcodes.FreeBits:
    """One of the search's choices on a fixed channel, without the model's fitted laws."""
    ranking, hoped = subcodes._ranked(
        task, subcodes._boosted(task, mapped, powers, boost_db)[None], None
    )
    paths = paths_of(Law(weights=()), hoped, task.frame.lengths[0])
    shaping_pos = subcodes.shaping_positions(mapped, task.shaping_bits)
    *_, free = islice(subcodes.traded(paths, ranking, task.unfrozen, shaping_pos), trades + 1)
    info_pos = np.flatnonzero(free).astype(np.int32)
    return subcodes.FreeBits(np.zeros(1), mapped, powers, info_pos, ranking, trusted=True)


def candidates(case: Case, rng: np.random.Generator) -> Iterator[spp.LinkDesign]:
    """Most are what the search finds under some laws, and the others have random boosts and trades.

    The first has the case's own style.
    """
    for number in range(CODES):
        style = STYLES[rng.integers(len(STYLES))] if number % 2 else case.style
        loadings = screened(loaded_tasks(case.task, style))[:2]
        loaded, (_, mapped, powers) = loadings[rng.integers(len(loadings)) if number else 0]
        if case.gains is not case.task.gains:
            mapped = loaded.mapped_codes(SCRAMBLED[0])[-1]
        loaded = replace(loaded, laws=Laws(*(jittered(law, rng) for law in PROPOSER[:2])))
        if number % 3 == 2:
            boost_db, trades = (
                rng.uniform(0, MOST_BOOST_DB),
                rng.integers(loaded.paths.bit_length() + 4),
            )
            choice = fixed_choice(loaded, mapped, powers, boost_db, trades)
        else:
            choice = subcodes.final_choice(loaded, [(mapped, powers)])
        mode = with_shaper(subcodes.mode_of(loaded, choice))
        yield spp.LinkDesign.of_fixed(replace(mode, gains=case.gains))


def run(design: spp.LinkDesign, errors: int, share: float = 1.0) -> spp.SimulationResult:
    code = design.scheme.modes[0].code
    frames = int(share * WORK / design.list_size**0.5 / code.length)
    options = {"decoder": "adaptive" if code.checks else "scl", "list_size": design.list_size}
    return spp.simulate(design, target_errors=errors, max_frames=frames, **options)


def tuned(case: Case, rng: np.random.Generator) -> Case:
    """At a power with a FER of about 0.01 to 0.1."""
    fer = 10 ** rng.uniform(-2, -1)
    for _ in range(6):
        pilot = run(next(candidates(case, rng)), 20, 0.3)
        excess = np.log((pilot.frame_errors + 0.5) / pilot.frames / fer)
        power_db = case.task.power_db + float(np.clip(excess / 5, -0.6, 0.8))
        case = case._replace(task=replace(case.task, power_db=power_db))
        if abs(excess) < 0.7:
            break
    return case


def run_case(seed: int) -> list[Sample]:
    rng, samples = np.random.default_rng(seed), []
    for design in candidates(tuned(random_case(seed, rng), rng), rng):
        mode, result = design.scheme.modes[0], run(design, ERRORS)
        bhattacharyya = bhattacharyya_of(synthetic_log_snrs(mode), len(mode.code.free_pos))
        free = np.isin(np.arange(mode.frame.length), mode.code.free_pos)
        counts = result.frames, result.ml_errors, result.frame_errors - result.ml_errors
        samples.append(Sample(bhattacharyya, free, mode.frame.lengths, mode.paths, *counts))
    return samples


def predicted(laws: Laws, case: list[Sample]) -> np.ndarray:
    """The log hazards [code, 2] of ML errors and overflows."""
    logs = []
    for sample in case:
        measures = np.empty((2, 1))
        measure(
            sample.free,
            *both_paths(laws, sample.bhattacharyya, sample.lengths[0]),
            *measures,
        )
        logs.append(log_losses(laws, *measures[:, 0], sample.list_size, sample.lengths))
    return np.array(logs)


def observed(case: list[Sample]) -> tuple[np.ndarray, np.ndarray]:
    """The same by simulation, and their standard deviations, with some for the model."""
    counts = np.array([(sample.ml_errors, sample.overflows) for sample in case]) + 0.5
    lost, frames = counts.sum(axis=1, keepdims=True), np.array([[s.frames + 2] for s in case])
    return np.log(-np.log1p(-lost / frames) * counts / lost), np.sqrt(1 / counts + 0.02)


def as_laws(values: np.ndarray) -> Laws:
    numbers = values.tolist()
    return Laws(Law(tuple(numbers[:7]), *numbers[7:10]), Law(tuple(numbers[10:17]), *numbers[17:]))


def telling(case: list[Sample]) -> list[Sample]:
    """Without the codes that lose nearly all frames, or hardly any."""
    return [s for s in case if LEAST_ERRORS <= s.ml_errors + s.overflows < MOST_FER * s.frames]


def fit(cases: list[list[Sample]]) -> Laws:
    def residuals(values: np.ndarray) -> np.ndarray:
        parts = []
        for case in cases:
            ours, (theirs, deviations) = predicted(as_laws(values), case), observed(case)
            hazards = np.logaddexp(*theirs.T)
            total = np.logaddexp(*ours.T) - hazards
            weights = np.exp(-np.minimum(hazards - hazards.min(), 3) / 2)  # good codes count more
            common = (1 - ACROSS_CASES) * np.average(total, weights=weights)
            by_kind = (ours - theirs - common) / deviations * weights[:, None]
            parts += [by_kind.ravel() / 2, (total - common) * weights / 0.15]
        return np.concatenate(parts)

    start = np.hstack([*PROPOSER.ml, *PROPOSER.overflow])
    lower = np.hstack([[-np.inf] * 7, [0.1] * 3] * 2)
    return as_laws(least_squares(residuals, start, bounds=(lower, 30), loss="soft_l1").x.round(2))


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
    parser.add_argument(
        "--cases", type=int, default=sized(105, 2), help="every fifth is kept for the test"
    )
    parser.add_argument("--output", type=Path, default=OUTPUT / "list_model")
    args, cases = parser.parse_args(), []
    args.output.mkdir(parents=True, exist_ok=True)
    for seed in range(args.cases):
        if not (path := args.output / f"{seed}.pickle").exists():
            path.write_bytes(pickle.dumps(list(map(tuple, run_case(seed)))))
        cases.append(telling([Sample(*values) for values in pickle.loads(path.read_bytes())]))
    fitted = fit([case for seed, case in enumerate(cases) if case and seed % 5])
    print(fitted)
    row("On the cases not fitted", "Typical factor of error", "FER of its pick over the least")
    for name, laws in {
        "This fit": fitted,
        "LAWS": LAWS,
    }.items():
        report(name, laws, [case for case in cases[::5] if case])


if __name__ == "__main__":
    main()
