"""The value of one mapping as a function of the powers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..theory.waterfilling import classic_powers, normalised
from .duality import DEAD, KNOWN
from .evolution import StagedEvolution, to_log_snr
from .frame import Frame
from .mappings import MAPPINGS, assign, to_permutation
from .objectives import Objective

Pullback = Callable[[np.ndarray], np.ndarray]
"""From a gradient by the log SNRs of the classes to the gradient by log power."""


@dataclass(frozen=True, eq=False)
class Channels:
    """A frame with the gains of its channels."""

    gains: np.ndarray
    frame: Frame

    @property
    def uses(self) -> np.ndarray:
        return self.frame.uses

    @property
    def sizes(self) -> np.ndarray:
        return self.frame.sizes

    @cached_property
    def usable(self) -> np.ndarray:
        """The gains, with zero for the channels that carry no bit."""
        return np.where(self.frame.loading.levels > 0, self.gains, 0)

    def classic_powers(self, allocation: Any, power: float) -> np.ndarray:
        powers = classic_powers(allocation, self.usable, self.uses, power, self.frame.loading)
        loaded = self.frame.loading.levels > 0
        return powers if loaded.all() else normalised(powers * loaded, self.uses, power)

    def class_log_snrs(self, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log SNR of each class, and its derivative [channel, level] by log power."""
        log_snr = to_log_snr(self.gains**2 * powers)
        values, slopes = self.frame.loading.level_log_snrs(log_snr)
        return values.ravel(), slopes

    def ranking(self, powers: np.ndarray) -> np.ndarray:
        return np.argsort(-self.class_log_snrs(powers)[0], kind="stable")

    def permutation(self, classes: np.ndarray) -> np.ndarray:
        return to_permutation(classes, self.frame.classes, self.frame.loading.depth)


class Layout:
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

    def _use(self, classes: np.ndarray) -> None:
        self._classes = classes
        unsent = np.flatnonzero(classes == len(self.channels.sizes))
        self._known = self.channels.frame.shortened_among(unsent, self.shorten)
        classes, count = self._evolved_classes()
        classes[self._known] = count + 1
        self.evolution = StagedEvolution(
            classes, count + 2, self.channels.frame.parts, self.in_lanes
        )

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
        log_snr, slopes = self.channels.class_log_snrs(powers)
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
