"""A design with the gains that its frames meet. A fixed channel is a single draw."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..coding.rate_matching import unsent_positions
from ..design import records
from ..design.duality import MAX_LOG_SNR
from ..fading import records as fading_records
from ..fading.design import AnyDesign, FadingDesign, check_any_design, template_of
from ..kernels.channel import Channel
from ..kernels.nodes import LLR_LIMIT
from ..theory.modulation import get_modulation


def fingerprint(design: AnyDesign) -> str:
    if isinstance(design, FadingDesign):
        return fading_records.fingerprint(design)
    return records.fingerprint(design)


class Scenario:
    def __init__(self, design: Any, draws: Any = None, known_gains: Any = None) -> None:
        self.design = check_any_design(design)
        if isinstance(design, FadingDesign):
            self._draws, self._known = design._check_draws(draws, known_gains)
        elif draws is not None or known_gains is not None:
            raise ValueError(
                "draws and known_gains need a FadingDesign; make one with design_fading"
            )

    @cached_property
    def recorded(self) -> dict[str, Any]:
        """What a result says about the draws."""
        if not isinstance(self.design, FadingDesign):
            return {}
        return {
            "num_draws": len(self._draws),
            "draws_digest": fading_records.draws_digest(self._draws),
            "known_digest": None
            if self._known is None
            else fading_records.draws_digest(self._known),
        }

    @cached_property
    def digest(self) -> str:
        """Of everything here that decides the counts."""
        return " ".join([fingerprint(self.design), *map(str, self.recorded.values())])

    def _column_snrs(self) -> tuple[np.ndarray, int, Iterable[np.ndarray]]:
        """The column of each symbol, the number of draws, and their SNRs in parts."""
        design = self.design
        if isinstance(design, FadingDesign):
            policy = design._policy
            return policy.columns, len(self._draws), policy.column_snrs(self._draws, self._known)
        symbols = np.arange(design.n // get_modulation(design.modulation).bits_per_symbol)
        return symbols % len(design.gains), 1, [(design.gains**2 * design.powers)[None]]

    def channel(self, power_db: float) -> Channel:
        """Noise is alike on all channels, so every frame can be sent in the template's order."""
        design = template_of(self.design)
        modulation = get_modulation(design.modulation)
        unit, scale = np.abs(modulation.points).min(), 10 ** ((power_db - design.power_db) / 10)
        columns, draws, parts = self._column_snrs()
        amplitudes, done = np.empty((draws, columns.max() + 1), np.float32), 0
        for snr in parts:
            limited = np.minimum(snr * scale, np.exp(MAX_LOG_SNR))
            amplitudes[done : done + len(snr)] = unit * np.sqrt(limited)
            done += len(snr)
        bits = design.permutation.reshape(-1, modulation.levels, modulation.dimensions)
        return Channel(
            positions=bits.swapaxes(1, 2)
            .reshape(-1, modulation.levels)
            .astype(np.int32, order="C"),
            columns=columns.repeat(modulation.dimensions).astype(np.int32),
            amplitudes=amplitudes,
            points=np.rint(modulation.points / unit).astype(np.float32),
            unsent=unsent_positions(design.permutation, design.mother_length).astype(np.int32),
            unsent_llr=LLR_LIMIT if design.rate_matching == "shortened" else 0.0,
        )
