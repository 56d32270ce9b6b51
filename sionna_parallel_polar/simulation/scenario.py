"""A design with the gains that its frames meet, as results and checkpoints name them."""

from functools import cached_property
from typing import Any

import numpy as np

from ..design.interface import AnyDesign
from ..design.records import draws_digest
from ..kernels.chain.jobs import JobMaker
from .new_draws import DrawStream, block_jobs, refuse_known_gains
from .runner import Blocks


class Scenario:
    def __init__(self, design: AnyDesign, draws: Any = None, known_gains: Any = None) -> None:
        self.design, self._stream = design, draws if isinstance(draws, DrawStream) else None
        if self._stream is not None:
            draws, known_gains = self._first_block(self._stream, known_gains)
        self.draws = design.setting.validate_draws(draws, known_gains)
        """Of a stream, the first block."""

    def _first_block(self, stream: DrawStream, known_gains: Any) -> tuple[np.ndarray, Any]:
        setting = self.design.setting
        refuse_known_gains(known_gains)
        if setting.fades and stream.channels != setting.channels:
            raise ValueError(
                f"draws(count, rng) returns {stream.channels} gains a draw; it must return the "
                f"shape [count, {setting.channels}], with the design's channels in each row"
            )
        return stream.block(0).true, stream.block(0).known

    def blocks(self, make: JobMaker, power_db: float, key: np.ndarray, threads: int) -> Blocks:
        if self._stream is None:
            return Blocks.of(make(self.draws, power_db, key, threads))
        return block_jobs(self._stream, make, power_db, key, self.design.setting.csit)

    @cached_property
    def recorded(self) -> dict[str, Any]:
        """What a result says about the draws. New ones are as many as its frames."""
        if not self.design.setting.fades:
            return {}
        true, known = self.draws.true, self.draws.known
        return {
            "num_draws": None if self._stream else len(true),
            "draws_digest": draws_digest(true),
            "known_digest": None if known is None else draws_digest(known),
        }

    @cached_property
    def digest(self) -> str:
        """Of everything here that decides the counts."""
        return " ".join([self.design.fingerprint, *map(str, self.recorded.values())])
