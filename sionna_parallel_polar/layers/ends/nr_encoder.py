"""The encoder of the 5G polar codes."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from ... import _validate
from ...backend import (
    Tensor,
    batch_of,
    keras,
    ops,
    phy,
    require,
    reshaped,
)
from ...coding.nr import CHANNELS, RNTI_BITS, NRCode, nr_code
from ...kernels.chain.sending import NOT_BITS, Encoding, Sent
from ...kernels.decoding.decoder import SC_DECODER, make_decoder
from ..blocks.crc import CRCEncoder
from ..blocks.encoder import PolarEncoder
from ..core.base import Block, as_tensor, dtype_name, serializable
from ..engines import Step, validate_engine
from ..tensor.bits import parity

_MOST_RNTI = (1 << RNTI_BITS) - 1


def _ranking(length: int) -> np.ndarray:
    return np.asarray(phy.fec.polar.utils.generate_5g_ranking(0, length, sort=False)[0])


def standard_code(k: Any, n: Any, channel: str) -> NRCode:
    return nr_code(k, n, channel, _ranking)


class NRBlock(Block):
    """An encoder or a decoder. The downlink's CRC is a linear one, plus a word for each RNTI."""

    _per_frame = "rnti"

    def _set_code(self, code: NRCode, rnti: int) -> None:
        self._nr, self.rnti, self._flips = code, rnti, np.zeros(1, self._real)
        if code.has_rnti:
            self._masks = code.sent_bits(code.masks).astype(self._real)
            digits = np.append(1, rnti >> np.arange(RNTI_BITS)[::-1] & 1)
            self._flips = (digits @ self._masks % 2).astype(self._real)

    def _align(self, value: Any, first: Tensor) -> Tensor:
        """The axes of the RNTIs match the input's leading ones, and broadcast with them."""
        if not self._nr.has_rnti:
            raise ValueError("only the channel 'dci' of NRPolarEncoder has an RNTI; leave it out")
        value = self._convert(value)
        shape, batch = tuple(value.shape), tuple(first.shape)[:-1]
        if not all(None in p or 1 in p or p[0] == p[1] for p in zip(shape, batch, strict=False)):
            raise ValueError(
                f"{type(self).__name__} needs one rnti, or one for each frame of an input of shape "
                f"{tuple(first.shape)}; got shape {shape}. For several on every frame, give them "
                f"the shape {(1,) * len(batch) + shape[-1:]}"
            )
        if not isinstance(value, keras.KerasTensor):
            is_valid = ops.equal(value, ops.clip(ops.round(value), 0, _MOST_RNTI))
            require(is_valid, f"an rnti must be a whole number from 0 to {_MOST_RNTI}")
        return value

    def _flipped_by(self, rnti: Tensor) -> Tensor:
        """The sent bits [..., n] that differ from those with the layer's own RNTI."""
        weights = 2.0 ** -np.arange(RNTI_BITS + 1, dtype=dtype_name(rnti))[::-1]
        above = ops.floor((rnti[..., None] + (1 << RNTI_BITS)) * as_tensor(weights))
        digits = ops.reshape(above - 2 * ops.floor(above / 2), (-1, RNTI_BITS + 1))
        flips = ops.abs(parity(digits, as_tensor(self._masks)) - as_tensor(self._flips))
        return ops.reshape(flips, (*ops.shape(rnti), self._nr.n))

    def compute_output_spec(self, inputs: Any, /, rnti: Any = None, **kwargs: Any) -> Any:
        frames = super().compute_output_spec(inputs)
        pairs = zip_longest(frames.shape[:-1], () if rnti is None else rnti.shape, fillvalue=1)
        batch = [
            own if other in (1, own) or own not in (1, None) else other for own, other in pairs
        ]
        return keras.KerasTensor((*batch, frames.shape[-1]), frames.dtype)


def with_same_axes(frames: Tensor, rnti: Tensor | None) -> tuple[Tensor, Tensor | None]:
    """Frames [..., bit] and RNTIs [...] that broadcast with each other."""
    while rnti is not None and len(rnti.shape) < len(frames.shape) - 1:
        rnti = rnti[..., None]
    while rnti is not None and len(rnti.shape) > len(frames.shape) - 1:
        frames = frames[..., None, :]
    return frames, rnti


def _padded(rows: Tensor, before: int, behind: int) -> Tensor:
    return ops.pad(rows, ((0, 0), (before, behind))) if before or behind else rows


@serializable
class NRPolarEncoder(NRBlock):
    """The polar codes of 3GPP TS 38.212: payloads ``[..., k]`` to the bits ``[..., n]``.

    It does the standard's steps from segmentation and CRC to rate matching and concatenation, and
    no scrambling. For "dci", a second argument ``rnti [...]`` gives each frame its own.
    ``Polar5GDecoder`` decodes it.

    Args:
        k: Payload bits: 12 to 1706 for "uci", 12 to 140 for "dci". For "pbch" they are the 32
            after the payload's interleaving and first scrambling.
        n: Sent bits, up to 8192 in a code block. For "pbch" they are 864.
        channel: "uci" (uplink control), "dci" (downlink control) or "pbch" (broadcast).
        rnti: What masks the CRC of "dci", from 0 to 65535.
        engine: As for ``SCDecoder``, but the bits never leave their device.

    >>> tuple(NRPolarEncoder(40, 1728, "dci", rnti=0xFFFF)(ops.ones((3, 40))).shape)
    (3, 1728)
    """

    def __init__(
        self, k: int, n: int, channel: str, *, rnti: int = 0, engine: str = "auto", **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.channel = _validate.choice("channel", channel, CHANNELS)
        self.engine, code = validate_engine(engine), standard_code(k, n, self.channel)
        rnti = _validate.integer("rnti", rnti, 0, _MOST_RNTI)
        if rnti and not code.has_rnti:
            raise ValueError(f"rnti={rnti}: only 'dci' masks its CRC with an RNTI; leave it out")
        self._set_code(code, rnti)
        self.k, self.n, mother = code.k, code.n, code.mother
        self._add_crc = CRCEncoder(str(mother.crc), **self.placement)
        frozen = mother.frozen_pos, mother.length
        self._encode = PolarEncoder(*frozen, checks=mother.checks, **self.placement)
        compiled = make_decoder(replace(mother, crc_order=None), *SC_DECODER)
        if mother.crc_order is not None:  # the kernel wants the payload first
            compiled = compiled._replace(info_pos=compiled.info_pos[mother.crc_order])
        encoding = Encoding(compiled, code.positions, np.zeros(len(code.payload)), self._flips)
        self._step = Step(self.engine, encoding, self._encode_in_tensors, self._real, travels=False)

    def __call__(self, bits: Any, rnti: Any = None, **kwargs: Any) -> Tensor:
        return super().__call__(bits, rnti=rnti, **kwargs)

    def _wanted_length(self, length: int) -> str | None:
        return None if length == self.k else f"k={self.k} bits"

    def _output_length(self, length: int) -> int:
        return self.n

    def _encode_in_tensors(self, segments: Tensor) -> Sent:
        require(ops.equal(segments * (1 - segments), 0), NOT_BITS)
        words, order = self._add_crc.call(ops.stop_gradient(segments)), self._nr.mother.crc_order
        if order is not None:
            words = ops.take(words, np.argsort(order), axis=1)
        sent = ops.take(self._encode.call(words), self._nr.positions, axis=1)
        return Sent(ops.abs(sent - as_tensor(self._flips)))

    def call(self, bits: Tensor, rnti: Tensor | None = None) -> Tensor:
        code, (bits, rnti) = self._nr, with_same_axes(bits, rnti)
        padded = _padded(reshaped(bits, (-1, self.k)), code.padding, 0)
        sent = self._step(reshaped(padded, (-1, len(code.payload)))).values
        sent = reshaped(sent, (-1, code.segments * len(code.positions)))
        sent = reshaped(_padded(sent, 0, self.n % code.segments), (*batch_of(bits), self.n))
        return sent if rnti is None else ops.abs(sent - self._flipped_by(rnti))

    def get_config(self) -> dict[str, Any]:
        names = "k", "n", "channel", "rnti", "engine"
        return super().get_config() | {name: getattr(self, name) for name in names}
