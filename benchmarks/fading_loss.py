"""What ``design_fading`` loses by one code for all draws, and by its brief search."""

from unittest import mock

import numpy as np
from fading_channels import K, N, scene, slot_draws
from measuring import row
from scipy.optimize import brentq

import sionna_parallel_polar as spp
from sionna_parallel_polar.analysis.score import log_hazards
from sionna_parallel_polar.backend import phy
from sionna_parallel_polar.design import design_fading
from sionna_parallel_polar.scheme.knowledge import Draws
from sionna_parallel_polar.search.task import FULL

SEEN, UNSEEN, REDESIGNED = 1000, 5000, 200
CASES = [("TDL-A", False), ("TDL-A", True), ("CDL-C", True), ("CDL-C 4×4", True)]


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


def brief_loss_db(blocks: int = 24, power_db: float = 13.3) -> float:
    """Against the exact search, by simulation on the worst tenth of 5,000 unseen draws."""
    n, options = 864 * blocks, {"modulation": "64qam", "list_size": 8}
    brief = spp.design_fading(slot_draws(blocks), n, n // 2, power_db, **options)
    unseen = slot_draws(blocks, 5000, seed=1)
    worst = unseen[np.argsort(np.log1p(unseen**2 * 10).mean(axis=1))[:500]]
    run = {"decoder": "scl", "target_errors": 3000, "max_frames": 3000, "progress": False}
    powers_db = power_db + np.array([-0.1, 0.2])
    with mock.patch.object(design_fading, "QUICK", FULL):
        full = spp.design_fading(brief.draws, n, n // 2, power_db, **options)
    ours, exact = (spp.sweep(each, powers_db, worst, **run) for each in (brief, full))
    slope = np.diff(np.log(exact.fer))[0] / np.diff(powers_db)[0]
    return float(np.mean(np.log(exact.fer / ours.fer)) / slope)


def main() -> None:
    phy.config.seed = 0
    row("Loss in dB", "FER 1e-1", "FER 1e-2")
    for name, normalize in CASES:
        seen, unseen = np.split(scene(name).draws(SEEN + UNSEEN, normalize), [SEEN])
        losses = (f"{loss_db(seen, unseen, target):.2f}" for target in (1e-1, 1e-2))
        row(f"{name}, {'normalised' if normalize else 'as drawn'}", *losses)
    row("The brief search, on 24 resource blocks", f"{brief_loss_db():.3f}")


if __name__ == "__main__":
    main()
