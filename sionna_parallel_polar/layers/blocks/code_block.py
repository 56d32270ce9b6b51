"""What the encoders and the decoders share."""

from __future__ import annotations

from typing import Any, Self

from ...backend import Tensor, Untracked, ops, require
from ...coding.checks import ParityChecks, checks_from_record
from ...coding.code import PolarCode, wrong_mask_count
from ...design.interface import AnyDesign, only_mode
from ..core.base import Block, as_tensor, dtype_name


class CodeBlock(Block):
    """A layer for one polar code. Its call may bring another frozen set for each frame."""

    _per_frame = "frozen"

    def __init__(self, code: PolarCode, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.n, self.k = code.length, len(code.info_pos)
        self.frozen_pos, self.info_pos = code.frozen_pos.copy(), code.info_pos.copy()
        self._code = Untracked(code)  # Keras would take the checks for a dict of its own

    @property
    def checks(self) -> ParityChecks:
        return self._code.block.checks

    def _per_frame_length(self, length: int) -> range:
        return range(self.n, self.n + 1)

    def _convert_per_frame(self, value: Any) -> Tensor:
        if self.checks:
            raise ValueError(
                "parity checks belong to one frozen set; for a mask in each frame, "
                "design without list_size"
            )
        mask = as_tensor(value)
        return mask if dtype_name(mask) == "bool" else ops.not_equal(mask, 0)

    def _validate_per_frame(self, value: Tensor) -> None:
        count = ops.sum(ops.cast(value, "int32"), axis=-1)
        require(count == self.n - self.k, wrong_mask_count(self.n, self.k))

    def get_config(self) -> dict[str, Any]:
        own = {"frozen_pos": self.frozen_pos.tolist(), "n": self.n}
        return super().get_config() | own | {"checks": self.checks.to_record()}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        config = config | {"checks": checks_from_record(config.get("checks", []))}
        return cls(**config)


def code_arguments(design: AnyDesign) -> dict[str, Any]:
    code = only_mode(design).code
    return {"frozen_pos": code.frozen_pos, "n": code.length, "checks": code.checks}
