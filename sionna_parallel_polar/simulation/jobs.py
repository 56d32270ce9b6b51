"""From a scenario to the frames that workers count errors in."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from .._jit import warm_up
from ..design.interface import AnyDesign, scheme_of
from ..fading.policy import Policy, in_parts
from ..kernels.chain import Errors, frame_errors
from ..kernels.channel import Channel
from ..kernels.decoder import Choice, Decoder, make_decoder
from ..kernels.nodes import LLR_LIMIT
from ..kernels.stages import list_sizes
from ..kernels.tables import make_channel, to_amplitudes
from .runner import Job
from .scenario import Scenario

JobMaker = Callable[[Scenario, float, np.ndarray, int], Job]
"""From the scenario, the power, the key of the noise and the threads that may prepare draws."""


def channel_of(
    policy: Policy, draws: np.ndarray, known: np.ndarray | None, power_db: float, threads: int = 1
) -> Channel:
    """Noise is alike on all channels, so every frame can be sent in the template's order."""
    mode, columns = policy.template, policy.columns
    scale = 10 ** ((power_db - mode.task.power_db) / 10)
    amplitudes = np.empty((len(draws), len(columns.uses)), np.float32)

    def fill(rows: slice) -> None:
        amplitudes[rows] = to_amplitudes(columns, policy.column_snrs(draws, known, rows) * scale)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, in_parts(*amplitudes.shape)))
    unsent_llr = LLR_LIMIT if mode.shortened else 0.0
    return make_channel(columns, mode.permutation, amplitudes, mode.unsent_pos, unsent_llr)


class ModeJob(NamedTuple):
    decoder: Decoder
    channel: Channel
    key: np.ndarray

    def for_frames(self, first: int, frames: int) -> "ModeJob":
        return self._replace(channel=self.channel.for_frames(first, frames))

    def errors(self, first: int, frames: int) -> Errors:
        return frame_errors(*self, first, frames)

    def warm_up(self) -> None:
        warm_up(partial(self.errors, 0, 0), ("simulate", list_sizes(self.decoder)))


def job_maker(design: AnyDesign, choice: Choice) -> JobMaker:
    """It checks the decoder at once, and leaves the work on the draws until a point is run."""
    scheme = scheme_of(design)
    decoder = make_decoder(scheme.modes[0].code, *choice)

    def make(scenario: Scenario, power_db: float, key: np.ndarray, threads: int) -> Job:
        policy = Policy(scheme.modes[0], scheme.csit)
        channel = channel_of(policy, scenario.draws, scenario.known, power_db, threads)
        return ModeJob(decoder, channel, key)

    return make
