"""Whether a small change in a request makes ``design_link`` return a much worse design."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fair_race import draws_of
from measuring import row

import sionna_parallel_polar as spp

ERRORS, SEEN, UNSEEN = 600, 1000, 20_000
OFFSETS_DB = (-0.2, -0.1, 0.0, 0.1, 0.2)
SCENES = [
    ("flat", 1024, 13.05, {"list_size": 8}),
    ("flat", 1024, 12.75, {"list_size": 1024}),
    ("TDL-A", 512, 7.45, {"list_size": 8}),
    ("TDL-A", 1024, 15.2, {"list_size": 1024}),
    ("TDL-A", 1024, 16.75, {"list_size": 8, "csit": False}),
]
"""The channel, k, the power to run at, and the options of the design."""


def nearby_powers(folder: Path) -> None:
    row(
        "FER of designs made at", *(f"{offset:+.1f} dB" for offset in OFFSETS_DB), "Worst over best"
    )
    for channel, k, power_db, options in SCENES:
        seen, unseen = draws_of(channel, folder)
        designs = (spp.design_link(seen, 256, k, power_db + at, **options) for at in OFFSETS_DB)
        run = partial(spp.simulate, decoder="auto", power_db=power_db, target_errors=ERRORS)
        fers = [run(design, unseen).fer for design in designs]
        cells = (f"{fer:.2%}" for fer in fers)
        row(f"{channel}, k = {k}, {options}", *cells, f"{max(fers) / min(fers):.2f}")


class Request(NamedTuple):
    gains: np.ndarray
    unseen: np.ndarray | None
    symbols: int
    k: int
    list_size: int
    options: dict[str, Any]

    def design(self, power_db: float, list_size: int | None) -> spp.LinkDesign:
        sizes = self.gains, self.symbols, self.k
        return spp.design_link(*sizes, power_db, list_size=list_size, **self.options)


def random_request(rng: np.random.Generator) -> Request:
    """Fixed or fading, known or not, with mean gains up to 25 dB apart."""
    channels, symbols = rng.choice([1, 2, 3, 4, 16, 64]), int(rng.choice([64, 96, 128, 192]))
    profile = 10 ** (-rng.choice([0, 6, 15, 25]) * rng.random(channels) / 20)
    scattered = rng.normal(size=(SEEN + UNSEEN, channels, 2)) @ [1, 1j]
    draws = profile * abs(scattered + (rng.choice([0, 1, 3]) if channels > 1 else 3))
    kind, crc = rng.choice(["fixed", "known", "unknown"]), rng.choice([None, None, None, "CRC11"])
    gains = (draws[0], None) if kind == "fixed" else (draws[:SEEN], draws[SEEN:])
    k, list_size = int(symbols * rng.uniform(0.7, 2.2) ** 2), rng.choice([4, 8, 8, 32, 128, 512])
    return Request(*gains, symbols, k, int(list_size), {"crc": crc, "csit": kind != "unknown"})


def power_for(request: Request, fer: float) -> float:
    """Where a design for a list of 8 has about this FER."""
    powers_db = np.arange(-10, 70, 0.25)
    limits = spp.normal_approximation_fer(request.gains[:200], *request[2:4], powers_db)
    power_db = float(powers_db[np.argmax(limits < fer)]) + 1.5
    run = partial(spp.simulate, request.design(power_db, 8), request.unseen, decoder="auto")
    for step_db in 4 / 2 ** np.arange(8):
        is_worse = run(power_db=power_db, target_errors=50, max_frames=round(50 / fer)).fer > fer
        power_db += step_db if is_worse else -step_db
    return round(power_db, 2)


def longer_lists(requests: int) -> None:
    """The rivals get the plain list decoder, which is never worse than the adaptive one."""
    row("Request", "Its own FER", "Of the designs for shorter lists and SC", "Over the best")
    for seed in range(requests):
        request = random_request(rng := np.random.default_rng(seed))
        size = request.list_size
        power_db = power_for(request, rng.uniform(0.02, 0.06) * max(size / 8, 1) ** 0.25)
        run = partial(spp.simulate, draws=request.unseen, list_size=size, target_errors=ERRORS)
        own = run(request.design(power_db, size), decoder="auto").fer
        shorter = (request.design(power_db, each) for each in (32, 8, None) if (each or 1) < size)
        others = [run(design, decoder="scl").fer for design in shorter]
        label = f"{seed}: gains {request.gains.shape}, {request[2:]}, {power_db} dB"
        row(
            label,
            f"{own:.2%}",
            " ".join(f"{fer:.2%}" for fer in others),
            f"{own / min(others):.2f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=30)
    parser.add_argument("--output", type=Path, default=Path("out/race"), help="keeps the draws")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    nearby_powers(args.output)
    longer_lists(args.requests)


if __name__ == "__main__":
    main()
