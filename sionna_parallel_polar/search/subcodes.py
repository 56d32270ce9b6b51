"""Codes for list decoding: randomised polar subcodes, after Trifonov and Trofimiuk.

A list can afford some unreliable bits, but loses to codewords of low weight. So a *trade* frees
the best frozen bit and turns the free bit that does most harm into a parity check. The most
reliable of the frozen bits become checks too. ``list_model`` decides how many trades pay, and at
how much more power than the real one to rank the bits, which favours rows of high weight.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..analysis.average import Sample, log_mean_hazard
from ..analysis.list_model import (
    Paths,
    best_to_check,
    bhattacharyya_of,
    both_paths,
    measure,
    paths_of,
)
from ..analysis.mapped_code import MappedCode
from ..coding.checks import ParityChecks
from ..coding.crc import crc_length
from ..scheme.mode import Mode
from ..scheme.spec import Spec
from .shaping import shaping_positions
from .swaps import swapped
from .task import Task, make_mode

_CHECKS_RANGE, _BITS_A_CHECK = (64, 256), 64
_MOST_CHECK_CELLS = 1 << 24  # of length × checks, which a file and a decoder have to hold
MOST_TRADES = 20
_BOOST_DB_AT_128 = (0.0, 1.2, 2.4)  # shrinks with the root of the length
_SHORT = 256  # up to this length the model underrates the low-weight words of unboosted codes
_SPARING_STEP, _SPARING_BOOST_DB = 5, 0.3  # a sparing search takes every fifth number of trades
_MERCURY_SHARES = (0.0, 0.25, 0.5)


class FreeBits(NamedTuple):
    """The free bits for one mapped code and its powers."""

    log_hazards: np.ndarray
    """By the model, for each frame that the mapped code stands for."""
    mapped: MappedCode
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
    shares = _MERCURY_SHARES[1:2] if task.effort.is_sparing else _MERCURY_SHARES
    return [for_sc + share * (mercury - for_sc) for share in shares]


def traded(
    paths: Paths, ranking: np.ndarray, free_bits: int, shaping_pos: np.ndarray
) -> Iterator[np.ndarray]:
    """The mask of the free bits after 0, 1, 2, ... trades. It is changed in place.

    The shaper needs its bits, so they are always free. Most of them come last, where a check would
    do most good.
    """
    (free, shapes), scratch = np.zeros((2, len(paths.kept)), bool), np.empty(len(paths.kept))
    shapes[shaping_pos] = True
    ranking = np.append(shaping_pos, ranking[~shapes[ranking]])
    free[ranking[:free_bits]] = True
    yield free
    for bit in ranking[free_bits : free_bits + MOST_TRADES]:
        free[bit] = True
        free[best_to_check(free, shapes, paths, scratch)] = False
        yield free


def _ranked(
    task: Task, log_snr: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The bits that shortening does not fix, best first, and all mean Bhattacharyya parameters."""
    bhattacharyya = np.average(bhattacharyya_of(log_snr, task.unfrozen), axis=0, weights=weights)
    ranking = np.lexsort((log_snr.min(axis=0), -bhattacharyya))[::-1]
    return ranking[np.isfinite(log_snr[0, ranking])], bhattacharyya


def boost_for(length: int, db_at_128: float) -> float:
    return 10 ** (db_at_128 * min(128 / length, 2) ** 0.5 / 10)


def _boosted(task: Task, mapped: MappedCode, powers: np.ndarray, db_at_128: float) -> np.ndarray:
    if task.effort.is_sparing:  # under fading, the frames' SNRs scatter however long they are
        return mapped.synthetic(powers, 10 ** (_SPARING_BOOST_DB / 10))
    return mapped.synthetic(powers, boost_for(task.frame.lengths[0], db_at_128))


def _judged(
    task: Task, masks: Iterator[np.ndarray], paths: tuple[Paths, Paths]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The log hazards and the positions of each set of free bits."""
    measures, free_sets = np.empty((2, MOST_TRADES + 1, len(paths[0].kept))), []
    for trades, free in enumerate(masks):
        measure(free, *paths, measures[0, trades], measures[1, trades])
        free_sets.append(np.flatnonzero(free).astype(np.int32))
    return zip(task.model.of_measures(task, *measures[:, : len(free_sets)]), free_sets, strict=True)


def choices(
    task: Task, mapped: MappedCode, powers: np.ndarray, weights: np.ndarray | None = None
) -> Iterator[FreeBits]:
    """Every boost with every number of trades. ``weights`` are those of the code's frames."""
    actual, length = mapped.synthetic(powers), task.frame.lengths[0]
    paths = both_paths(task.laws, bhattacharyya_of(actual, task.unfrozen), length)
    shaping_pos = shaping_positions(mapped, task.shaping_bits)
    is_sparing = task.effort.is_sparing
    for boost_db in _BOOST_DB_AT_128[-1 if is_sparing else 0 :]:
        log_snr = _boosted(task, mapped, powers, boost_db) if boost_db else actual
        ranking, hoped = _ranked(task, np.atleast_2d(log_snr), weights)
        masks = traded(paths_of(task.laws.ml, hoped, length), ranking, task.unfrozen, shaping_pos)
        masks = islice(masks, 0, None, _SPARING_STEP if is_sparing else 1)
        trusted = boost_db > 0 or length > _SHORT
        for log_hazards, info_pos in _judged(task, masks, paths):
            yield FreeBits(log_hazards, mapped, powers, info_pos, ranking, trusted)


def shortlist(
    task: Task, starts: Iterable[tuple[MappedCode, np.ndarray]], sample: Sample | None = None
) -> Iterator[tuple[float, FreeBits]]:
    """The trusted choices from some codes and powers, with their scores.

    ``sample`` has the frames of a code for draws.
    """
    for mapped, powers in starts:
        for choice in choices(task, mapped, powers, sample and sample.influence):
            if choice.trusted:
                logs = choice.log_hazards
                yield log_mean_hazard(logs, sample.weights) if sample else logs[0], choice


def best_choice(
    task: Task, starts: Iterable[tuple[MappedCode, np.ndarray]], sample: Sample | None = None
) -> FreeBits:
    return min(shortlist(task, starts, sample), key=lambda pair: pair[0])[1]


def final_choice(
    task: Task, starts: Iterable[tuple[MappedCode, np.ndarray]], sample: Sample | None = None
) -> FreeBits:
    """The best choice, after swaps if the task allows them."""
    choice = best_choice(task, starts, sample)
    if not task.swaps:
        return choice
    bhattacharyya = bhattacharyya_of(choice.mapped.synthetic(choice.powers), task.unfrozen)
    paths = both_paths(task.laws, bhattacharyya, task.frame.lengths[0])
    movable = np.isin(np.arange(task.frame.length), choice.ranking)
    movable[shaping_positions(choice.mapped, task.shaping_bits)] = False
    weights = sample.weights if sample else np.ones(1)
    return choice._replace(info_pos=swapped(task, choice.info_pos, movable, paths, weights))


def random_checks(info_pos: np.ndarray, ranking: np.ndarray, most: int) -> ParityChecks:
    """The best bits that are not free, each as the XOR of a random half of the free ones before."""
    positions = ranking[~np.isin(ranking, info_pos) & (ranking > info_pos[0])][:most]
    # Unlike its distributions, a generator's raw stream is the same in every NumPy.
    words = np.random.PCG64(0).random_raw((len(positions), -(-len(info_pos) // 64)))
    coins = np.unpackbits(words.astype("<u8").view(np.uint8), axis=1).view(bool)
    earlier = np.searchsorted(info_pos, positions)
    sources = (info_pos[:count][row[:count]] for count, row in zip(earlier, coins, strict=True))
    pairs = zip(positions.tolist(), sources, strict=True)
    return ParityChecks({position: chosen for position, chosen in pairs if len(chosen)})


def mode_of(spec: Spec, choice: FreeBits) -> Mode:
    length = spec.frame.length
    count = np.clip(min(length // _BITS_A_CHECK, _MOST_CHECK_CELLS // length), *_CHECKS_RANGE)
    checks = random_checks(choice.info_pos, choice.ranking, count)
    return make_mode(spec, choice.mapped, choice.powers, choice.info_pos, checks)


def with_choice(mode: Mode, choice: FreeBits) -> Mode:
    """The mode's mapping with another choice of powers and bits."""
    chosen = mode_of(mode, choice._replace(mapped=MappedCode.of(mode)))
    return replace(chosen, mapping=mode.mapping, inversion=mode.inversion)
