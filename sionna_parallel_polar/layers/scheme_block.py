"""What ``Transmitter`` and ``Receiver`` share."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _validate
from ..design.interface import AnyDesign, scheme_of
from ..files import storage
from ..scheme.adaptation import Plan
from ..scheme.mappings import hashed
from ..scheme.records import FORMAT_VERSION, scheme_from_record, scheme_record
from .backend import Tensor, Untracked, broadcast, call_numpy, ops, require
from .base import Block, as_tensor, is_complex, is_finite
from .channel import NOT_FINITE
from .decoders import ENGINES, runs_on_host
from .host_planner import HostPlanner
from .tensor.mode_tables import ModeTables
from .tensor.planner import TensorPlanner

_KIND = "scheme"


def record_of(design: AnyDesign) -> dict[str, Any]:
    """All of a design that the layers need, which its draws are not."""
    return storage.header(_KIND, FORMAT_VERSION) | scheme_record(scheme_of(design))


class SchemeBlock(Block):
    _per_frame = "gains"

    def __init__(self, scheme: dict[str, Any], *, engine: str = "auto", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if storage.kind_of(scheme) != _KIND:
            raise ValueError(f"build a {type(self).__name__} with from_design(design)")
        storage.validate_header(scheme, _KIND, FORMAT_VERSION)
        checked = scheme_from_record(scheme)
        first = checked.modes[0]
        self.k, self.num_symbols, self._crc = first.k, first.num_symbols, first.crc
        self._channels, self._needs_per_frame = checked.channels, checked.csit
        self.engine = _validate.choice("engine", engine, ENGINES)
        coins = hashed(np.arange(1, self.k + 1)) >> np.uint64(63)
        self._scrambler = (coins * checked.scrambled).astype(self._real)
        self._record, self._scheme = Untracked(scheme), checked
        self._tables = ModeTables(checked, self._real)
        self._planner, self._host_planner = TensorPlanner(checked, self._real), HostPlanner(checked)

    def plan_batch(self, gains: Tensor | None) -> Plan:
        """For the links, from real gains [frames, L]. Both layers take it in place of the gains."""
        if not (self._needs_per_frame and runs_on_host(self.engine)):
            return self._planner(gains)
        parts = call_numpy(self._host_planner, [gains], (self._real, "int32", "int32"))
        by_channel = -1, len(self._scheme.modes[0].powers)
        return Plan(*map(ops.reshape, parts, (by_channel, by_channel, (-1,))))

    def _align(self, value: Any, first: Tensor) -> Tensor:
        return value if isinstance(value, Plan) else super()._align(value, first)

    def _per_frame_length(self, length: int) -> range:
        return range(self._channels, self._channels + 1)

    def _validate_per_frame(self, value: Tensor) -> None:
        if not runs_on_host(self.engine):  # the host looks for itself, and sooner
            require(is_finite(value), NOT_FINITE)

    def _scrambled(self, bits: Tensor) -> Tensor:
        """Or unscrambled."""
        return ops.abs(bits - as_tensor(self._scrambler))

    def _flat_gains(self, inputs: Tensor, gains: Tensor | None) -> Tensor:
        """Real gains [frames, L], or none if the design does not follow them.

        Both engines get one rounding of a complex gain's magnitude, so that they rank alike.
        Signs stay, since even that operation leaves PyTorch's threads spinning on the cores.
        """
        if not self._needs_per_frame:
            return as_tensor(np.zeros((0, self._channels), self._real))
        real = ops.abs(gains) if is_complex(gains) else gains
        by_frame = broadcast(real, (*ops.shape(inputs)[:-1], self._channels))
        return ops.reshape(by_frame, (-1, self._channels))

    def _for_host(self, inputs: Tensor, gains: Tensor | Plan | None) -> tuple[Tensor, ...]:
        return gains if isinstance(gains, Plan) else (self._flat_gains(inputs, gains),)

    def _for_device(self, inputs: Tensor, gains: Tensor | Plan | None) -> Plan:
        """With a mode for each of the frames, which lie in one axis."""
        plan = gains if isinstance(gains, Plan) else self._planner(self._flat_gains(inputs, gains))
        first = ops.reshape(ops.abs(inputs[..., 0]), (-1,))
        return plan._replace(modes=plan.modes + ops.cast(ops.zeros_like(first), "int32"))

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"scheme": self._record.block, "engine": self.engine}
