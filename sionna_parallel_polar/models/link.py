"""The part of a link that does not depend on the code."""

from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from ..design.task import Task
from ..layers import (
    ChannelDeinterleaver,
    ChannelInterleaver,
    ParallelAWGN,
    ParallelDemapper,
    PowerAllocator,
)
from ..layers.backend import Tensor, exactly_on, keras, ops, outside_torch_compile, phy
from ..layers.base import Placed
from ..layers.channel import sionna_constellation
from ..layers.foreign import Follower, visit
from ..layers.replicas import ReplicaRandom, replica_device


class Link(Placed, keras.Model):
    """A source, a code and a channel. Subclasses bring ``encoder``, ``decoder`` and ``_carry``."""

    def _set_frame(self, task: Task) -> None:
        name = task.modulation.name
        self.n, self.k = task.n, task.k
        self._source = Follower(self, phy.mapping.BinarySource)
        self._replica_random = ReplicaRandom()
        self._mapper = Follower(self, partial(phy.mapping.Mapper, *sionna_constellation(name)))
        self.demapper = ParallelDemapper(name, **self._placement)
        self.built = True

    def _set_interleaver(self, interleaver: ChannelInterleaver) -> None:
        self.interleaver = interleaver
        config = interleaver.get_config() | {"name": None} | self._placement
        self.deinterleaver = ChannelDeinterleaver.from_config(config)

    def _carry(self, codewords: Tensor, ebno_db: Tensor) -> Tensor:
        """Send codewords through the channel, and return their LLRs."""
        raise NotImplementedError

    @outside_torch_compile
    def __call__(self, batch_size: Any, ebno_db: Any, **kwargs: Any) -> tuple[Tensor, Tensor]:
        # Keras takes Python numbers as keyword arguments only.
        if not ops.is_tensor(batch_size):
            batch_size = _checks.integer("batch_size", batch_size, 1)
        if not ops.is_tensor(ebno_db):
            _checks.vector("ebno_db", np.ravel(ebno_db))
        with exactly_on(self.device):
            return super().__call__(batch_size=batch_size, ebno_db=self._convert(ebno_db), **kwargs)

    def _transmit(self, batch_size: Any, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        """Random payloads, and the LLRs of their code bits."""
        shape = [batch_size, self.k]
        bits = (
            self._replica_random.bits(shape, self._real)
            if replica_device()
            else self._source(shape)
        )
        return bits, self._send(bits, ebno_db)

    def _send(self, bits: Tensor, ebno_db: Tensor) -> Tensor:
        return self._carry(self.encoder(bits), ebno_db)

    def call(self, batch_size: Any, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        bits, llr = self._transmit(batch_size, ebno_db)
        decoded = visit(self.decoder, self.device, llr)
        if isinstance(decoded, tuple):  # with the CRC's status
            decoded = decoded[0]
        return bits, decoded[:, : self.k]


class FixedLink(Link):
    """A link over parallel channels that never change."""

    def _connect(self, task: Task, powers: np.ndarray, interleaver: ChannelInterleaver) -> None:
        self._set_frame(task)
        self._set_interleaver(interleaver)
        self.ebno_db = task.modulation.ebno_db(task.power_db, task.n, task.k)
        self._no = 2 / task.modulation.dimensions
        self.allocator = PowerAllocator(powers, int(task.uses.sum()), **self._placement)
        self.channel = ParallelAWGN(task.gains, **self._placement)

    def _levels(self, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        """The received amplitude of each channel, and the noise variance [frames or 1, 1].

        Less noise stands in for more power, so the split between the channels stays.
        """
        no = ops.reshape(self._no * 10 ** ((self.ebno_db - ebno_db) / 10), (-1, 1))
        return self._convert(self.channel.gains) * self.allocator.amplitudes, no

    def _carry(self, codewords: Tensor, ebno_db: Tensor) -> Tensor:
        h, no = self._levels(ebno_db)
        x = self.allocator(self._mapper(self.interleaver(codewords)))
        return self.deinterleaver(self.demapper(self.channel(x, no), h, no))
