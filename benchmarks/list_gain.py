"""Codes designed for a list against published ones, and against the best CRC on random cases."""

import argparse
import json
from functools import partial
from pathlib import Path

import numpy as np
from list_cases import Case, random_case
from measuring import row

import sionna_parallel_polar as spp

REFERENCE = Path(__file__).parent.parent / "tests" / "fixtures" / "reference.json"
CRCS = (None, "CRC6", "CRC11", "CRC16", "CRC20")
FER, ERRORS, PILOT_ERRORS = 1e-3, 300, 40


def run(design: spp.Design, list_size: int, errors: int, seed: int = 0) -> spp.SimulationResult:
    decoder = "adaptive" if design.crc in ("CRC16", "CRC20") else "scl"
    options = {
        "list_size": list_size,
        "check_node": "min-sum",
        "max_frames": round(4 * errors / FER),
    }
    return spp.simulate(design, decoder=decoder, target_errors=errors, seed=seed, **options)


def published() -> None:
    best = json.loads(REFERENCE.read_text())["best_published_list_codes"]
    codes = [(spp.design_code([1], n, k, db, list_size=32), fer) for n, k, db, fer in best["rows"]]
    pac = partial(spp.design_code, [1], 128, 64, frozen_pos="reed-muller", convolution=0o133)
    codes += [(pac(float(db)), fer) for db, fer in best["pac_code_128_64"].items()]
    row("Code", "Eb/N0", "Published", "Ours", "Ratio")
    for design, fer in codes:
        name = f"({design.n}, {design.k})" + ("" if design.list_size else " PAC")
        ours = run(design, 32, 1000).fer
        row(name, f"{design.ebno_db:.1f}", f"{fer:.2e}", f"{ours:.2e}", f"{ours / fer:.2f}")


def compare(case: Case) -> dict:
    """Two points for each code, near FER 1e-3 and 1e-2, and the line through them."""
    ours = partial(case.design, list_size=case.list_size)
    near = spp.normal_approximation_db(case.gains, case.n, case.k, 10 * FER) + 0.4
    for _ in range(2):
        near += (
            np.log(run(ours(near), case.list_size, PILOT_ERRORS, seed=1).fer / FER / 10)
            / case.slope
        )
    rough = run(ours(near), case.list_size, ERRORS)
    power_db = near + np.log(rough.fer / FER / 1.2) / case.slope
    pilots = {
        crc: run(case.design(power_db, crc=crc), case.list_size, PILOT_ERRORS, seed=1).fer
        for crc in CRCS
        if case.k + 20 <= case.n or crc in CRCS[:2]
    }
    crc = min(pilots, key=pilots.get)
    rival = partial(case.design, crc=crc)
    points = {
        "ours": (rough, run(ours(power_db), case.list_size, ERRORS)),
        "rival": tuple(run(rival(p), case.list_size, ERRORS) for p in (near, power_db)),
    }
    needed = {
        name: power_db + (power_db - near) * np.log(fine.fer / FER) / np.log(coarse.fer / fine.fer)
        for name, (coarse, fine) in points.items()
    }
    counts = {name: [(p.frame_errors, p.frames) for p in pair] for name, pair in points.items()}
    return {
        "crc": crc,
        "gain_db": needed["rival"] - needed["ours"],
        "powers_db": [near, power_db],
    } | counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--output", type=Path, default=Path("out/list_gain.json"))
    args = parser.parse_args()
    args.output.parent.mkdir(exist_ok=True)
    results = json.loads(args.output.read_text()) if args.output.exists() else []
    row("Case", "Best CRC", "Gain in dB")
    for number in range(args.cases):
        case = random_case(2, number, lengths=7)
        if number == len(results):
            results.append(compare(case))
            args.output.write_text(json.dumps(results))
        row(str(case), str(results[number]["crc"]), f"{results[number]['gain_db']:+.2f}")
    gains = [result["gain_db"] for result in results[: args.cases]]
    print(f"Mean {np.mean(gains):.2f} dB, from {min(gains):+.2f} to {max(gains):+.2f}\n")
    published()


if __name__ == "__main__":
    main()
