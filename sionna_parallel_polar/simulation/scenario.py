"""A design with the gains that its frames meet. A fixed channel is a single draw."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..coding.rate_matching import unsent_positions
from ..design import records
from ..design.duality import MAX_LOG_SNR
from ..fading import records as fading_records
from ..fading.design import AnyDesign, FadingDesign, check_any_design, template_of
from ..fading.policy import in_parts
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

    def _column_snrs(self) -> tuple[np.ndarray, int, Callable[[slice], np.ndarray]]:
        """The column of each symbol, the number of draws, and a source of their SNRs."""
        design = self.design
        if isinstance(design, FadingDesign):
            snrs = partial(design._policy.column_snrs, self._draws, self._known)
            return design._policy.columns, len(self._draws), snrs
        symbols = np.arange(design.n // get_modulation(design.modulation).bits_per_symbol)
        return symbols % len(design.gains), 1, lambda _: design.gains**2 * design.powers

    def channel(self, power_db: float, threads: int = 1) -> Channel:
        """Noise is alike on all channels, so every frame can be sent in the template's order."""
        design = template_of(self.design)
        modulation = get_modulation(design.modulation)
        unit, scale = np.abs(modulation.points).min(), 10 ** ((power_db - design.power_db) / 10)
        columns, draws, snrs = self._column_snrs()
        amplitudes = np.empty((draws, columns.max() + 1), np.float32)

        def fill(rows: slice) -> None:
            amplitudes[rows] = unit * np.sqrt(np.minimum(snrs(rows) * scale, np.exp(MAX_LOG_SNR)))

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, in_parts(*amplitudes.shape)))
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
