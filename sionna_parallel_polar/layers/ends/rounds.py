"""The shapes of a call with retransmissions. As in Sionna, axis -2 holds the rounds."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from ... import _validate
from ...backend import Tensor, broadcast, keras, magnitude, ops, to_device
from ...kernels.chain.joint_link import JointLinks
from ...kernels.decoding.decoder import Choice
from ...kernels.ends.rounds import PlanningRounds, ReceivingRounds, TransmittingRounds
from ...scheme.adaptation import Plan
from ...scheme.rounds import DIGIT, Rounds
from ..core.base import as_tensor, dtype_name, is_complex, leads
from ..engines import Step
from ..tensor.mode_tables import ModeTables
from ..tensor.planner import of_mode
from .estimate_error import noise_with_error
from .plan import FramePlan, PlanMaker

COMPILED_ONLY = "retransmissions need the compiled engine on the CPU; use engine='auto'"


class _RoundPlans(PlanMaker):
    """Of the modes of all rounds. Here the ranks of a plan are the places of its symbols."""

    def _by_symbol(self, plan: FramePlan, by_place: np.ndarray) -> Tensor:
        modes = plan.code[..., None] % DIGIT
        return of_mode(by_place.ravel(), modes * by_place.shape[1] + plan.ranks)


class RoundCalls:
    def __init__(self, rounds: Rounds, choice: Choice, layer: Any) -> None:
        self._count, self._first = len(rounds.schemes), rounds.schemes[0]
        self._k, self._symbols = self._first.modes[0].k, self._first.modes[0].num_symbols
        self._convert, self._device, self._name = (
            layer._convert,
            layer._device,
            type(layer).__name__,
        )
        links, modes = JointLinks(rounds, choice), [each.modes for each in rounds.schemes]
        self._planning, self._send, self._receive = (
            Step(layer.engine, kind(rounds, links), dtype=layer._real)
            for kind in (PlanningRounds, TransmittingRounds, ReceivingRounds)
        )
        whole = replace(self._first, modes=tuple(chain(*modes)))
        self._plans = _RoundPlans(whole, ModeTables(whole, layer._real), layer._planner)

    def stacked(self, name: str, value: Any) -> Tensor:
        """A list with an array for each round stands for the axis of the rounds."""
        if isinstance(value, keras.KerasTensor):
            raise ValueError("a functional Keras model cannot hold retransmissions; subclass Model")
        if not (isinstance(value, list | tuple) and value and getattr(value[0], "shape", ())):
            return self._convert(value)
        rounds = [self._convert(each) for each in value]
        shapes = [tuple(each.shape) for each in rounds]
        if any(shape != shapes[0] for shape in shapes):
            raise ValueError(f"the rounds of {name} differ in shape: {shapes}; give all the same")
        return ops.stack(rounds, axis=-2)

    def plan(self, gains: Any) -> FramePlan:
        """Of as many rounds as have gains."""
        if gains is None and not self._first.csit:
            gains = np.ones((self._count, self._first.channels))
        shape = tuple((gains := self._real_gains(gains)).shape)
        count = min(shape[-2] or 1, self._count) if len(shape) > 1 else 1
        plan = self._plan_for(gains, count, gains[..., 0, :] if len(shape) > 1 else gains)
        batch = tuple(ops.shape(gains))[:-2]
        return self._plans.kind(*(ops.reshape(part, (*batch, *part.shape[1:])) for part in plan))

    def _real_gains(self, gains: Any) -> Tensor:
        if gains is None:
            raise ValueError("this design follows the gains, so it needs those of each round")
        gains = self.stacked("gains", gains)
        return magnitude(gains) if is_complex(gains) else gains

    def _by_frame(self, name: str, values: Tensor, own: tuple[int, int], like: Tensor) -> Tensor:
        """[frame, round, value], for the frames of a tensor with one axis more than their batch."""
        shape, batch = tuple(values.shape), tuple(like.shape)[:-1]
        has_rounds = len(shape) == len(batch) + 2 and own[0] <= shape[-2] <= self._count
        if not (has_rounds and shape[-1] == own[1] and leads(shape[:-2], batch)):
            raise ValueError(
                f"{name} must have the shape {(*batch, *own)}, with a row for each round up to "
                f"this one; got shape {shape}"
            )
        whole = broadcast(values[..., : own[0], :], (*ops.shape(like)[:-1], *own))
        return ops.reshape(whole, (-1, *own))

    def _plan_for(self, given: Any, count: int, like: Tensor) -> Plan:
        """From the gains or their plan, for the frames of ``_by_frame``."""
        channels = self._first.channels
        if isinstance(given, FramePlan):
            self._plans.validate_kind(given, self._name)
        if not self._first.csit:
            given = np.ones((1,) * (len(like.shape) - 1) + (count, channels))
        if not isinstance(given, FramePlan):
            gains = self._by_frame("gains", self._real_gains(given), (count, channels), like)
            return self._planning(gains)
        ranks, modes = (
            to_device(ops.cast(as_tensor(part), "int32"), self._device) for part in given[1:]
        )
        powers, ranks = (
            self._by_frame("the plan's powers and ranks", part, (count, self._symbols), like)
            for part in (self._convert(given.powers), ranks)
        )
        modes = self._by_frame("the plan's code", modes[..., None], (count, 1), like)
        return Plan(powers, ranks, modes[..., 0])

    def send(self, bits: Any, gains: Any, wanted: Any) -> Tensor:
        if ops.is_tensor(wanted):
            raise ValueError("round must be a Python integer, or a list of those")
        listed = range(self._count) if wanted is None else np.atleast_1d(wanted).tolist()
        numbers = [
            _validate.integer("round", each, 0, self._count - 1) for each in listed or [None]
        ]
        bits = self.stacked("bits", self._convert(bits))
        if tuple(bits.shape)[-1:] != (self._k,) or is_complex(bits):
            raise ValueError(
                f"Transmitter needs k={self._k} bits on the last axis; "
                f"got {dtype_name(bits)} of shape {tuple(bits.shape)}"
            )
        count = max(numbers) + 1
        inputs = ops.reshape(bits, (-1, self._k)), *self._plan_for(gains, count, bits)
        x = ops.reshape(self._send(*inputs).values, (*ops.shape(bits)[:-1], count, self._symbols))
        if wanted is not None and not np.ndim(wanted):
            return x[..., numbers[0], :]
        return ops.stack([x[..., number, :] for number in numbers], axis=-2)

    def validate_symbols(self, x_hat: Tensor) -> None:
        shape = tuple(x_hat.shape)
        if len(shape) < 2 or shape[-1] != self._symbols or not 1 <= (shape[-2] or 0) <= self._count:
            raise ValueError(
                f"Receiver needs x_hat [..., rounds so far, {self._symbols}] with 1 to "
                f"{self._count} rounds, or a list with an array for each; got shape {shape}"
            )

    def receive(self, x_hat: Tensor, variances: list[Tensor], gains: Any) -> tuple[Tensor, Tensor]:
        """The payloads, and whether each passes its CRC. The variances are by symbol."""
        batch, count = tuple(ops.shape(x_hat))[:-2], x_hat.shape[-2]
        plan = self._plan_for(gains, count, x_hat[..., 0])
        symbols, noise, *error = (
            ops.reshape(each, (-1, count, self._symbols)) for each in (x_hat, *variances)
        )
        if error:
            noise = noise_with_error(symbols, ops.abs(noise), ops.abs(error[0]), plan.powers)
        results = self._receive(symbols, noise, *plan)
        return ops.reshape(results.bits, (*batch, self._k)), ops.reshape(results.passed, batch)
