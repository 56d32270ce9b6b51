"""How reliable the bits of several rounds are, and how many frames SC then loses."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from ..scheme.adaptation import Adaptation
from ..scheme.knowledge import Draws
from ..scheme.rounds import CHASE, EXTENSION, JointCode, Rounds
from ..scheme.scheme import Scheme
from ..theory.duality import DEAD, KNOWN
from ..theory.limit import capacities
from .average import log_mean_hazard, sc_log_hazards
from .evolution import StagedEvolution

_GRID_DB = np.linspace(-35, 25, 96)
_RELIABLE, _STEPS_PER_BIT = np.log(6.0), 4  # a bit with this log SNR is wrong in 0.7 % of frames


def code_bit_log_snrs(rounds: Rounds, number: int, pick: int, snrs: np.ndarray) -> np.ndarray:
    """Of one round and mode, from the SNRs [frame, column]."""
    adaptation = rounds.adaptation(number, pick)
    mode, columns = adaptation.template, adaptation.columns
    log_snr = np.full((len(snrs), mode.code.length), DEAD)
    log_snr[:, mode.permutation] = columns.class_log_snrs(snrs)[0][:, columns.classes]
    log_snr[:, rounds.stages_from(number, pick).shortened_pos] = KNOWN
    return log_snr


def _evolved(log_snr: np.ndarray, parts: list[slice]) -> np.ndarray:
    length = log_snr.shape[1]
    return StagedEvolution(np.arange(length), length, parts, in_lanes=True)(log_snr)


def needs_of(adaptation: Adaptation) -> np.ndarray:
    """For each bit of u, the capacity that the mode's typical gains have when it turns reliable."""
    mode, scales = adaptation.template, 10 ** (_GRID_DB / 10)
    alone = Rounds((Scheme((mode,), len(mode.gains), True),), CHASE)
    snrs = adaptation.column_snrs(Draws(mode.gains[None])) * scales[:, None]
    log_snrs = _evolved(code_bit_log_snrs(alone, 0, 0, snrs), mode.frame.parts).T
    bits = capacities(np.tile(mode.gains, (len(scales), 1)), mode.num_symbols)(mode.power * scales)
    needs = [np.interp(_RELIABLE, each, bits) for each in np.maximum(log_snrs, DEAD)]
    return np.ceil(np.multiply(needs, _STEPS_PER_BIT)).astype(np.int64)


class Reliabilities:
    """The log SNRs of the bits of u, for frames that meet these draws in their rounds so far."""

    def __init__(self, rounds: Rounds, draws: Sequence[Draws], power_db: float) -> None:
        self._rounds, self._draws, self._power_db = rounds, draws, power_db
        self._picks = rounds.pick_modes([each.believed for each in draws])
        self._log_snrs = dict(self._evolve())
        """By round and mode, [frame of that mode, position]."""

    def _rows(self, number: int, pick: int) -> np.ndarray:
        return np.flatnonzero(self._picks[:, number] == pick)

    def _column_snrs(self, number: int, pick: int) -> np.ndarray:
        """A mode that no frame has picked is judged on the first."""
        adaptation, rows = self._rounds.schemes[number].adaptations[pick], self._rows(number, pick)
        scale = 10 ** ((self._power_db - adaptation.template.power_db) / 10)
        return adaptation.column_snrs(self._draws[number][rows if len(rows) else slice(1)]) * scale

    def _inputs(self, number: int, pick: int) -> np.ndarray:
        return code_bit_log_snrs(self._rounds, number, pick, self._column_snrs(number, pick))

    def _evolve(self) -> Iterator[tuple[tuple[int, int], np.ndarray]]:
        rounds, numbers = self._rounds, range(len(self._draws))
        if rounds.construction == CHASE:
            for pick, mode in enumerate(rounds.schemes[0].modes):
                snrs = np.sum([self._column_snrs(number, pick) for number in numbers], axis=0)
                log_snr = code_bit_log_snrs(rounds, 0, pick, snrs)
                yield (0, pick), _evolved(log_snr, mode.frame.parts)
        elif rounds.construction == EXTENSION:
            for pick in range(len(rounds.schemes[0].modes)):
                blocks = [self._inputs(number, pick) for number in numbers]
                blocks += [np.full_like(blocks[0], DEAD)] * (len(blocks) == 3)
                words = np.hsplit(_evolved(np.hstack(blocks[::-1]), [slice(None)]), len(blocks))
                yield from (((number, pick), words[-1 - number]) for number in numbers)
        else:
            for number in numbers:
                for pick, mode in enumerate(rounds.schemes[number].modes):
                    yield (number, pick), _evolved(self._inputs(number, pick), mode.frame.parts)

    def ranks(self) -> list[list[np.ndarray]]:
        """[round, mode, position], by each bit's mean error probability."""
        words = self._log_snrs.values()
        errors = [ndtr(-np.exp(each / 2)).mean(axis=0) for each in words]
        weakest = np.concatenate([each.min(axis=0) for each in words])
        ranks = np.argsort(np.lexsort((-weakest, np.concatenate(errors))))
        ends = np.cumsum([len(each) for each in errors[:-1]])
        found = dict(zip(self._log_snrs, np.split(ranks, ends), strict=True))
        schemes = self._rounds.schemes[: len(self._draws)]
        return [[found[at, m] for m in range(len(each.modes))] for at, each in enumerate(schemes)]

    def score(self, ranked: Rounds) -> float:
        """The log hazard of these rounds, once they have their ranks."""
        logs, numbers = [], range(1 if ranked.construction == CHASE else len(self._draws))
        for picks in np.unique(self._picks, axis=0).tolist():
            is_own = np.all(self._picks == picks, axis=1)
            words = [
                self._log_snrs[number, picks[number]][is_own[self._rows(number, picks[number])]]
                for number in numbers
            ]
            free_pos = JointCode(ranked, tuple(picks[: len(numbers)])).free_pos
            logs.append(sc_log_hazards(np.hstack(words[::-1])[:, free_pos], roughly=True))
        return log_mean_hazard(np.concatenate(logs))
