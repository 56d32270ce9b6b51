"""Codes for list decoding: randomised polar subcodes, after Trifonov and Trofimiuk.

A list can afford some unreliable bits, but loses to codewords of low weight. So a *trade* frees
the best frozen bit and turns the free bit that does most harm into a parity check. The most
reliable of the frozen bits become checks too. ``list_model`` decides how many trades pay, and at
how much more power than the real one to rank the bits, which favours rows of high weight.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..coding.checks import ParityChecks
from ..coding.crc import crc_length
from .layout import Layout
from .list_model import Paths, best_to_check, log_losses, measure, paths_of
from .mode import Mode, make_mode
from .task import Task

CHECKS = 64
MOST_TRADES = 20
_BOOST_DB_AT_128 = (0.0, 1.2, 2.4)  # shrinks with the root of the length
_SHORT = 256  # up to this length the model underrates the low-weight words of unboosted codes
_MERCURY_SHARES = (0.0, 0.25, 0.5)
_MOST_SNR = 400.0  # beyond this at the worst free bit, SNRs are scaled down so that none underflows


class FreeBits(NamedTuple):
    """The free bits for one layout and its powers."""

    log_hazards: np.ndarray
    """By the model, for each frame that the layout stands for."""
    layout: Layout
    powers: np.ndarray
    info_pos: np.ndarray
    ranking: np.ndarray
    """The bits that shortening does not fix, best first."""
    trusted: bool
    """Whether the model may pick it without a simulation."""


def usual_trades(task: Task) -> int:
    """For the power search, which comes before the trades are known."""
    wanted = task.paths.bit_length() - 2 - crc_length(task.crc)
    return int(np.clip(wanted, 0, task.n - task.unfrozen))


def power_variants(task: Task, for_sc: np.ndarray) -> list[np.ndarray]:
    """A list recovers some of what SC wastes, so it may prefer a split nearer to mercury."""
    channels = task.channels
    if len(channels.gains) == 1:
        return [for_sc]
    mercury = channels.classic_powers("mercury", task.power)
    return [for_sc + share * (mercury - for_sc) for share in _MERCURY_SHARES]


def doubts_of(log_snr: np.ndarray, free_bits: int) -> np.ndarray:
    """The Bhattacharyya parameters [frame, N] of the synthetic channels."""
    snr = np.exp(np.atleast_2d(log_snr))
    worst_free = np.partition(snr.min(axis=0), -free_bits)[-free_bits]
    return np.exp(snr * (-0.5 * _MOST_SNR / max(worst_free, _MOST_SNR)))


def _paths(task: Task, doubts: np.ndarray) -> Paths:
    return paths_of(task.laws, doubts, task.frame.lengths[0])


def _log_hazards(task: Task, survivors: np.ndarray, crowding: np.ndarray) -> np.ndarray:
    past_the_crc, length = survivors / 2 ** crc_length(task.crc), task.frame.lengths[0]
    return np.logaddexp(*log_losses(task.laws, past_the_crc, crowding, task.paths, length))


def _trades(paths: Paths, ranking: np.ndarray, free_bits: int) -> Iterator[np.ndarray]:
    """The mask of the free bits after 0, 1, 2, ... trades. It is changed in place."""
    free, scratch = np.zeros(len(paths.kept), bool), np.empty(len(paths.kept))
    free[ranking[:free_bits]] = True
    yield free
    for bit in ranking[free_bits : free_bits + MOST_TRADES]:
        free[bit] = True
        free[best_to_check(free, paths, scratch)] = False
        yield free


def _ranked(
    task: Task, log_snr: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The bits that shortening does not fix, best first, and the mean doubts of all."""
    doubts = np.average(doubts_of(log_snr, task.unfrozen), axis=0, weights=weights)
    ranking = np.lexsort((log_snr.min(axis=0), -doubts))[::-1]
    return ranking[np.isfinite(log_snr[0, ranking])], doubts


def _judged(
    task: Task, masks: Iterator[np.ndarray], paths: Paths
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The log hazards and the positions of each set of free bits."""
    measures, free_sets = np.empty((2, MOST_TRADES + 1, len(paths.kept))), []
    for trades, free in enumerate(masks):
        measure(free, paths, measures[0, trades], measures[1, trades])
        free_sets.append(np.flatnonzero(free).astype(np.int32))
    return zip(_log_hazards(task, *measures[:, : len(free_sets)]), free_sets, strict=True)


def choices(
    task: Task,
    layout: Layout,
    powers: np.ndarray,
    weights: np.ndarray | None = None,
) -> Iterator[FreeBits]:
    """Every boost with every number of trades. ``weights`` are those of the layout's frames."""
    laws = task.laws._replace(later_stages=task.laws.later_stages * task.laws.caution)
    task, actual = replace(task, laws=laws), layout.synthetic(powers)
    paths, length = _paths(task, doubts_of(actual, task.unfrozen)), task.frame.lengths[0]
    for boost_db in _BOOST_DB_AT_128:
        boost = 10 ** (boost_db * min(128 / length, 2) ** 0.5 / 10)
        log_snr = np.atleast_2d(layout.synthetic(powers, boost) if boost_db else actual)
        ranking, hoped = _ranked(task, log_snr, weights)
        masks = _trades(_paths(task, hoped), ranking, task.unfrozen)
        trusted = boost_db > 0 or length > _SHORT
        for log_hazards, info_pos in _judged(task, masks, paths):
            yield FreeBits(log_hazards, layout, powers, info_pos, ranking, trusted)


def modelled_log_hazards(task: Task, free_pos: np.ndarray, log_snr: np.ndarray) -> np.ndarray:
    """Of a code under the task's list, from the synthetic channels [frame, N]."""
    survivors, crowding = np.empty((2, len(log_snr)))
    free = np.isin(np.arange(task.frame.length), free_pos)
    measure(free, _paths(task, doubts_of(log_snr, task.unfrozen)), survivors, crowding)
    return _log_hazards(task, survivors, crowding)


def random_checks(choice: FreeBits, length: int, seed: int = 0) -> ParityChecks:
    """The best bits that are not free, each as the XOR of a random half of the free ones before."""
    info_pos, ranking = choice.info_pos, choice.ranking
    free = np.zeros(length, bool)
    free[info_pos] = True
    positions = ranking[~free[ranking] & (ranking > info_pos[0])][:CHECKS]
    # Unlike its distributions, a generator's raw stream is the same in every NumPy.
    words = np.random.PCG64(seed).random_raw((len(positions), -(-len(info_pos) // 64)))
    coins = np.unpackbits(words.astype("<u8").view(np.uint8), axis=1).view(bool)
    earlier = np.searchsorted(info_pos, positions)
    sources = (info_pos[:count][row[:count]] for count, row in zip(earlier, coins, strict=True))
    pairs = zip(positions.tolist(), sources, strict=True)
    return ParityChecks({position: chosen for position, chosen in pairs if len(chosen)})


def mode_of(task: Task, choice: FreeBits) -> Mode:
    checks = random_checks(choice, task.frame.length)
    return make_mode(task, choice.layout, choice.powers, choice.info_pos, checks)


def with_choice(mode: Mode, choice: FreeBits) -> Mode:
    """The mode's mapping with another choice of powers and bits."""
    chosen = mode_of(mode.task, choice._replace(layout=mode.layout()))
    return replace(chosen, mapping=mode.mapping, lean=mode.lean)


def best_choice(task: Task, starts: Sequence[tuple[Layout, np.ndarray]]) -> FreeBits:
    found = (choice for start in starts for choice in choices(task, *start))
    return min((c for c in found if c.trusted), key=lambda choice: choice.log_hazards[0])
