"""Test and refit the laws of ``design/list_model.py`` on simulations of random codes and channels.

Each case runs codes with few, usual and many trades at each boost, on the same noise.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from list_cases import Case, random_case
from scipy.optimize import least_squares
from tqdm import trange

import sionna_parallel_polar as spp
from sionna_parallel_polar.design import list_model, lists
from sionna_parallel_polar.design.code import design_of
from sionna_parallel_polar.design.objectives import finite_log

ERRORS, WORK, FRAMES = 130, 1.5e8, (8000, 150_000)
ORDER_WEIGHT, LEVEL_WEIGHT, FEW_ERRORS = 3.0, 0.3, 3


def run_case(case: Case) -> list[dict]:
    frames = int(np.clip(WORK / (case.n * max(case.list_size, 16)), *FRAMES))
    options = {"decoder": "scl", "list_size": case.list_size, "check_node": "min-sum", "threads": 1}
    power_db = spp.normal_approximation_db(case.gains, case.n, case.k, ERRORS / frames) + 0.5
    for _ in range(3):
        design = case.design(power_db, list_size=case.list_size)
        pilot = spp.simulate(design, target_errors=30, max_frames=frames // 4, **options)
        excess = np.log((pilot.frame_errors + 0.5) / pilot.frames * frames / ERRORS)
        power_db += np.clip(excess / case.slope, -0.7, 0.7)

    design = case.design(power_db, list_size=case.list_size)
    task, usual = design.mode.task, case.list_size.bit_length()
    layout, powers = design.mode.layout(), design.mode.ranked_powers
    found = list(lists.choices(task, layout, powers))
    each = len(found) // 3
    picks = (
        found[b * each + min(t, each - 1)] for b in range(3) for t in (usual - 3, usual, usual + 3)
    )
    rows = []
    for choice in {pick.info_pos.tobytes(): pick for pick in picks}.values():
        code = design_of(lists.with_choice(design.mode, choice), "polar")
        result = spp.simulate(code, target_errors=2 * ERRORS, max_frames=frames, **options)
        free, measures = np.isin(np.arange(case.n), code.info_pos), np.empty((2, 1))
        list_model.measure(free, lists.doubts_of(finite_log(code.reliabilities), case.k), *measures)
        counts = {"frames": result.frames, "lost": result.frame_errors, "ml": result.ml_errors}
        rows.append(counts | {"inputs": [*measures[:, 0], case.list_size, case.n]})
    return rows


def fit(cases: list[list[dict]]) -> None:
    """Least squares on log counts. What counts most is the order of the codes within a case."""
    rows = [row for case in cases for row in case]
    case_of = np.repeat(np.arange(len(cases)), [len(case) for case in cases])
    frames, lost, ml = (np.array([row[name] for row in rows]) for name in ("frames", "lost", "ml"))
    pairs = (list_model.terms(*row["inputs"]) for row in rows)
    for_ml, for_overflow = map(np.array, zip(*pairs, strict=True))

    def expected(laws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ml_law, overflow_law = np.split(laws, [for_ml.shape[1]])
        return np.exp(for_ml @ ml_law) * frames, np.exp(for_overflow @ overflow_law) * frames

    def misses(laws: np.ndarray) -> np.ndarray:
        total = np.log(sum(expected(laws)) / lost)
        offset = (np.bincount(case_of, total) / np.bincount(case_of))[case_of]
        kinds = [
            np.log((model * np.exp(-offset) + FEW_ERRORS) / (seen + FEW_ERRORS))
            for model, seen in zip(expected(laws), (ml, lost - ml), strict=True)
        ]
        return np.concatenate([ORDER_WEIGHT * (total - offset), LEVEL_WEIGHT * offset, *kinds])

    def report(name: str, laws: np.ndarray) -> None:
        model, fer = sum(expected(laws)) / frames, lost / frames
        each = (case_of == number for number in range(len(cases)))
        regret = np.mean([np.log(fer[own][model[own].argmin()] / fer[own].min()) for own in each])
        print(name, *(tuple(law.round(2).tolist()) for law in np.split(laws, [for_ml.shape[1]])))
        print(f"  off by a factor {np.exp(np.log(model / fer).std()):.1f} over {len(rows)} codes;")
        print(f"  its pick has {np.exp(regret):.2f} times the least FER measured in its case")

    in_use = np.array([*list_model.ML_LAW, *list_model.OVERFLOW_LAW])
    report("The laws in use", in_use)
    report("Fitted to these cases", least_squares(misses, in_use).x)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=48)
    parser.add_argument("--output", type=Path, default=Path("out/list_study.json"))
    args = parser.parse_args()
    args.output.parent.mkdir(exist_ok=True)
    cases = json.loads(args.output.read_text()) if args.output.exists() else []
    for number in trange(len(cases), args.cases):
        cases.append(run_case(random_case(1, number, lengths=6)))
        args.output.write_text(json.dumps(cases))
    fit(cases)


if __name__ == "__main__":
    main()
