"""Sionna's transport block and PUSCH, with a polar code in the place of the LDPC code.

This is not the code of the 5G standard. Every other name of ``sionna.phy.nr`` is Sionna's own.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ._validate import to_numpy
from .backend import Tensor, as_written, batch_of, exactly_on, ops, phy, placement_of
from .layers import BICMDecoder, BICMEncoder
from .scheme.mappings import hashed

__all__ = ["PUSCHReceiver", "PUSCHTransmitter", "TBDecoder", "TBEncoder"]

_sionnas: Any = phy.nr
_LONGEST_BLOCK = 1 << 16


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_sionnas, name)


def _rows(values: Tensor, length: int) -> Tensor:
    if values.shape[-1] != length:
        raise ValueError(f"the last axis needs {length} values; got shape {tuple(values.shape)}")
    return ops.reshape(values, (-1, length))


def _resized(bits: Tensor, length: int) -> Tensor:
    """Rows [frames, bit], cut or filled up with zeros."""
    return ops.pad(bits[:, :length], ((0, 0), (0, max(length - bits.shape[1], 0))))


class TBEncoder(_sionnas.TBEncoder):
    """Bits ``[..., num_tx, k]`` to scrambled code bits ``[..., num_tx, n]``, as Sionna's block.

    A transport block of up to 65,536 code bits is one polar code, with a CRC inside. That CRC
    has 24 bits, because a list tries many words. A longer block is ``num_cbs`` equal codes, which
    each take their share of every part of the slot. ``ldpc_encoder`` is their ``BICMEncoder``.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._replace_code()

    def _replace_code(self) -> None:
        """Sionna has checked the arguments, and found the sizes and the scrambler."""
        count, size = -(-self.n // _LONGEST_BLOCK), self._num_bits_per_symbol
        share, length = -(-int(self.tb_size) // count), self.n // count
        crc = "CRC24A" if share + 24 <= length else "CRC16"
        self._encoder = BICMEncoder(share, length, size, crc=crc, **placement_of(self))
        self._num_cbs, self._cb_crc_encoder = count, None
        self._cw_lengths = np.full(count, length)
        self._cw_lengths_sum, self._cw_lengths_max = count * length, length
        turns, members = np.divmod(np.arange(self.n) // (size * self._num_layers), count)
        # In a fixed order, one code could get just the subcarriers that are estimated worst.
        shifts = (hashed(turns) >> np.uint64(32)).astype(int)
        self._places = np.argsort((members + shifts) % count, kind="stable")
        self._output_perm_inv = ops.convert_to_tensor(self._places)
        self._sources = np.argsort(self._places) % (count * length)  # the last few are repeats
        self._flips = np.zeros((self.num_tx, self.n), self._encoder.dtype)
        if self.scrambler is not None:  # Sionna 1.2 would compute its sequence in every call
            self._flips = to_numpy(self.scrambler(self._flips))

    @as_written
    def call(self, inputs: Tensor) -> Tensor:
        code, count = self._encoder, self.num_cbs
        with exactly_on(code.device):
            block = _rows(code._convert(inputs), self.k)[:, : int(self.tb_size)]
            words = code(ops.reshape(_resized(block, count * code.k), (-1, code.k)))
            words = ops.reshape(words, (-1, self.num_tx, count * code.n))
            sent = ops.abs(ops.take(words, self._sources, axis=-1) - code._convert(self._flips))
            return ops.reshape(sent, (*batch_of(inputs), self.n))


class TBDecoder(_sionnas.TBDecoder):
    """LLRs ``[..., num_tx, n]`` to bits ``[..., num_tx, k]`` and the CRC status ``[..., num_tx]``.

    Args:
        encoder: Our ``TBEncoder``.
        num_bp_iter, cn_update, vn_update: They are for LDPC decoding, and only cause a warning.
        list_size: The longest list. By default it is 128, or 256 from 8,193 to 32,768 code bits.
    """

    def __init__(
        self,
        encoder: TBEncoder,
        num_bp_iter: int | None = None,
        cn_update: Any = None,
        vn_update: Any = None,
        *args: Any,
        list_size: int | None = None,
        **kwargs: Any,
    ) -> None:
        if not isinstance(encoder, TBEncoder):
            raise TypeError(f"encoder must be the TBEncoder of {__name__}")
        if (num_bp_iter, cn_update, vn_update) != (None, None, None):
            warnings.warn(
                "num_bp_iter, cn_update and vn_update do nothing to a polar code; leave them out, "
                "and set the effort with list_size",
                stacklevel=2,
            )
        placement = dict(zip(("precision", "device"), args, strict=False))
        phy.Block.__init__(self, **placement, **kwargs)  # the parent would build an LDPC decoder
        self._tb_encoder, code = encoder, encoder.ldpc_encoder
        if list_size is None:
            # A PUSCH loses one block in ten, and each of those takes the longest list. Short codes
            # lead with less, and the very longest would be slow with more.
            list_size = 256 if 1 << 13 < code.n <= 1 << 15 else 128
        own = placement_of(self)
        self._decoder = BICMDecoder(code, list_size=list_size, return_crc_status=True, **own)

    @as_written
    def call(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        encoder, code, count = self._tb_encoder, self._decoder, self._tb_encoder.num_cbs
        with exactly_on(code.device):
            llr = ops.reshape(_rows(code._convert(inputs), self.n), (-1, encoder.num_tx, self.n))
            llr = llr * code._convert(1 - 2 * encoder._flips)
            llr = ops.take(llr, encoder._places[: count * code.n], axis=-1)
            bits, passed = code(ops.reshape(llr, (-1, count, code.n)))
            block = ops.reshape(bits, (-1, count * code.k))[:, : int(self.tb_size)]
            bits = ops.reshape(_resized(block, encoder.k), (*batch_of(inputs), encoder.k))
            return bits, ops.reshape(ops.all(passed, axis=-1), batch_of(inputs))


class PUSCHTransmitter(_sionnas.PUSCHTransmitter):
    """Sionna's transmitter with our ``TBEncoder``, which is the attribute ``tb_encoder``."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._tb_encoder.__class__ = TBEncoder  # building another takes seconds for a wide slot
        self._tb_encoder._replace_code()

    @property
    def tb_encoder(self) -> TBEncoder:
        return self._tb_encoder


class PUSCHReceiver(_sionnas.PUSCHReceiver):
    """Sionna's receiver, for our ``PUSCHTransmitter`` and with our ``TBDecoder``."""

    def __init__(
        self,
        pusch_transmitter: PUSCHTransmitter,
        channel_estimator: Any = None,
        mimo_detector: Any = None,
        tb_decoder: TBDecoder | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> None:
        if not isinstance(pusch_transmitter, PUSCHTransmitter):
            raise TypeError(f"pusch_transmitter must be the PUSCHTransmitter of {__name__}")
        if not isinstance(tb_decoder, TBDecoder | None):
            raise TypeError(
                f"tb_decoder must be the TBDecoder of {__name__}, made for the transmitter's "
                "tb_encoder; or leave it out"
            )
        parts = channel_estimator, mimo_detector, TBDecoder  # for None, Sionna would build its own
        super().__init__(pusch_transmitter, *parts, *args, **kwargs)
        self._tb_decoder = tb_decoder or TBDecoder(
            pusch_transmitter.tb_encoder, **placement_of(self)
        )
