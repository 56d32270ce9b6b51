"""What the layers share that send or decode a whole design."""

from __future__ import annotations

from typing import Any

from ...backend import (
    Tensor,
    Untracked,
    broadcast,
    magnitude,
    ops,
    require,
    reshaped,
    to_device,
)
from ...design.harq import HarqDesign
from ...design.interface import AnyDesign, scheme_of
from ...files import storage
from ...kernels.chain.placing import Placer
from ...kernels.chain.planning import NOT_FINITE
from ...kernels.decoding.decoder import Choice
from ...scheme.adaptation import Plan
from ...scheme.records import FORMAT_VERSION, scheme_from_record, scheme_record, version_for
from ...scheme.round_records import rounds_from_record, rounds_record
from ...scheme.scheme import Scheme
from ..core.base import Block, as_tensor, is_complex, is_finite, leads, repeat_to
from ..engines import Step, validate_engine
from ..tensor.mode_tables import ModeTables
from ..tensor.planner import TensorPlanner
from .plan import FramePlan, PlanMaker
from .rounds import COMPILED_ONLY, RoundCalls

_KIND, _WITH_ROUNDS = "scheme", FORMAT_VERSION + 2


def layer_record(scheme: Scheme) -> dict[str, Any]:
    """All of a design that the layers need, which its draws are not."""
    return storage.header(_KIND, version_for(scheme)) | scheme_record(scheme)


def record_with_rounds(design: AnyDesign) -> dict[str, Any]:
    if not isinstance(design, HarqDesign):
        return layer_record(scheme_of(design))
    first = design.design.scheme
    own = {"shaping_list": first.shaping_list, "retransmissions": rounds_record(design.schemes)}
    return (
        storage.header(_KIND, FORMAT_VERSION + design.schemes.revision) | scheme_record(first) | own
    )


def layer_scheme(record: Any, layer: Block) -> Scheme:
    if storage.kind_of(record) != _KIND:
        raise ValueError(f"build a {type(layer).__name__} with from_design(design)")
    storage.validate_header(record, _KIND, _WITH_ROUNDS)
    return scheme_from_record(record)


def _by_frame(values: Tensor, inputs: Tensor) -> Tensor:
    """[frames, value], for the frames of the inputs."""
    length = values.shape[-1]
    return reshaped(broadcast(values, (*ops.shape(inputs)[:-1], length)), (-1, length))


def _with_all_modes(plan: Plan, frames: Tensor) -> Plan:
    return plan._replace(modes=ops.broadcast_to(plan.modes, (ops.shape(frames)[0],)))


class SchemeBlock(Block):
    _per_frame = "gains"

    def __init__(self, scheme: dict[str, Any], *, engine: str = "auto", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        checked = layer_scheme(scheme, self)
        first = checked.modes[0]
        self.k, self.num_symbols, self._crc = first.k, first.num_symbols, first.crc
        self._channels, self._needs_per_frame = checked.channels, checked.csit
        self.engine = validate_engine(engine)
        self._scrambler = checked.scrambler.astype(self._real)
        self._record, self._scheme = Untracked(scheme), checked
        self._tables = ModeTables(checked, self._real)
        self._planner, self._placer = TensorPlanner(checked, self._real), Placer(checked)
        planning = self._placer.planning, self._plan_in_tensors
        self._planning = Step(self.engine, *planning, travels=False)
        self._plans = PlanMaker(checked, self._tables, self._planner)

    def _round_calls(self, choice: Choice) -> RoundCalls | None:
        """For a design with retransmissions."""
        if (record := self._record.block.get("retransmissions")) is None:
            return None
        if self.engine in ("tensor", "cuda"):
            raise ValueError(COMPILED_ONLY)
        return RoundCalls(rounds_from_record(self._scheme, record), choice, self)

    def _plan_in_tensors(self, gains: Tensor) -> Plan:
        require(is_finite(gains), NOT_FINITE)
        return _with_all_modes(self._planner(gains), gains)

    def _plan(self, *given: Tensor) -> Plan:
        """From what ``_given`` returns."""
        if len(given) == 1:
            return self._planning(*given)
        return Plan(*given) if given else self._planner(None)

    def _by_symbol(self, plan: Plan) -> FramePlan:
        return self._plans.kind(repeat_to(plan.powers, self.num_symbols), plan.ranks, plan.modes)

    def _validate_and_call(self, *args: Any, **kwargs: Any) -> Any:
        if "plan" in kwargs and kwargs.get("gains") is None:
            kwargs["gains"] = kwargs.pop("plan")
        return super()._validate_and_call(*args, **kwargs)

    def _align(self, value: Any, first: Tensor) -> Tensor:
        if not isinstance(value, FramePlan):
            return super()._align(value, first)
        layer, whole = type(self).__name__, tuple(first.shape)
        self._plans.validate_kind(value, layer)
        batch, channels = tuple(value.code.shape), len(self._scheme.modes[0].powers)
        is_whole = [part.shape[-1] for part in value[:2]] == [self.num_symbols, channels]
        if not (is_whole and leads(batch, whole[:-1])):
            raise ValueError(
                f"{layer} needs a plan for each frame of an input with the batch dimensions "
                f"{whole[:-1]}; got one with powers of shape {tuple(value.powers.shape)}"
            )
        if not self._needs_per_frame:
            return None
        ranks, modes = (
            to_device(ops.cast(as_tensor(part), "int32"), self._device) for part in value[1:]
        )
        parts = self._convert(value.powers)[..., :channels], ranks, modes[..., None]
        for _ in range(len(whole) - 1 - len(batch)):
            parts = tuple(part[..., None, :] for part in parts)
        powers, ranks, modes = (_by_frame(part, first) for part in parts)
        return Plan(powers, ranks, modes[:, 0])

    def _per_frame_length(self, length: int) -> range:
        return range(self._channels, self._channels + 1)

    def _scrambled(self, bits: Tensor) -> Tensor:
        """Or unscrambled."""
        return ops.abs(bits - as_tensor(self._scrambler))

    def _given(self, inputs: Tensor, gains: Tensor | Plan | None) -> tuple[Tensor, ...]:
        """For the frames of the inputs, as ``Placer`` takes it: a plan, real gains or nothing.

        All engines get one rounding of a complex gain's magnitude, so that they rank alike.
        Signs stay, since even that operation leaves PyTorch's threads spinning on the cores.
        """
        if not self._needs_per_frame:
            return ()
        if isinstance(gains, Plan):
            return gains
        return (_by_frame(magnitude(gains) if is_complex(gains) else gains, inputs),)

    def _plan_for(self, frames: Tensor, *given: Tensor) -> Plan:
        """For tensor operations, with a mode for each of the frames."""
        self._scheme.refuse_matcher("the tensor engine, which XLA takes on a GPU")
        return Plan(*map(ops.stop_gradient, _with_all_modes(self._plan(*given), frames)))

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"scheme": self._record.block, "engine": self.engine}
