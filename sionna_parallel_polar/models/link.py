"""The skeleton of every link: a source, two ends, and a channel between them."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _checks
from ..layers import ParallelAWGN
from ..layers.backend import Tensor, exactly_on, keras, ops, outside_torch_compile, phy
from ..layers.base import Placed
from ..layers.foreign import Follower
from ..layers.replicas import ReplicaRandom, replica_device


class Draw(NamedTuple):
    """The channel of a batch."""

    no: Tensor
    """For each frame, or one for all."""
    gains: Tensor = None
    """What the transmitter may know of each frame's channel."""
    response: Tensor = None


class Sent(NamedTuple):
    x: Tensor
    powers: Tensor | None
    """Of each channel or symbol, unless they are those of the link's allocator."""
    permutation: Tensor | None = None


class Observed(NamedTuple):
    """y = h·s + noise of variance no, where the constellation point s has unit mean power."""

    y: Tensor
    h: Tensor
    no: Tensor


class Ends(Protocol):
    def send(self, bits: Tensor, draw: Draw) -> Sent: ...

    def receive(self, observed: Observed, sent: Sent, draw: Draw) -> Tensor:
        """The payloads. Of ``sent`` it reads only what the two ends have agreed on."""


class Link(Placed, keras.Model):
    """Subclasses bring ``_ends``, ``_draw`` and ``_carry``."""

    _ends: Ends
    _users = 1
    """The frames that share one draw."""

    def _set_source(self, k: int) -> None:
        self.k = k
        self._source = Follower(self, phy.mapping.BinarySource)
        self._replica_random = ReplicaRandom()
        self.built = True

    def _draw(self, bits: Tensor, ebno_db: Tensor) -> Draw:
        raise NotImplementedError

    def _carry(self, sent: Sent, draw: Draw) -> Observed:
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

    def _through(self, ends: Ends, bits: Tensor, draw: Draw) -> Tensor:
        sent = ends.send(bits, draw)
        return ends.receive(self._carry(sent, draw), sent, draw)

    def _deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        return self._through(self._ends, bits, draw)

    def call(self, batch_size: Any, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        shape = [batch_size * self._users, self.k]
        bits = (
            self._replica_random.bits(shape, self._real)
            if replica_device()
            else self._source(shape)
        )
        estimates = self._deliver(bits, self._draw(bits, ebno_db))
        if self._users == 1:
            return bits, estimates
        by_user = -1, self._users, self.k
        return ops.reshape(bits, by_user), ops.reshape(estimates, by_user)


class FixedLink(Link):
    """A link over parallel channels that never change."""

    def _set_channel(self, gains: np.ndarray, ebno_db: float, no: float) -> None:
        """``no`` is the noise variance at ``ebno_db``."""
        self.ebno_db, self._no = ebno_db, no
        self.channel = ParallelAWGN(gains, **self._placement)

    def _draw(self, bits: Tensor, ebno_db: Tensor) -> Draw:
        """Less noise stands in for more power, so the split between the channels stays."""
        return Draw(ops.reshape(self._no * 10 ** ((self.ebno_db - ebno_db) / 10), (-1, 1)))

    def _received_amplitudes(self, powers: Tensor | None = None) -> Tensor:
        amplitudes = self.allocator.amplitudes if powers is None else ops.sqrt(powers)
        return self._convert(self.channel.gains) * amplitudes

    def _carry(self, sent: Sent, draw: Draw) -> Observed:
        h = self._received_amplitudes(sent.powers)
        return Observed(self.channel(sent.x, draw.no), h, draw.no)
