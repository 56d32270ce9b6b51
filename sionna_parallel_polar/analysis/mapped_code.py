"""A code with its mapping: the SNR of each bit of u as a function of the powers."""

from collections.abc import Callable

import numpy as np

from ..scheme.adaptation import Adaptation
from ..scheme.knowledge import Draws
from ..scheme.mappings import MAPPINGS, assign, assign_matched
from ..scheme.mode import Inversion, Mode
from ..scheme.ranked_gains import RankedGains, by_columns
from ..scheme.spec import Channels
from ..theory.duality import DEAD, KNOWN
from .evolution import StagedEvolution
from .objectives import Objective

Pullback = Callable[[np.ndarray], np.ndarray]
"""From a gradient by the log SNRs of the classes to the gradient by log power."""


class MappedCode:
    """One mapping, punctured or shortened, of a code with ``unfrozen`` information bits.

    ``info_pos`` fixes those bits; without it they are the most reliable at each power, of whatever
    stage. ``shorten`` is for the first stage. The later ones have high rates, and are shortened.
    """

    in_lanes = False

    def __init__(
        self,
        channels: Channels,
        mapping: str | np.ndarray,
        shorten: bool,
        unfrozen: int,
        info_pos: np.ndarray | None = None,
    ) -> None:
        self.channels, self.mapping, self.shorten = channels, mapping, shorten
        self.free_bits, self._info_pos = unfrozen, info_pos
        self.name = mapping if isinstance(mapping, str) and mapping in MAPPINGS else "custom"
        self._ranking = np.empty(0, np.int64)
        if not isinstance(mapping, str):
            classes = np.full(channels.frame.length, len(channels.sizes))
            classes[mapping] = channels.frame.classes
            self._use(classes)

    @staticmethod
    def of(mode: Mode) -> "MappedCode":
        """Its own mapping, with its free bits."""
        free_pos = mode.code.free_pos
        return MappedCode(mode.channels, mode.permutation, mode.shortened, len(free_pos), free_pos)

    def _use(self, classes: np.ndarray) -> None:
        self._classes = classes
        unsent = np.flatnonzero(classes == len(self.channels.sizes))
        self._known = self.channels.frame.shortened_among(unsent, self.shorten)
        classes, count = self._evolved_classes()
        classes[self._known] = count + 1
        parts = self.channels.frame.parts
        self.evolution = StagedEvolution(classes, count + 2, parts, self.in_lanes)

    def _evolved_classes(self) -> tuple[np.ndarray, int]:
        """Of each code bit, in the order of ``_class_log_snrs``; and their number."""
        return self._classes.copy(), len(self.channels.sizes)

    def arrange(self, powers: np.ndarray) -> bool:
        """Rank the classes by their SNR at these powers. Returns whether the mapping changed."""
        if not isinstance(self.mapping, str):
            return False
        ranking = self.channels.ranking(powers)
        if np.array_equal(ranking, self._ranking):
            return False
        self._ranking = ranking
        frame = self.channels.frame
        if frame.loading.matched and not frame.loading.natural:
            is_amplitude = np.arange(len(frame.sizes)) % frame.loading.depth > 0
            self._use(
                assign_matched(self.mapping, ranking, is_amplitude, frame.sizes, self.shorten)
            )
            return True
        stages = frame.loading.stages.ravel()[ranking]
        each = (
            assign(self.mapping, ranking[stages == stage], frame.sizes, self.shorten or stage > 0)
            for stage in range(len(frame.parts))
        )
        self._use(np.concatenate(list(each)))
        return True

    @property
    def shortened_pos(self) -> np.ndarray:
        return self._known

    def permutation(self) -> np.ndarray:
        named = isinstance(self.mapping, str)
        return self.channels.permutation(self._classes) if named else np.asarray(self.mapping)

    def _class_log_snrs(self, powers: np.ndarray) -> tuple[np.ndarray, Pullback]:
        log_snr, slopes = self.channels.frame.class_log_snrs(self.channels.gains**2 * powers)
        return log_snr, lambda by_class: np.sum(by_class.reshape(slopes.shape) * slopes, axis=1)

    def _evolve(self, log_snr: np.ndarray, for_gradient: bool = False) -> np.ndarray:
        unsent = np.full((*log_snr.shape[:-1], 2), [DEAD, KNOWN])
        outputs = self.evolution(np.append(log_snr, unsent, axis=-1), for_gradient=for_gradient)
        outputs[..., self._known] = -np.inf  # shortening fixes these bits, so they carry nothing
        return outputs

    def _best(self, outputs: np.ndarray) -> np.ndarray:
        if self._info_pos is not None:
            return self._info_pos
        return np.argpartition(outputs, -self.free_bits)[-self.free_bits :]

    def code(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Log SNRs of all synthetic channels, and the unfrozen ones; the later bit wins a tie."""
        outputs = self.synthetic(powers)
        if self._info_pos is not None:
            return outputs, self._info_pos
        return outputs, np.sort(np.argsort(outputs, kind="stable")[-self.free_bits :])

    def synthetic(self, powers: np.ndarray, boost: float = 1.0) -> np.ndarray:
        """Log SNRs of all synthetic channels at ``boost`` times the powers, in their mapping."""
        self.arrange(powers)
        return self._evolve(self._class_log_snrs(powers * boost)[0])

    def unfrozen(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unfrozen positions, in any order, and their log SNRs."""
        outputs = self.synthetic(powers)
        best = self._best(outputs)
        return best, outputs[..., best]

    def value(self, objective: Objective, powers: np.ndarray) -> float:
        return objective(self.unfrozen(powers)[1])[0]

    def with_gradient(self, objective: Objective, powers: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and its gradient by log power, with the mapping as last arranged."""
        log_snr, pull_back = self._class_log_snrs(powers)
        outputs = self._evolve(log_snr, for_gradient=True)
        best, by_output = self._best(outputs), np.zeros(outputs.shape)
        value, by_output[..., best] = objective(outputs[..., best])
        return value, pull_back(self.evolution.gradient(by_output)[..., :-2])


def synthetic_log_snrs(mode: Mode) -> np.ndarray:
    """Of each bit of u, on the mode's own gains."""
    return MappedCode.of(mode).synthetic(mode.ranked_powers)


class AdaptedCode(MappedCode):
    """The mapping of a template, with one row of SNRs for each of the frames that follow it.

    The powers are the template's. ``choose`` picks the unfrozen bits from the log SNRs [frame, N].
    """

    def __init__(
        self,
        mapped: MappedCode,
        ranked: RankedGains,
        inversion: Inversion,
        choose: Callable[[np.ndarray], np.ndarray],
        in_lanes: bool = False,
    ) -> None:
        self.ranked, self.inversion = ranked, inversion
        self._choose, self.in_lanes = choose, in_lanes
        self._columns = by_columns(mapped.channels.frame)
        super().__init__(mapped.channels, mapped.mapping, mapped.shorten, mapped.free_bits)

    @classmethod
    def on(cls, adaptation: Adaptation, draws: Draws, in_lanes: bool) -> "AdaptedCode":
        """With the template's own free bits."""
        mode, ranked = adaptation.template, adaptation.ranked(draws)
        free_pos = mode.code.free_pos
        return cls(MappedCode.of(mode), ranked, mode.inversion, lambda _: free_pos, in_lanes)

    def _evolved_classes(self) -> tuple[np.ndarray, int]:
        """A class is one bit level of one column."""
        count = len(self._columns.sizes)
        classes = np.full(self._columns.length, count)
        classes[self.permutation()] = self._columns.classes
        return classes, count

    def _class_log_snrs(self, powers: np.ndarray) -> tuple[np.ndarray, Pullback]:
        channels, ranked = self.channels, self.ranked
        relative = ranked.powers(channels.gains, powers, self.inversion)
        snr = ranked.column_snrs(relative, np.average(powers, weights=channels.uses))
        log_snr, slopes = self._columns.class_log_snrs(snr)

        def pull_back(by_class: np.ndarray) -> np.ndarray:
            by_rank = ranked.by_rank(np.sum(by_class.reshape(slopes.shape) * slopes, axis=2))
            # Each frame rescales its powers to the budget, which is the template's mean power.
            totals = by_rank.sum(axis=1, keepdims=True)
            budget = powers * channels.uses / (powers @ channels.uses)
            return np.sum(by_rank + totals * (budget - relative * ranked.shares), axis=0)

        return log_snr, pull_back

    def _best(self, outputs: np.ndarray) -> np.ndarray:
        return self._choose(outputs)
