"""The shapes of a call with retransmissions. As in Sionna, axis -2 holds the rounds."""

from typing import Any

import numpy as np

from ... import _validate
from ...backend import Tensor, broadcast, keras, magnitude, ops
from ...kernels.chain.joint_link import JointLinks
from ...kernels.decoding.decoder import Choice
from ...kernels.ends.rounds import ReceivingRounds, TransmittingRounds
from ...scheme.rounds import Rounds
from ..core.base import as_tensor, dtype_name, is_complex, leads
from ..engines import Step
from .plan import FramePlan

NO_PLAN = "a design with retransmissions has no plan; give the layers the gains of each round"
COMPILED_ONLY = "retransmissions need the compiled engine on the CPU; use engine='auto'"


class RoundCalls:
    def __init__(self, rounds: Rounds, choice: Choice, layer: Any) -> None:
        self._count, self._first = len(rounds.schemes), rounds.schemes[0]
        self._k, self._symbols = self._first.modes[0].k, self._first.modes[0].num_symbols
        self._convert, links = layer._convert, JointLinks(rounds, choice)
        self._send, self._receive = (
            Step(layer.engine, kind(self._first, links), dtype=layer._real)
            for kind in (TransmittingRounds, ReceivingRounds)
        )

    def stacked(self, name: str, value: Any) -> Tensor:
        """A list with an array for each round stands for the axis of the rounds."""
        if isinstance(value, FramePlan):
            raise ValueError(NO_PLAN)
        if isinstance(value, keras.KerasTensor):
            raise ValueError("a functional Keras model cannot hold retransmissions; subclass Model")
        if not (isinstance(value, list | tuple) and value and getattr(value[0], "shape", ())):
            return self._convert(value)
        rounds = [self._convert(each) for each in value]
        shapes = [tuple(each.shape) for each in rounds]
        if any(shape != shapes[0] for shape in shapes):
            raise ValueError(f"the rounds of {name} differ in shape: {shapes}; give all the same")
        return ops.stack(rounds, axis=-2)

    def _gains(self, gains: Any, count: int, like: Tensor) -> Tensor:
        """[frame, round, L], for the frames of a tensor with one axis more than their batch."""
        batch, own = tuple(like.shape)[:-1], (count, self._first.channels)
        if not self._first.csit:
            gains = as_tensor(np.ones((1,) * len(batch) + own, np.float32))
        elif gains is None:
            raise ValueError("this design follows the gains, so it needs those of each round")
        gains = self.stacked("gains", gains)
        shape = tuple(gains.shape)
        has_rounds = len(shape) == len(batch) + 2 and count <= shape[-2] <= self._count
        if not (has_rounds and shape[-1] == own[1] and leads(shape[:-2], batch)):
            raise ValueError(
                f"gains must have the shape {(*batch, *own)}, with a row for each round up to "
                f"this one; got shape {shape}"
            )
        gains = (magnitude(gains) if is_complex(gains) else gains)[..., :count, :]
        return ops.reshape(broadcast(gains, (*ops.shape(like)[:-1], *own)), (-1, *own))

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
        inputs = ops.reshape(bits, (-1, self._k)), self._gains(gains, count, bits)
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

    def receive(self, x_hat: Tensor, noise: Tensor, gains: Any) -> tuple[Tensor, Tensor]:
        """The payloads, and whether each passes its CRC."""
        batch, count = tuple(ops.shape(x_hat))[:-2], x_hat.shape[-2]
        inputs = [ops.reshape(each, (-1, count, self._symbols)) for each in (x_hat, noise)]
        inputs.append(self._gains(gains, count, x_hat[..., 0]))
        results = self._receive(*inputs)
        return ops.reshape(results.bits, (*batch, self._k)), ops.reshape(results.passed, batch)
