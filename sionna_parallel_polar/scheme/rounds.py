"""The rounds of a frame that is sent again, and the one code that they form together.

Each later round has a word u of its own. Its best bits carry *copies* of the weakest bits of the
rounds before, and the decoder takes the newest word first, so the originals become parity checks.

- Under *freezing* a round sends its own word, with constellations of its own.
- Under *adaptive freezing* it does so too, but the gains of a frame say how many bits it copies.
  Each round has a *share* of the capacity so far, and keeps the bits that this share can carry.
- Under *extension* it adds earlier words, so that the rounds are the blocks of one longer polar
  code. Then each bit gains from all rounds. It needs Gray labels, and only the first round shapes.
- Under *chase* it repeats the first round, and the receiver adds up the samples.

Here positions count back from the end of the first round's word, so they are negative.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import isqrt
from typing import NamedTuple

import numpy as np

from ..coding.checks import WORD_BITS, ParityChecks, ones_of
from ..coding.code import PolarCode, code_with
from ..coding.crc import Crc
from ..coding.rate_matching import mother_length
from ..theory.limit import capacity_shares
from ..theory.loading import Loading
from .adaptation import Adaptation
from .mappings import hashed
from .mode import Mode
from .scheme import Scheme

CONSTRUCTIONS = ("freezing", "adaptive freezing", "extension", "chase")
FREEZING, ADAPTIVE, EXTENSION, CHASE = CONSTRUCTIONS
TESTED_WORDS = 8
"""So a failed round passes a CRC by chance about as rarely as under a list of this size."""
DIGIT = 64
"""Under adaptive freezing a pick has the mode as its last digit, and one more for each share."""
_BACKOFF, _SPARE_SHARE = 1.15, 0.35
"""Shares are taken at so many times the bits. A round takes a scheme with some room to spare."""
_CHECKS = 32
"""In each later round. Stored designs rely on this number, and on how the checks are made."""
MOST_CELLS = 1 << 29
"""Limit on free bits × the length of all rounds. The decoder's tables of checks grow like that."""
Picks = tuple[int, ...]
"""For each round so far, a number that says how it is sent."""


class Copies(NamedTuple):
    """What one round's word holds."""

    places: np.ndarray
    originals: np.ndarray
    checks: np.ndarray
    """The best bits that hold no copy. Each is a random sum of the copies before it."""
    terms: np.ndarray
    """Whether each of the ``places`` counts in each check, [check, place]."""


def _with_checks(places: np.ndarray, originals: np.ndarray, spare: np.ndarray) -> Copies:
    checks = spare[spare > places.min(initial=0)][:_CHECKS]
    coins = hashed(np.arange(1, len(checks) * len(places) + 1)) >> np.uint64(63) != 0
    terms = coins.reshape(len(checks), len(places)) & (places < checks[:, None])
    return Copies(places, originals, checks, terms)


def cells_of(first: Scheme, count: int) -> int:
    return max(len(mode.code.free_pos) * mode.code.length for mode in first.modes) * count


def validate_has_crc(crc: Crc) -> None:
    if crc is None:
        raise ValueError(
            "retransmissions need a CRC, to tell when a frame has arrived; make the design with "
            "one, such as crc='CRC16'"
        )


def validate_first_round(first: Scheme, count: int) -> None:
    validate_has_crc(first.modes[0].crc)
    first.refuse_matcher("retransmissions")
    if (excess := cells_of(first, count) / MOST_CELLS) > 1:
        raise ValueError(
            f"k={first.modes[0].k} is too long for {count} rounds; split the frame into "
            f"{int(excess**0.5) + 1} or more, each with a CRC"
        )


def extending(first: Mode, levels: np.ndarray, permutation: np.ndarray) -> Mode:
    """A later round under extension. Its code is as long as the first, however little it sends."""
    frame = replace(first.frame, loading=Loading(levels, first.frame.loading.dimensions))
    code = PolarCode(first.code.length, np.empty(0, int))
    return replace(first, frame=frame, code=code, permutation=permutation)


@dataclass(frozen=True, eq=False)
class Rounds:
    schemes: tuple[Scheme, ...]
    """Of each round. Only under freezing does a later round pick a mode of its own."""
    construction: str
    ranks: tuple[list[list[np.ndarray]], ...] = ()
    """[later round, round so far, mode, position]: how reliable each bit is, with 0 for the best.

    They are integers, so that both ends derive the same code on any machine.
    """
    needs: tuple[np.ndarray, ...] = ()
    """Under adaptive freezing, for the modes of all schemes: the capacity that each bit needs."""
    revision: int = 2
    """Stored designs of revision 1 test the CRC on all words, and give up an erased round."""

    @cached_property
    def first(self) -> Scheme:
        """The first round, as it is decoded."""
        first = self.schemes[0]
        if self.revision == 1:
            return first
        modes = (replace(m, code=replace(m.code, tested_words=TESTED_WORDS)) for m in first.modes)
        return replace(first, modes=tuple(modes))

    @cached_property
    def first_modes(self) -> list[int]:
        """The modes of all schemes are numbered through. It ends with their count."""
        return list(accumulate((len(each.modes) for each in self.schemes), initial=0))

    @property
    def has_mirror(self) -> bool:
        """Whether the second round's copies follow their originals, for ``JointCode.mirror``."""
        return self.construction == EXTENSION and self.revision > 1

    def _shared_picks(self, known: list[np.ndarray]) -> np.ndarray:
        """Of the last round. Scheme j is for a share of 1 / (j + 1), and any round may take it."""
        mode, count = self.schemes[0].modes[0], len(known)
        shares = capacity_shares(
            np.stack(known, axis=1), mode.num_symbols, _BACKOFF * mode.info_bits
        )
        steps = 12 * min(-(-isqrt(mode.info_bits) // 8), 5)  # equal shares are whole steps
        picks = np.rint(shares * steps).astype(int) @ DIGIT ** np.arange(1, count + 1)
        numbers = np.clip(1 / shares[:, -1] + _SPARE_SHARE, 1, count).astype(int) - 1
        for number, scheme in enumerate(self.schemes[:count]):
            rows = numbers == number
            picks[rows] += self.first_modes[number] + scheme.pick_modes(known[-1][rows])
        return picks

    def pick_modes(self, known: list[np.ndarray]) -> np.ndarray:
        """[frame, round], from the gains [frame, L] of the rounds so far."""
        first, later = self.schemes[0].pick_modes(known[0]), range(1, len(known))
        if self.construction == ADAPTIVE:
            return np.column_stack([first, *(self._shared_picks(known[: at + 1]) for at in later)])
        if self.construction == FREEZING:
            return np.column_stack([first, *(self.schemes[t].pick_modes(known[t]) for t in later)])
        return np.repeat(first[:, None], len(known), axis=1)

    @cached_property
    def _all_adaptations(self) -> list[Adaptation]:
        return [each for scheme in self.schemes for each in scheme.adaptations]

    def adaptation(self, number: int, pick: int) -> Adaptation:
        if number and self.construction == ADAPTIVE:
            return self._all_adaptations[pick % DIGIT]
        return (self.schemes[number] if number else self.first).adaptations[pick]

    def stages_from(self, number: int, pick: int) -> Mode:
        """The mode whose stages and shortened bits this round has."""
        return self.adaptation(0 if self.construction == EXTENSION else number, pick).template

    def weaknesses(self, picks: Picks) -> np.ndarray:
        """Of the bits of these rounds, newest word first."""
        if self.construction == ADAPTIVE:
            steps = picks[-1] // DIGIT ** np.arange(1, len(picks) + 1) % DIGIT
            pairs = zip(picks, np.maximum(steps, 1e-6), strict=True)
            return np.concatenate([self.needs[pick % DIGIT] / own for pick, own in pairs][::-1])
        by_round = zip(self.ranks[len(picks) - 2], picks, strict=True)
        return np.concatenate([by_mode[pick] for by_mode, pick in by_round][::-1])

    def added_words(self, number: int) -> list[int]:
        """The earlier rounds whose words this one adds to its own."""
        earlier = range(number if self.construction == EXTENSION else 0)
        return [other for other in earlier if other & number == other]


@dataclass(frozen=True)
class JointCode:
    """Of some rounds with their modes. The first round's word has the payload and the CRC."""

    rounds: Rounds
    picks: Picks

    @cached_property
    def modes(self) -> list[Mode]:
        return [self.rounds.adaptation(at, pick).template for at, pick in enumerate(self.picks)]

    @cached_property
    def starts(self) -> list[int]:
        """Of each round's word."""
        return list(accumulate(-mode.code.length for mode in self.modes))

    @cached_property
    def lengths(self) -> list[int]:
        """Of its stages. An extension by three rounds leaves a fourth block unsent."""
        if self.rounds.construction == EXTENSION:
            return [mother_length(-self.starts[-1])]
        return [length for mode in self.modes[::-1] for length in mode.frame.lengths]

    def shortened_pos(self, number: int) -> np.ndarray:
        return self.rounds.stages_from(number, self.picks[number]).shortened_pos

    @cached_property
    def _choices(self) -> tuple[list[Copies], np.ndarray]:
        """A round takes over each free bit that is weaker than one of its own."""
        free, found = self.starts[0] + self.modes[0].code.free_pos, []
        for number in range(1, len(self.picks)):
            mode, start, stop = self.modes[number], self.starts[number], self.starts[number - 1]
            ranks = self.rounds.weaknesses(self.picks[: number + 1])
            taken = np.append(mode.code.shaping_pos, self.shortened_pos(number))
            pool = np.append(free, np.delete(np.arange(start, stop), taken))
            kept, rest = np.split(pool[np.argsort(ranks[pool], kind="stable")], [len(free)])
            places, originals = np.sort(kept[kept < stop]), rest[rest >= stop][::-1]
            if number == 1 and self.rounds.has_mirror:
                originals = np.sort(originals)
                is_causal = originals - stop < places - start
                kept = np.append(np.setdiff1d(kept, places[~is_causal]), originals[~is_causal])
                places, originals = places[is_causal], originals[is_causal]
            found.append(_with_checks(places, originals, rest[rest < stop]))
            free = np.append(kept, start + mode.code.shaping_pos)
        return found, free

    @property
    def copies(self) -> list[Copies]:
        """Of each later round."""
        return self._choices[0]

    @property
    def free_pos(self) -> np.ndarray:
        return self._choices[1]

    @property
    def length(self) -> int:
        return sum(self.lengths)

    @cached_property
    def check_pos(self) -> np.ndarray:
        """This and the next two are as for a ``PolarCode``, with the usual positions."""
        own = [np.append(each.originals, each.checks) for each in self.copies]
        first = self.starts[0] + self.modes[0].code.check_pos
        return self.length + np.sort(np.concatenate([first, *own]))

    @cached_property
    def frozen(self) -> np.ndarray:
        mask = np.ones(self.length, bool)
        mask[self.free_pos] = mask[self.check_pos] = False
        return mask

    @cached_property
    def feeds(self) -> np.ndarray:
        """Made from whole arrays, since under adaptive freezing few frames share a code."""
        first, start, count = (
            self.modes[0].code,
            self.starts[0],
            -(-len(self.check_pos) // WORD_BITS),
        )

        def words_of(checks: np.ndarray) -> np.ndarray:
            """[check, word], with its own bit. They are floats, whose products are quick."""
            word, bit = np.divmod(np.searchsorted(self.check_pos, self.length + checks), WORD_BITS)
            return (word[:, None] == np.arange(count)) * 2.0 ** bit[:, None]

        feeds = np.zeros((self.length, count), np.uint32)
        feeds[start + first.info_pos] = first.check_matrix @ words_of(start + first.check_pos)
        for places, originals, checks, terms in self.copies:
            feeds[places] = feeds[originals] + words_of(originals) + terms.T @ words_of(checks)
            feeds[originals] = 0
        return np.ascontiguousarray(feeds.T)

    def mirror(self) -> PolarCode:
        """Two rounds of an extension as two stages, for a frame whose first round was not heard.

        The second round has sent the sum of both words. Each bit of its own word follows from
        earlier bits of the first, so the sum gives away the first word bit by bit. The first stage
        is that sum, and the second has the first word as checks.
        """
        first, (places, originals, checks, terms) = self.modes[0].code, self.copies[0]
        size, is_free = first.length, np.isin(np.arange(first.length), first.free_pos)
        added = dict(zip(places % size, originals[:, None] % size, strict=True))
        added |= zip(checks % size, (originals[row] % size for row in terms), strict=True)
        sums, sources = np.zeros(size, object), {}  # bit j of a sum is bit j of the first stage
        for at in range(size):
            own = np.bitwise_xor.reduce(sums[added[at]], initial=0) if at in added else 0
            if is_free[at]:
                sums[at] = own ^ 1 << at
            else:
                sums[at] = np.bitwise_xor.reduce(sums[first.checks.get(at, [])], initial=0)
                sources[at] = sums[at] ^ own
            sources[size + at] = sums[at]
        found = ParityChecks({at: ones_of(terms) for at, terms in sources.items() if terms})
        return code_with(first.free_pos, 2 * size, None, found)
