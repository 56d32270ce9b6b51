"""The part of a link that does not depend on the code."""

from typing import Any

import numpy as np

from .. import _checks
from ..layers import (
    ChannelDeinterleaver,
    ChannelInterleaver,
    ParallelAWGN,
    ParallelDemapper,
    PowerAllocator,
)
from ..layers.backend import Tensor, Untracked, keras, ops, outside_torch_compile, phy
from ..layers.base import Precise
from ..layers.channel import sionna_constellation
from ..theory.modulation import get_modulation


class Link(Precise, keras.Model):
    """Source, interleaver, mapper, powers, channel and back. Subclasses encode and decode."""

    def _connect(
        self,
        interleaver: ChannelInterleaver,
        gains: np.ndarray,
        powers: np.ndarray,
        modulation: str,
        n: int,
        k: int,
        power_db: float,
    ) -> None:
        precision: dict[str, Any] = {"precision": self.precision}
        constellation = get_modulation(modulation)
        self.n, self.k = n, k
        self.ebno_db = constellation.ebno_db(power_db, n, k)
        self._no = 2 / constellation.dimensions
        self._source = Untracked(phy.mapping.BinarySource(**precision))
        self._mapper = Untracked(phy.mapping.Mapper(*sionna_constellation(modulation), **precision))
        self.interleaver = interleaver
        self.allocator = PowerAllocator(powers, n // constellation.bits_per_symbol, **precision)
        self.channel = ParallelAWGN(gains, **precision)
        self.demapper = ParallelDemapper(modulation, **precision)
        self.deinterleaver = ChannelDeinterleaver.from_config(
            interleaver.get_config() | {"name": None}
        )
        self.built = True

    def _encode(self, bits: Tensor) -> Tensor:
        raise NotImplementedError

    def _decode(self, llr: Tensor) -> Tensor:
        raise NotImplementedError

    @outside_torch_compile
    def __call__(self, batch_size: Any, ebno_db: Any, **kwargs: Any) -> tuple[Tensor, Tensor]:
        # Keras takes Python numbers as keyword arguments only.
        if not ops.is_tensor(batch_size):
            batch_size = _checks.integer("batch_size", batch_size, 1)
        if not ops.is_tensor(ebno_db):
            _checks.vector("ebno_db", np.ravel(ebno_db))
        return super().__call__(batch_size=batch_size, ebno_db=self._convert(ebno_db), **kwargs)

    def _transmit(self, batch_size: Any, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        """Random payloads, and the LLRs of their code bits."""
        # Less noise stands in for more power, so the split between the channels stays.
        no = ops.reshape(self._no * 10 ** ((self.ebno_db - ebno_db) / 10), (-1, 1))
        bits = self._source([batch_size, self.k])
        x = self.allocator(self._mapper(self.interleaver(self._encode(bits))))
        h = self._convert(self.channel.gains) * self.allocator.amplitudes
        return bits, self.deinterleaver(self.demapper(self.channel(x, no), h, no))

    def call(self, batch_size: Any, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        bits, llr = self._transmit(batch_size, ebno_db)
        return bits, self._decode(llr)[:, : self.k]
