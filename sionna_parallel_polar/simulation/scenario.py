"""A design with the gains that its frames meet, as results and checkpoints name them."""

from functools import cached_property
from typing import Any

from ..design.interface import AnyDesign
from ..design.records import draws_digest


class Scenario:
    def __init__(self, design: AnyDesign, draws: Any = None, known_gains: Any = None) -> None:
        self.design = design
        self.draws = design.setting.validate_draws(draws, known_gains)

    @cached_property
    def recorded(self) -> dict[str, Any]:
        """What a result says about the draws."""
        if not self.design.setting.fades:
            return {}
        true, known = self.draws.true, self.draws.known
        return {
            "num_draws": len(true),
            "draws_digest": draws_digest(true),
            "known_digest": None if known is None else draws_digest(known),
        }

    @cached_property
    def digest(self) -> str:
        """Of everything here that decides the counts."""
        return " ".join([self.design.fingerprint, *map(str, self.recorded.values())])
