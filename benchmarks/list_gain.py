"""Codes for a list against the best CRC and against published codes, and the long list's cost."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fair_race import RACES, Race, draws_of, run_race
from measuring import OUTPUT, few, in_turns, row, run_studies, seconds, sized

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.baseline.code_blocks import joint_graph
from sionna_parallel_polar.kernels.decoding.ladder import is_sure, list_sizes
from sionna_parallel_polar.simd.targets import compute
from sionna_parallel_polar.theory.rayleigh import rayleigh_draws

REFERENCE = Path(__file__).parent.parent / "tests" / "fixtures" / "reference.json"
CRCS = (None, "CRC6", "CRC11", "CRC16", "CRC20")
FER, ERRORS, PILOT_ERRORS, CASES = sized((1e-3, 300, 40, 30), (1e-2, 40, 20, 1))
FRAMES, SINGLE_FRAMES = sized((20_000, 2000), (200, 200))
_MOST_WORK = 1 << 17  # length × list size


class Case(NamedTuple):
    gains: np.ndarray
    n: int
    k: int
    list_size: int

    def design(self, power_db: float, **options: Any) -> spp.Design:
        return spp.design_code(self.gains, self.n, self.k, power_db, **options)

    @property
    def slope(self) -> float:
        """The usual fall of log FER for each dB."""
        return 4.0 * (self.n / 256) ** 0.4

    def __str__(self) -> str:
        return f"n={self.n} k={self.k} channels={len(self.gains)} list={self.list_size}"


def random_case(study: int, number: int, lengths: int) -> Case:
    """The lengths 64, 128, ... take turns. Gains are Rayleigh, floored so that any rate works."""
    rng, n = np.random.default_rng([study, number]), 64 << number % lengths
    list_size = rng.choice([size for size in (4, 8, 16, 32, 64, 128) if n * size <= _MOST_WORK])
    channels = rng.choice([1, 1, 2, 4, 16, 64])
    gains = np.maximum(abs(rayleigh_draws(1, channels, None, 1000 * study + number)[0]), 0.15)
    return Case(gains, n, int(n * rng.uniform(0.2, 0.85)), int(list_size))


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
    codes = [
        (spp.design_code([1], n, k, db, list_size=32), fer) for n, k, db, fer in few(best["rows"])
    ]
    pac = partial(spp.design_code, [1], 128, 64, frozen_pos="reed-muller", convolution=0o133)
    codes += [(pac(float(db)), fer) for db, fer in best["pac_code_128_64"].items()]
    row("Code", "Eb/N0", "Published", "Ours", "Ratio")
    for design, fer in codes:
        name = f"({design.n}, {design.k})" + ("" if design.list_size else " PAC")
        ours = run(design, 32, sized(1000, 5)).fer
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


def best_crc() -> None:
    """The results are kept, so a second run goes on from the first."""
    path = OUTPUT / "list_gain.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    results = json.loads(path.read_text()) if path.exists() else []
    row("Case", "Best CRC", "Gain in dB")
    for number in range(CASES):
        case = random_case(2, number, lengths=7)
        if number == len(results):
            results.append(compare(case))
            path.write_text(json.dumps(results))
        row(str(case), str(results[number]["crc"]), f"{results[number]['gain_db']:+.2f}")
    gains = [result["gain_db"] for result in results]
    print(f"Mean {np.mean(gains):.2f} dB, from {min(gains):+.2f} to {max(gains):+.2f}")


def on_host(design: spp.LinkDesign, *arguments: Any, **options: Any) -> Any:
    """The compiled engine of ``Receiver``, without the framework around it."""
    return layers.Receiver.from_design(design, *arguments, **options)._decode.operation


def in_millions(mean: float, worst: float) -> str:
    return f"{mean / 1e6:.2f}, {worst / 1e6:.2f} million"


def received(design: spp.LinkDesign, gains: np.ndarray, power_db: float) -> list[np.ndarray]:
    """The inputs of ``Receiver``."""
    rng, no = np.random.default_rng(0), 10 ** (-power_db / 10)
    bits = rng.integers(0, 2, (len(gains), design.k))
    x = to_numpy(layers.Transmitter.from_design(design)(bits, gains))
    no_eff = no / np.tile(gains, design.num_symbols // gains.shape[1]) ** 2
    x_hat = x + np.sqrt(no_eff / 2) * (rng.normal(size=(*x.shape, 2)) @ [1, 1j])
    return [x_hat.astype("c8"), no_eff.astype("f4"), *[gains.astype("f4")] * design.csit]


def paths_tried(design: spp.LinkDesign, inputs: list[np.ndarray]) -> np.ndarray:
    """The sum of the list sizes that each frame goes through."""
    decoder = on_host(design, decoder="auto").links[0].decoder
    paths, left = np.zeros(len(inputs[0])), np.arange(len(inputs[0]))
    for size in list_sizes(decoder):
        operation = on_host(design, size, return_confidence=True)
        results = compute(operation, *(each[left] for each in inputs))
        paths[left] += size
        left = left[~(results.passed & is_sure(decoder, size, results.rest))]
    return paths


def polar_cost(design: spp.LinkDesign, gains: np.ndarray, power_db: float) -> list[str]:
    """A path updates N·log2 N LLRs in a stage of length N, if it skips no node."""
    inputs, decode = (
        received(design, gains, power_db),
        partial(compute, on_host(design, decoder="auto")),
    )
    by_mode = [sum(n * np.log2(n) for n in mode.frame.lengths) for mode in design.scheme.modes]
    paths = paths_tried(design, inputs)
    updates = paths * np.array(by_mode)[design.scheme.pick_modes(gains)]
    singles = (partial(decode, *(x[at : at + 1] for x in inputs)) for at in range(SINGLE_FRAMES))
    decode(*(x[:1] for x in inputs))
    latencies = 1e3 * np.array([seconds(single) for single in singles])
    longest = np.median(latencies[paths[:SINGLE_FRAMES] == paths.max()])
    share = f"{np.mean(paths == paths.max()):.1%}"
    return [
        share,
        f"{latencies.mean():.2f}, {longest:.1f} ms",
        in_millions(updates.mean(), updates.max()),
    ]


def ldpc_cost(rival: spp.LDPCBaseline, unseen: np.ndarray | None, power_db: float) -> str:
    """An iteration updates two messages on each edge. A frame stops as soon as it is right."""
    run = partial(
        spp.simulate, draws=unseen, power_db=power_db, target_errors=999, max_frames=sized(512, 16)
    )
    iterations = 1 + sum(run(replace(rival, num_iter=at)).fer for at in range(1, rival.num_iter))
    updates = 2 * len(joint_graph(rival.blocks, rival.num_iter)[0].variables)
    return in_millions(updates * iterations, updates * rival.num_iter)


def report(race: Race, folder: Path) -> None:
    seen, unseen = draws_of(race.channel, folder)
    found = spp.Comparison.load(folder / f"{race} long list.json")
    curves = {"long list": found.ours, "LDPC": found.ldpc}
    designs = {name: curve[0].design for name, curve in curves.items()}
    powers_db = {name: curve.power_db_at(race.fer) for name, curve in curves.items()}
    options = {"decoder": "auto", "target_errors": FRAMES, "max_frames": FRAMES, "threads": 1}
    runs = {
        name: partial(
            seconds, partial(spp.simulate, design, unseen, power_db=powers_db[name], **options)
        )
        for name, design in designs.items()
    }
    ours, theirs = (1e6 * each / FRAMES for each in in_turns(3, **runs).values())
    gains = np.tile(seen, (FRAMES, 1)) if unseen is None else unseen[:FRAMES]
    row(
        str(race),
        f"{ours:.0f} against {theirs:.0f} µs, {ours / theirs:.2f}",
        *polar_cost(designs["long list"], gains, powers_db["long list"]),
        ldpc_cost(designs["LDPC"], unseen, powers_db["LDPC"]),
    )


def cost() -> None:
    """Of the list of 1024 and of the LDPC baseline, with the designs of ``fair_race.py``."""
    folder = OUTPUT / "race"
    folder.mkdir(parents=True, exist_ok=True)
    races = sized(
        [Race("TDL-A", 256, 512), Race("TDL-A", 256, 1024), Race("flat", 256, 1024)], RACES
    )
    for race in races:
        if not (folder / f"{race} long list.json").exists():
            run_race(race, folder)
    row("Mean, worst", "simulate", "Reach 1024 paths", "Latency", "Updates", "LDPC's updates")
    for race in races:
        report(race, folder)


if __name__ == "__main__":
    run_studies(__doc__, best_crc, published, cost)
