"""The search for the later rounds of a scheme."""

from dataclasses import replace
from functools import cache, cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..analysis.rounds import Reliabilities, code_bit_log_snrs, needs_of
from ..scheme.knowledge import Draws, Setting
from ..scheme.mappings import hashed
from ..scheme.mode import Mode
from ..scheme.round_draws import RoundDraws
from ..scheme.rounds import ADAPTIVE, CHASE, EXTENSION, FREEZING, Rounds, extending
from ..scheme.scheme import Scheme
from .aiming import joint_limit, usual_gap_db, within_range
from .bit_loading import allowed_styles, with_channels
from .fading_link import find_link_scheme
from .fixed_link import find_link_mode
from .round_trials import Trial, quick_jobs, with_rare_fades
from .task import QUICK, Task

USUAL_FER = 1e-2
"""Each round is made for the power at which it leaves about this share of the frames."""
_LOW_FER = 1e-4
"""Down to this, no construction may be worse than Chase combining."""
_MOST_MODES = {2: 8, 3: 4, 4: 4}
"""Of a later round. Each choice of modes is a code of its own, with tables of its own."""
_TRIAL_BITS, _TRIAL_RANGE = 1 << 19, (64, 1024)
_THROUGHPUT_WEIGHT, FIRST_ROUND_FER = 0.25, 0.1
"""A decibel at the usual aim of a first round counts so much of one after the last round."""
_SAMPLE_BITS, _SAMPLE_RANGE = 1 << 22, (64, 2000)


class Aim(NamedTuple):
    """Of one later round."""

    draws: list[Draws]
    """What some frames meet in the rounds so far."""
    power_db: float
    ranking_db: float
    """The power at which the bits are ranked. A list does best with a little more than it gets."""


class Ranked(NamedTuple):
    rounds: Rounds
    scores: tuple[float, ...] = ()
    """Under SC, after each later round."""


def _heard(by_round: list[Draws]) -> list[Draws]:
    """Without the frames whose draws are all dead. One dead round is a fade like any other."""
    rows = np.flatnonzero(np.any([draws.true.any(axis=1) for draws in by_round], axis=0))
    return [draws[rows] for draws in by_round] if len(rows) else by_round


def _weakest_first(rounds: Rounds, pick: int, power_db: float, salt: int) -> np.ndarray:
    """The code bits of a mode's last round, by all that its typical gains have told of them."""
    known = []
    for number, scheme in enumerate(rounds.schemes):
        adaptation = scheme.adaptations[pick]
        snrs = adaptation.column_snrs(Draws(adaptation.template.gains[None]))
        scale = 10 ** ((power_db - adaptation.template.power_db) / 10)
        known.append(code_bit_log_snrs(rounds, number, pick, snrs * scale)[0])
    total = np.logaddexp.reduce(known)
    return np.lexsort((hashed(np.arange(len(total)) + salt), total))


def _extension(rounds: Rounds, fewer: int, power_db: float) -> Scheme:
    """A further round, with so many levels less. Its best levels carry the weakest code bits."""
    first, salt = rounds.schemes[0], len(rounds.schemes) << 32

    def mode_for(pick: int) -> Mode:
        levels = rounds.schemes[-1].modes[pick].frame.loading.levels
        levels = np.maximum(levels - fewer, np.minimum(levels, 1))
        mode = extending(first.modes[pick], levels, np.empty(0, int))
        snr = mode.gains**2 * mode.powers * 10 ** ((power_db - mode.power_db) / 10)
        quality = mode.frame.class_log_snrs(snr)[0][mode.frame.classes]
        best_first = np.lexsort((hashed(np.arange(mode.n) - salt), -quality))
        bits = _weakest_first(rounds, pick, power_db, salt)
        return replace(mode, permutation=bits[np.argsort(best_first)])

    return replace(first, modes=tuple(map(mode_for, range(len(first.modes)))))


def _without_copies(extension: Rounds) -> Rounds:
    """Each round then repeats the first one's code bits, on other levels of the constellation."""
    ranks = tuple(
        [
            [np.full_like(table, number) for table in tables]
            for number, tables in enumerate(by_round)
        ]
        for by_round in extension.ranks
    )
    return replace(extension, ranks=ranks)


class RoundSearch:
    def __init__(
        self,
        first: Scheme,
        setting: Setting,
        count: int,
        same_channel: bool,
        levels: int | None = None,
    ) -> None:
        self._first, self._setting, self._count = first, setting, count
        self._meets_fades, self._levels = setting.fades and not same_channel, levels
        mode, own = first.modes[0], setting.own
        size = int(np.clip(_SAMPLE_BITS // mode.code.length, *_SAMPLE_RANGE))
        size = size if setting.fades else 1
        met = RoundDraws.of(own, count, same_channel).first_frames(size)
        bits = mode.info_bits * 2 // mode.frame.loading.dimensions
        knows_gains = not setting.fades or (setting.csit and own.known is None)
        gap_db, sc_gap_db = (usual_gap_db(paths, knows_gains) for paths in (mode.paths, 1))
        self._aims = []
        for draws in (_heard(met[:end]) for end in range(2, count + 1)):
            limit_db = joint_limit(draws, mode.num_symbols, bits, knows_gains).power_db_at(
                USUAL_FER
            )
            powers_db = limit_db + gap_db, limit_db + (gap_db + sc_gap_db) / 2
            self._aims.append(Aim(draws, *map(within_range, powers_db)))

    @cached_property
    def _own_schemes(self) -> list[Scheme]:
        return [self._own_scheme(aim) for aim in self._aims]

    def _own_scheme(self, aim: Aim) -> Scheme:
        """Round t has the transmitter for a t-th of the bits, with the first round's means."""
        mode, setting, rounds = self._first.modes[0], self._setting, len(aim.draws)
        loadings = [each.frame.loading for each in self._first.modes]
        styles = allowed_styles(any(each.bias for each in loadings), loadings[0].natural)
        share = -(-mode.info_bits // rounds), aim.power_db
        task = Task(
            mode.gains, mode.frame, *share, None, mode.list_size, swaps=False, levels=self._levels
        )
        task = with_channels(task, setting.draws.max(axis=0))
        if not setting.fades:
            return Scheme((find_link_mode(task, styles),), setting.channels)
        task = replace(task, effort=QUICK, most_modes=_MOST_MODES[self._count])
        return find_link_scheme(task, styles, setting.own.live(), setting.csit)

    def _with_round(self, ranked: Ranked, scheme: Scheme) -> Ranked:
        rounds = replace(ranked.rounds, schemes=(*ranked.rounds.schemes, scheme))
        aim = self._aims[len(ranked.scores)]
        found = Reliabilities(rounds, aim.draws, aim.ranking_db)
        if rounds.construction != CHASE:
            rounds = replace(rounds, ranks=(*rounds.ranks, found.ranks()))
        return Ranked(rounds, (*ranked.scores, found.score(rounds)))

    def _next_schemes(self, rounds: Rounds, aim: Aim) -> list[Scheme]:
        if rounds.construction == CHASE:
            return [self._first]
        if rounds.construction == FREEZING:
            return [self._own_schemes[len(rounds.schemes) - 1]]
        depth = max(mode.frame.loading.depth for mode in rounds.schemes[-1].modes)
        may_stand_in = self._meets_fades and len(rounds.schemes) == 1  # for an erased first round
        if may_stand_in or self._levels:
            depth = 1
        return [_extension(rounds, fewer, aim.power_db) for fewer in range(min(depth, 3))]

    def built(self, construction: str) -> Ranked:
        if construction == ADAPTIVE:
            own = (self._first, *self._own_schemes)
            needs = (needs_of(each) for scheme in own for each in scheme.adaptations)
            return Ranked(Rounds(own, ADAPTIVE, needs=tuple(needs)))
        ranked = Ranked(Rounds((self._first,), construction))
        for aim in self._aims:
            schemes = self._next_schemes(ranked.rounds, aim)
            field = [self._with_round(ranked, scheme) for scheme in schemes]
            ranked = min(field, key=lambda each: each.scores[-1])
        return ranked

    def _trial(self, count: int, fer: float) -> Trial:
        size = int(np.clip(_TRIAL_BITS // self._first.modes[0].code.length, *_TRIAL_RANGE))
        draws = with_rare_fades(self._setting.own) if fer < USUAL_FER else self._setting.own
        return Trial(draws, count, fer, self._aims[max(count - 2, 0)].power_db, size)

    def _by_trials(self, field: list[Rounds]) -> Rounds:
        """The estimate cannot tell how often one round's fade loses a frame."""
        chase, jobs = Rounds((self._first,) * self._count, CHASE), cache(quick_jobs)
        trials = [self._trial(self._count, fer) for fer in (USUAL_FER, _LOW_FER)]
        points = [(trial, trial.needed_db(jobs(chase))) for trial in trials]
        most = [max(trial.lost(jobs(chase), power_db), trial.fer) for trial, power_db in points]

        def is_allowed(rounds: Rounds) -> bool:
            lost = [trial.lost(jobs(rounds), power_db) for trial, power_db in points]
            return bool(np.less_equal(lost, most).all())

        allowed = list(filter(is_allowed, field))
        if len(allowed) > 1:
            return min(allowed, key=lambda each: trials[0].needed_db(jobs(each)))
        repeating = (_without_copies(each) for each in field if each.construction == EXTENSION)
        return next(chain(allowed, filter(is_allowed, repeating)), chase)

    def best(self) -> Rounds:
        """Of those that are not worse than sending the frame again."""
        loading, setting = self._first.modes[0].frame.loading, self._setting
        names = [EXTENSION] * (not loading.natural)
        if loading.dimensions == 2:
            follows = self._meets_fades and setting.csit
            names += [ADAPTIVE] * follows + [FREEZING] * (not follows or setting.known is not None)
        if self._meets_fades:
            return self._by_trials([self.built(name).rounds for name in names])
        chase, others = self.built(CHASE), map(self.built, names)
        allowed = [each for each in others if np.less_equal(each.scores, chase.scores).all()]
        return min([chase, *allowed], key=lambda each: sum(each.scores)).rounds

    def cost_db(self, rounds: Rounds, fer: float) -> float:
        """To choose a first round by: the power for this FER, and for a high throughput."""
        last_db = self._trial(self._count, max(fer, _LOW_FER)).needed_db(quick_jobs(rounds))
        alone = quick_jobs(Rounds((self._first,), CHASE))
        return last_db + _THROUGHPUT_WEIGHT * self._trial(1, FIRST_ROUND_FER).needed_db(alone)
