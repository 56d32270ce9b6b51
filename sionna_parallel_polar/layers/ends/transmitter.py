"""From payloads to symbols in one layer."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...backend import (
    Tensor,
    batch_of,
    broadcast,
    keras,
    ops,
    require,
    reshaped,
    to_complex,
)
from ...design.interface import AnyDesign
from ...kernels.chain.sending import NOT_BITS, Sent
from ...kernels.decoding.decoder import SC_DECODER
from ...kernels.ends.transmitting import Transmitting
from ...scheme.adaptation import Plan
from ..blocks.crc import CRCEncoder
from ..core.base import as_tensor, repeat_to, serializable
from ..engines import Step
from ..tensor.bits import parity, polar_transform
from ..tensor.labels import cells_of
from ..tensor.planner import of_mode
from ..tensor.shaper import Shaper
from .plan import FramePlan
from .scheme_block import SchemeBlock, record_with_rounds


def _with_batch(values: Tensor, batch: tuple[Any, ...]) -> Tensor:
    """From an axis with all frames, or with one that stands for all."""
    own = tuple(values.shape[1:])
    if values.shape[0] == 1:
        return broadcast(values[0], (*batch, *own))
    return ops.reshape(values, (*batch, *own))


@serializable
class Transmitter(SchemeBlock):
    """CRC, polar encoder, shaper, mapping, constellations and powers of a design.

    Bits ``[..., k]`` to complex symbols ``[..., num_symbols]``, whose mean power over the payloads
    is 1. A design that follows the gains needs them as a second argument, ``[..., L]``, real or
    complex; their leading axes match those of the bits. Their ``plan`` may stand in for them.
    Build it with ``from_design``.

    For the result of ``design_harq`` it returns all rounds, ``[..., rounds, num_symbols]``. With
    ``round=1`` it returns the second alone, ``[..., num_symbols]``, and with a list those rounds.
    The gains then have a row for each round up to that one, ``[..., rounds so far, L]``, and
    so has their plan. With rounds the layer runs on the CPU.

    Args:
        engine: As for ``SCDecoder``.

    >>> from sionna_parallel_polar import design_link, to_numpy
    >>> design = design_link([1.0, 0.1], num_symbols=4, k=2, power_db=3, list_size=None)
    >>> abs(to_numpy(Transmitter.from_design(design)([1.0, 0.0]))).round(2)
    array([1.41, 0.  , 1.41, 0.  ], dtype=float32)
    """

    def __init__(self, scheme: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(scheme, **kwargs)
        self._add_crc = None if self._crc is None else CRCEncoder(self._crc, **self.placement)
        shapes = any(mode.shaping_bits for mode in self._tables.modes)
        self._shaper = Shaper(self._tables) if shapes and not self._scheme.is_matched else None
        transmitting = Transmitting(self._scheme, self._placer)
        self._send = Step(self.engine, transmitting, self._send_in_tensors)
        self._rounds = self._round_calls(SC_DECODER)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> Transmitter:
        """The design's payloads ``[..., k]`` to complex symbols ``[..., num_symbols]``.

        Takes the result of ``design_link``, ``design_code``, ``design_fading`` or ``design_harq``,
        and the layer's own keyword arguments.
        """
        return cls(record_with_rounds(design), **kwargs)

    def __call__(self, bits: Any, gains: Any = None, *, round: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(bits, gains=gains, round=round, **kwargs)

    def _validate_and_call(self, *args: Any, **kwargs: Any) -> Any:
        wanted = kwargs.pop("round", None)
        if self._rounds is not None:
            return self._rounds.send(args[0], kwargs.get("plan", kwargs["gains"]), wanted)
        if wanted is not None:
            raise ValueError("round needs a design with retransmissions; make one with design_harq")
        return super()._validate_and_call(*args, **kwargs)

    def plan(self, gains: Any = None) -> FramePlan:
        """What frames with these gains ``[..., L]`` are sent with: a ``FramePlan``.

        A design that does not follow the gains needs none, and then has one plan for all frames.
        """
        return self._run("_make_plan", gains)

    def _make_plan(self, gains: Any) -> FramePlan:
        if self._rounds is not None:
            return self._rounds.plan(gains)
        gains = self._gains_for_plan(gains)
        plan, batch = self._by_symbol(self._plan(*self._given(gains, gains))), batch_of(gains)
        return self._plans.kind(*(_with_batch(part, batch) for part in plan))

    def _gains_for_plan(self, gains: Any) -> Tensor:
        if gains is None and self._needs_per_frame:
            raise ValueError("this design follows the gains, so its plan needs each frame's gains")
        gains = self._convert(np.ones(self._channels) if gains is None else gains)
        if isinstance(gains, keras.KerasTensor):
            raise ValueError(
                "a functional Keras model cannot hold a plan; give its layers the gains"
            )
        if tuple(gains.shape)[-1:] != (self._channels,):
            raise ValueError(
                f"a plan needs gains with {self._channels} values for each frame; "
                f"got shape {tuple(gains.shape)}"
            )
        return gains

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.k else f"k={self.k} bits"

    def _encode(self, bits: Tensor, modes: Tensor) -> Tensor:
        """To the signs [frames, stage, position] of the code bits, before shaping."""
        tables = self._tables
        parts = [bits if self._add_crc is None else self._add_crc(bits)]
        if tables.checks:
            parts.append(parity(parts[0], as_tensor(tables.check_matrix)))
        sources = ops.concatenate([*parts, ops.zeros_like(bits[:, :1])], axis=1)
        u = ops.take_along_axis(sources, of_mode(tables.sources, modes), axis=1)
        signs = polar_transform(1 - 2 * ops.reshape(u, (-1, tables.length)))
        return ops.reshape(signs, (-1, tables.stages, tables.length))

    def _points(self, bits: Tensor, modes: Tensor) -> Tensor:
        """Of unit power, [frames, place, dimension]."""
        tables, signs = self._tables, self._encode(bits, modes)
        if self._shaper is not None:
            change = self._shaper(modes, cells_of(tables, signs, modes))
            signs = ops.concatenate([signs[:, :-1], signs[:, -1:] * change[:, None]], axis=1)
        odd = ops.take(as_tensor(tables.points.ravel()), cells_of(tables, signs, modes), axis=0)
        odd = ops.reshape(odd, (-1, self.num_symbols, tables.dimensions))
        return odd * of_mode(tables.units, modes)[..., None]

    def _send_in_tensors(self, bits: Tensor, *given: Tensor) -> Sent:
        require(ops.equal(bits * (1 - bits), 0), NOT_BITS)
        plan = self._plan_for(bits, *given)
        points = self._points(self._scrambled(ops.stop_gradient(bits)), plan.modes)
        dimensions = self._tables.dimensions
        parts = [points[..., index] for index in range(dimensions)]
        if self._scheme.csit:
            places = self._planner.places(plan.ranks)
            parts = [ops.take_along_axis(part, places, axis=1) for part in parts]
        amplitudes = repeat_to(ops.sqrt(plan.powers / dimensions), self.num_symbols)
        real, *imaginary = (part * amplitudes for part in parts)
        return Sent(to_complex(real, imaginary[0] if imaginary else ops.zeros_like(real)))

    def call(self, bits: Tensor, gains: Tensor | Plan | None = None) -> Tensor:
        x = self._send(reshaped(bits, (-1, self.k)), *self._given(bits, gains)).values
        return reshaped(x, (*batch_of(bits), self.num_symbols))

    def compute_output_spec(self, bits: Any, *args: Any, **kwargs: Any) -> Any:
        return keras.KerasTensor((*bits.shape[:-1], self.num_symbols), self._complex)
