"""How good designs are: the estimate, the aim at a FER, one code for all draws, and each step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from fading_channels import rayleigh, scene
from measuring import few, row, run_studies, sized
from scipy.optimize import brentq

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.analysis.score import log_hazards
from sionna_parallel_polar.backend import phy
from sionna_parallel_polar.scheme.knowledge import Draws

TAPS = np.random.default_rng(0).normal(size=(6, 2)) @ [1, 1j]
CHANNELS = {"1": [1.0], "2": [0.9, 0.3], "64": np.fft.fft(TAPS / np.linalg.norm(TAPS), 64)}
CODES = [
    ("bpsk", 1024, 512),
    ("qpsk", 700, 200),
    ("qpsk", 700, 500),
    ("16qam", 1024, 512),
    ("64qam", 1020, 510),
    ("256qam", 1024, 768),
    ("256qam", 1024, 512),
    ("256qam", 1024, 128),
    ("bpsk", 64, 32),
    ("16qam", 256, 128),
    ("256qam", 64, 32),
]
N, K = 1024, 512
SEEN, UNSEEN, REDESIGNED = sized((1000, 5000, 200), (250, 250, 2))
SCENES = [("TDL-A", False), ("TDL-A", True), ("CDL-C", True), ("CDL-C 4×4", True)]
SYMBOLS, FER, ERRORS = sized(256, 64), 1e-2, sized(400, 40)
SLOPE = 5.0  # of ln FER over dB, roughly
Make = Callable[[float], Any]


def offset(gains: Any, modulation: str, n: int, k: int) -> str:
    try:
        power = spp.required_power_db(gains, n, k, 1e-3, modulation=modulation)
    except ValueError:  # more channels than symbols
        return ""
    design = spp.design_code(gains, n, k, power, modulation=modulation)
    powers = power + np.arange(-1.2, 2, 0.3)
    curve = spp.sweep(design, powers, target_errors=sized(500, 20), target_fer=1e-3, progress=False)
    mark = {"none": "", "punctured": " p", "shortened": " s"}[design.rate_matching]
    return f"{curve.power_db_at(1e-3) - power:+.2f}{mark}"


def estimate() -> None:
    """Simulated minus estimated power at FER 1e-3 under SC, in dB. Negative beats the estimate."""
    row("Modulation", "n", "k", *(f"L = {name}" for name in CHANNELS))
    for code in few(CODES):
        row(*map(str, code), *(offset(gains, *code) for gains in CHANNELS.values()))


def aim() -> None:
    """Each FER is measured with 300 errors, under fading on new draws."""
    channels = {
        "Fixed": rayleigh(64, 1, np.random.default_rng(0))[0],
        "TDL-A": scene("TDL-A").new_draws(),
        "4 Rayleigh blocks": partial(rayleigh, 4),
    }
    makers = {f"List of {n}": partial(spp.design_link, list_size=n) for n in (1, 8, 1024)}
    makers["LDPC"] = partial(spp.ldpc_baseline, progress=False)
    targets = few((1e-1, 1e-2, 1e-3))
    row("FER over the target", "Decoder", *(f"{fer:g}" for fer in targets))
    for name, gains in few([*channels.items()]):
        for decoder, make in makers.items():
            options = {"draws": gains if callable(gains) else None, "target_errors": 300}
            designs = [make(gains, SYMBOLS, 2 * SYMBOLS, target_fer=fer) for fer in targets]
            fers = [spp.simulate(each, decoder="auto", **options).fer for each in designs]
            row(name, decoder, *(f"{ratio:.2f}" for ratio in np.divide(fers, targets)))


def loss_db(seen: np.ndarray, unseen: np.ndarray, target: float) -> float:
    """Against ``design_code`` for each draw, by the SC estimate."""
    power_db = spp.required_power_db(seen, N, K, target, modulation="qpsk")
    fading = spp.design_fading(seen, N, K, power_db, modulation="qpsk")
    fers = -np.expm1(-np.exp(log_hazards(fading.scheme, Draws(np.abs(unseen)), power_db)))
    # Redesign draws picked in proportion to their FER. Their mean ratio is that of all draws.
    order = np.argsort(fers)
    marks = (np.arange(REDESIGNED) + 0.5) / REDESIGNED * fers.sum()
    picked, times = np.unique(
        order[np.searchsorted(fers[order].cumsum(), marks)], return_counts=True
    )
    each = [
        spp.design_code(unseen[i], N, K, power_db, modulation="qpsk").fer_estimate for i in picked
    ]
    goal = fers.mean() * np.average(each / fers[picked], weights=times)

    def excess(extra_db: float) -> float:
        return np.log(fading.estimate_fer(unseen, power_db=power_db + extra_db) / goal)

    return brentq(excess, -0.5, 2, xtol=2e-3)


def one_code() -> None:
    """What ``design_fading`` loses by one frozen set for all draws."""
    phy.config.seed = 0
    row("Loss in dB", "FER 1e-1", "FER 1e-2")
    for name, normalize in few(SCENES):
        seen, unseen = np.split(scene(name).draws(SEEN + UNSEEN, normalize), [SEEN])
        losses = (f"{loss_db(seen, unseen, target):.2f}" for target in few((1e-1, 1e-2)))
        row(f"{name}, {'normalised' if normalize else 'as drawn'}", *losses)


def needed_db(make: Make, guess_db: float) -> float:
    """Newton steps, each with a design for its power. The last is a short one."""
    errors = 40
    while True:
        design = make(guess_db)
        run = {"decoder": "auto", "target_errors": errors}
        result = spp.simulate(design, max_frames=int(2 * errors / FER), **run)
        excess = np.log((result.frame_errors + 0.5) / result.frames / FER)
        guess_db += excess / SLOPE
        if abs(excess) < 0.4 and errors == ERRORS:
            return guess_db
        errors = ERRORS if abs(excess) < 0.8 else errors


def needed_by_step(gains: np.ndarray, k: int) -> dict[str, float]:
    limit = brentq(lambda db: spp.normal_approximation_fer(gains, SYMBOLS, k, db) - FER, -9, 40)
    needed = {}
    for name, allocation in {
        "Best QAM, mercury/waterfilling, SC": "mercury",
        "Power": "polar",
    }.items():
        sizes = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}.items()
        codes = (
            partial(
                spp.design_code, gains, bits * SYMBOLS, k, modulation=qam, allocation=allocation
            )
            for qam, bits in sizes
            if 1.3 * k < bits * SYMBOLS <= 4 * k
        )
        needed[name] = min(needed_db(make, limit + 2.5) for make in codes)
    link = partial(spp.design_link, gains, SYMBOLS, k, list_size=None)
    for name, make in {
        "Loading": partial(link, shaping=False, stages=False),
        "Stages": partial(link, shaping=False),
        "Shaping": link,
        "List of 8": partial(link, list_size=8),
        "List of 32": partial(link, list_size=32),
        "Adaptive list of 1024": partial(link, list_size=1024),
    }.items():
        needed[name] = needed_db(make, min(needed.values()) - 0.3)
    return needed | {"Limit": limit}


def report_signal(name: str, design: Any) -> None:
    bits = np.random.default_rng(0).integers(0, 2, (4000, design.k))
    x = to_numpy(layers.Transmitter.from_design(design)(bits))
    frames = np.mean(abs(x) ** 2, axis=1)
    waves = abs(np.fft.ifft(x.reshape(-1, 64), 256) * 32) ** 2  # oversampled, of unit mean power
    peaks_db = 10 * np.log10([np.max(abs(x)) ** 2, np.quantile(waves.max(axis=1), 0.99)])
    row(
        name,
        f"{frames.mean():.3f}",
        f"{frames.std():.1%}",
        *(f"{peak:.1f} dB" for peak in peaks_db),
    )


def steps() -> None:
    """What each step of ``design_link`` gives, and what shaping does to the peaks."""
    phy.config.seed = 0
    draws = np.abs(scene("TDL-A").draws(250))
    median = draws[np.argsort(np.log(draws).sum(axis=1))[len(draws) // 2]]
    low, high = SYMBOLS, 4 * SYMBOLS
    cases = few([(median, low), (median, high), (np.ones(1), high)])
    columns = [needed_by_step(gains, k) for gains, k in cases]
    row("power_db", "TDL-A, k = 256", "TDL-A, k = 1024", "Flat, k = 1024")
    for name in columns[0]:
        row(name, *(f"{column[name]:.2f}" for column in columns))
    row("Flat, k = 1024", "Mean power", "Deviation of a frame's", "Peak symbol", "OFDM peak, 99 %")
    report_signal("Uniform 64-QAM", spp.design_code([1], 6 * SYMBOLS, high, 14, modulation="64qam"))
    report_signal("Shaped", spp.design_link([1], SYMBOLS, high, 13.15, list_size=8))


if __name__ == "__main__":
    run_studies(__doc__, estimate, aim, one_code, steps)
