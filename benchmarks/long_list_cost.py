"""What the adaptive list of 1024 costs beside the LDPC baseline, each at its FER of 1e-2.

It takes the designs and the counts that ``fair_race.py`` has left in its folder.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from fair_race import RACES, Race, draws_of
from measuring import in_turns, row, seconds

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.baseline.code_blocks import joint_graph
from sionna_parallel_polar.kernels.decoding.ladder import is_sure, list_sizes
from sionna_parallel_polar.simd.targets import compute

FRAMES, SINGLE_FRAMES = 20_000, 2000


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
    run = partial(spp.simulate, draws=unseen, power_db=power_db, target_errors=999, max_frames=512)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("out/race"))
    folder = parser.parse_args().output
    row("Mean, worst", "simulate", "Reach 1024 paths", "Latency", "Updates", "LDPC's updates")
    for race in RACES:
        if race.symbols == 256 and race.k in (512, 1024):
            report(race, folder)


if __name__ == "__main__":
    main()
