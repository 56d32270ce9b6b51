"""Frames that are sent again, for the simulator's workers.

The first round is the plain job. A frame that it loses gets the same payload and noise once more,
now as arrays, and goes on through the later rounds on the host.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._compiling import warm_up
from ..._jit import kernel
from ...scheme.knowledge import Draws
from ...scheme.round_draws import RoundDraws
from ...scheme.rounds import Rounds
from ...simd.memory import aligned_zeros
from ...simd.targets import ONE_CORE, Target
from ...simd.vectors import LANES
from ..decoding.bits import has_bit
from ..decoding.decoder import Choice
from .channel import CHUNK
from .counting import Errors
from .jobs import JobMaker, MixedJob, ModeJob, polar_jobs, received_amplitudes
from .joint_link import JointLink, JointLinks
from .noise import STATE_WORDS, fill_normal, fill_random, round_key, seed_group
from .symbols import Samples

_SYMBOLS_AT_ONCE = 1 << 17


@kernel
def _fill(
    keys: np.ndarray,
    numbers: np.ndarray,
    work: tuple[np.ndarray, ...],
    payloads: np.ndarray,
    noise: np.ndarray,
) -> None:
    (state, masks, chunk), k, uses = work, payloads.shape[1], noise.shape[1]
    for frame in range(len(numbers)):
        lane = numbers[frame] % LANES
        seed_group(state, keys[frame], numbers[frame] // LANES)
        fill_random(state, masks, k)
        for index in range(k):
            payloads[frame, index] = has_bit(int(masks[index]), lane)
        for first in range(0, uses, CHUNK):
            count = min(CHUNK, uses - first)
            fill_normal(state, chunk, count + count % 2)
            for index in range(count):
                noise[frame, first + index] = chunk[index * LANES + lane]


def _random_values(
    keys: np.ndarray, numbers: np.ndarray, k: int, uses: int
) -> tuple[np.ndarray, np.ndarray]:
    """The payloads and the noise that the chains give the frames with these keys and numbers."""
    sizes = (STATE_WORDS, np.uint32), (k + 2 * LANES, np.uint16), (CHUNK * LANES, np.float32)
    payloads, noise = np.empty((len(keys), k), np.uint8), np.empty((len(keys), uses), np.float32)
    _fill(keys, numbers, tuple(aligned_zeros(*size) for size in sizes), payloads, noise)
    return payloads, noise


@dataclass(frozen=True)
class RoundsJob:
    first: ModeJob | MixedJob
    links: JointLinks
    draws: RoundDraws
    power_db: float
    key: np.ndarray

    def for_frames(self, first: int, frames: int) -> "RoundsJob":
        own = self.first.for_frames(first, frames)
        return replace(self, first=own, draws=self.draws.for_frames(first, frames))

    def _send_again(
        self, link: JointLink, frames: np.ndarray, keys: np.ndarray, numbers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The wrong bits after the link's last round, and whether the CRC holds."""
        payloads, noise = _random_values(keys, numbers, link.k, len(link.places(0)))
        noise, rounds = noise[:, link.ranked_uses], []
        for number, points in enumerate(link.send(payloads)):
            adaptation, draws = link.adaptations[number], self.draws.met(frames, number)
            by_column = received_amplitudes(adaptation, draws, self.power_db, threads=1)
            columns = adaptation.columns.symbols[adaptation.ranked_symbols]
            amplitudes = by_column.take(columns[link.places(number)], axis=1)
            if number:
                own_keys = np.tile(round_key(self.key, number), (len(frames), 1))
                _, noise = _random_values(own_keys, frames, 0, points.shape[1])
            rounds.append(Samples(points * amplitudes + noise, amplitudes))
        bits, passed = link.receive(rounds)
        return np.count_nonzero(bits != payloads, axis=1), passed

    def errors(self, first: int, frames: int, target: Target = ONE_CORE) -> Errors:
        errors = self.first.errors(first, frames, target)
        keys, numbers = self.first.streams(first, frames)

        def decode(waiting: np.ndarray, rounds: int) -> None:
            known = [self.draws.met(first + waiting, each).believed for each in range(rounds)]
            for link, rows in self.links.by_modes(known, _SYMBOLS_AT_ONCE):
                own = waiting[rows]
                wrong, passed = self._send_again(link, first + own, keys[own], numbers[own])
                errors.bits[own], errors.undetected[own] = wrong, passed & (wrong > 0)

        errors.likelier[:] &= errors.undetected
        for number in range(1, self.draws.rounds):
            waiting = np.flatnonzero((errors.bits > 0) & ~errors.undetected)
            errors.resent[waiting] = number
            decode(waiting, number + 1)
        return errors

    def warm_up(self, target: Target = ONE_CORE) -> None:
        self.first.warm_up(target)
        link, frames = self.links.link((0, 0)), np.zeros(1, np.int64)
        empty = partial(self._send_again, link, frames, self.key[None].copy(), frames)
        warm_up(empty, ("rounds", link.kernels))


def round_jobs(rounds: Rounds, same_channel: bool, choice: Choice) -> JobMaker:
    first_jobs, links = polar_jobs(rounds.first, choice), JointLinks(rounds, choice)

    def job(draws: Draws, power_db: float, key: np.ndarray, threads: int) -> RoundsJob:
        met = RoundDraws.of(draws, len(rounds.schemes), same_channel)
        return RoundsJob(first_jobs(draws, power_db, key, threads), links, met, power_db, key)

    return job
