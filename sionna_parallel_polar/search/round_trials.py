"""Judging retransmissions by simulation, down to a low FER.

Under fading, the frames that all rounds lose have met rare draws. So a *trial* sends few frames,
most of them through such draws, and weighs each by the frames that it stands for.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels.chain.counting import Errors
from ..kernels.chain.jobs import JobMaker
from ..kernels.chain.round_jobs import round_jobs
from ..kernels.decoding.decoder import Wish
from ..scheme.knowledge import Draws
from ..scheme.mappings import hashed
from ..scheme.round_draws import RoundDraws
from ..scheme.rounds import Rounds
from .aiming import within_range

_POOL_PER_FER, _MOST_POOL = 1000, 1 << 19
_ONE_WEAK_ROUND = 0.5  # the weight in the sample of frames with that, against weak frames
_TAIL = 0.01
_STEPS_DB = 8 * 0.5 ** np.arange(8)
_LIST, _KEY = 4, np.array([3, 5], np.uint64)


def quick_jobs(rounds: Rounds) -> JobMaker:
    """Under a short list, since many of a trial's frames fail."""
    paths = min(rounds.schemes[0].modes[0].paths, _LIST)
    return round_jobs(rounds, False, Wish(list_size=paths).for_design(None))


def with_rare_fades(draws: Draws) -> Draws:
    """Many copies of some draws, which by themselves show no fade that is rarer than one in all.

    The lowest gains of each channel are drawn anew from a power law with Hill's estimate of their
    exponent. That law is exact for the tail of Rayleigh fading, and flat where nothing fades.
    """
    edge = np.quantile(draws.true, _TAIL, axis=0)
    copies = draws[np.tile(np.arange(len(draws)), max(_MOST_POOL // 4 // draws.true.size, 1))]
    gains = copies.true
    rows, channels = np.nonzero((gains < edge) & (gains > 0))
    depth = np.sum(np.log(edge[channels] / gains[rows, channels])) / max(len(rows), 1)
    quantiles = (np.argsort(hashed(np.arange(len(rows)))) + 0.5) / len(rows)
    gains[rows, channels] = edge[channels] * quantiles**depth
    return copies


class Trial:
    def __init__(self, draws: Draws, rounds: int, fer: float, near_db: float, size: int) -> None:
        """Of about ``size`` frames, whose rounds each meet one of the draws."""
        self.fer, self._near_db, pool = fer, near_db, min(round(_POOL_PER_FER / fer), _MOST_POOL)
        met = RoundDraws.of(draws, rounds, same_channel=False)
        numbers = np.array([met.numbers(np.arange(pool), number) for number in range(rounds)])
        nats = np.log1p(draws.true**2 * 10 ** (near_db / 10)).sum(axis=1)[numbers]
        order = np.argsort(nats.sum(axis=0))
        weakest = np.argsort(np.argsort(nats.min(axis=0)[order]))
        chances = 1 / (np.arange(pool) + pool * fer) + _ONE_WEAK_ROUND / (weakest + pool * fer)
        chances = np.minimum(chances * size / chances.sum(), 1)
        taken = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
        self._draws = draws[numbers[:, order[taken]].ravel()]
        self.weights = 1 / chances[taken] / pool

    def errors(self, jobs: JobMaker, power_db: float) -> Errors:
        job: Any = jobs(self._draws, power_db, _KEY, 1)
        return replace(job, draws=replace(job.draws, in_blocks=True)).errors(0, len(self.weights))

    def lost(self, jobs: JobMaker, power_db: float) -> float:
        """The FER, without the frames that pass the CRC by chance under any construction."""
        errors = self.errors(jobs, power_db)
        return float(self.weights @ ((errors.bits > 0) & ~errors.undetected))

    def needed_db(self, jobs: JobMaker) -> float:
        power_db = self._near_db
        for step_db in _STEPS_DB:
            excess = self.lost(jobs, power_db) - self.fer
            power_db = within_range(power_db + np.copysign(step_db, excess))
        return power_db
