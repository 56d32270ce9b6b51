"""From payloads to symbols in one layer."""

from __future__ import annotations

from typing import Any

from ..design.interface import AnyDesign
from ..scheme.adaptation import Plan
from .backend import Tensor, call_numpy, keras, ops, require, to_complex
from .base import as_tensor, repeat_to, serializable
from .crc import CRCEncoder
from .decoders import runs_on_host
from .host import NOT_BITS, HostTransmitter
from .scheme_block import SchemeBlock, record_of
from .tensor.bits import parity, polar_transform
from .tensor.planner import of_mode
from .tensor.shaper import Shaper


@serializable
class Transmitter(SchemeBlock):
    """CRC, polar encoder, shaper, mapping, constellations and powers of a design.

    Bits ``[..., k]`` to complex symbols ``[..., num_symbols]``, whose mean power over the payloads
    is 1. A design that follows the gains needs them as a second argument, ``[..., L]``, real or
    complex; their leading axes match those of the bits. Build it with ``from_design``.

    Args:
        engine: As for ``SCDecoder``.

    >>> from sionna_parallel_polar import design_link
    >>> design = design_link([1.0, 0.1], num_symbols=4, k=2, power_db=3)
    >>> abs(Transmitter.from_design(design)([1.0, 0.0]).numpy()).round(2)
    array([1.41, 0.  , 1.41, 0.  ], dtype=float32)
    """

    def __init__(self, scheme: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(scheme, **kwargs)
        self._add_crc = None if self._crc is None else CRCEncoder(self._crc, **self.placement)
        shapes = any(mode.shaping_bits for mode in self._tables.modes)
        self._shaper = Shaper(self._tables) if shapes else None
        self._on_host = HostTransmitter(self._host_planner, self._scrambler)

    @classmethod
    def from_design(cls, design: AnyDesign, **kwargs: Any) -> Transmitter:
        """The design's payloads ``[..., k]`` to complex symbols ``[..., num_symbols]``.

        Takes the result of ``design_link``, ``design_code`` or ``design_fading``, and the layer's
        own keyword arguments.
        """
        return cls(record_of(design), **kwargs)

    def __call__(self, bits: Any, gains: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(bits, gains=gains, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.k else f"k={self.k} bits"

    def _validate_values(self, inputs: Tensor) -> None:
        if not runs_on_host(self.engine):
            require(ops.equal(inputs * (1 - inputs), 0), NOT_BITS)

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

    def _cells(self, signs: Tensor, modes: Tensor) -> Tensor:
        """Where each use [frames, use] lies in a flat ``ModeTables.by_label``."""
        tables = self._tables
        ones = ops.cast(ops.reshape(signs, (-1, tables.size)) < 0, "int32")
        ones = ops.concatenate([ones, ops.zeros_like(ones[:, :1])], axis=1)
        cells = of_mode(tables.constellations, modes)
        for level in range(tables.depth):
            positions = of_mode(tables.labels[..., level], modes)
            cells = 2 * cells + ops.take_along_axis(ones, positions, axis=1)
        return cells

    def _points(self, bits: Tensor, modes: Tensor) -> Tensor:
        """Of unit power, [frames, place, dimension]."""
        tables, signs = self._tables, self._encode(bits, modes)
        if self._shaper is not None:
            change = self._shaper(modes, self._cells(signs, modes))
            signs = ops.concatenate([signs[:, :-1], signs[:, -1:] * change[:, None]], axis=1)
        odd = ops.take(as_tensor(tables.points.ravel()), self._cells(signs, modes), axis=0)
        odd = ops.reshape(odd, (-1, self.num_symbols, tables.dimensions))
        return odd * of_mode(tables.units, modes)[..., None]

    def _on_device(self, bits: Tensor, gains: Tensor | Plan | None) -> Tensor:
        plan, payloads = self._for_device(bits, gains), ops.reshape(bits, (-1, self.k))
        points = self._points(self._scrambled(payloads), plan.modes)
        dimensions = self._tables.dimensions
        parts = [points[..., index] for index in range(dimensions)]
        if self._scheme.csit:
            places = self._planner.places(plan.ranks)
            parts = [ops.take_along_axis(part, places, axis=1) for part in parts]
        amplitudes = repeat_to(ops.sqrt(plan.powers / dimensions), self.num_symbols)
        real, *imaginary = (part * amplitudes for part in parts)
        return to_complex(real, imaginary[0] if imaginary else ops.zeros_like(real))

    def call(self, bits: Tensor, gains: Tensor | Plan | None = None) -> Tensor:
        if runs_on_host(self.engine):
            inputs = ops.reshape(bits, (-1, self.k)), *self._for_host(bits, gains)
            (x,) = call_numpy(self._on_host, inputs, [self._complex])
        else:
            x = ops.stop_gradient(self._on_device(bits, gains))
        return ops.reshape(x, (*ops.shape(bits)[:-1], self.num_symbols))

    def compute_output_spec(self, bits: Any, *args: Any, **kwargs: Any) -> Any:
        return keras.KerasTensor((*bits.shape[:-1], self.num_symbols), self._complex)
