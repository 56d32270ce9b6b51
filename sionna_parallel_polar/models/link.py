"""The skeleton of every link: a source, a transceiver, and the channel that it sends over."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _validate
from ..backend import Tensor, exactly_on, keras, ops, outside_torch_compile, phy
from ..layers import ParallelAWGN
from ..layers.core.base import Placed
from ..layers.core.foreign import Follower
from ..layers.core.replicas import ReplicaRandom, replica_device


class Draw(NamedTuple):
    """The channel of a batch."""

    no: Tensor
    """For each frame, or one for all."""
    gains: Tensor = None
    """What the transmitter may know of each frame's channel."""
    response: Tensor = None
    common_no: Tensor = None
    """The one value of ``no``, if the call gave all frames the same."""


class Observed(NamedTuple):
    """y = h·s + noise of variance no, where the constellation point s has unit mean power."""

    y: Tensor
    h: Tensor
    no: Tensor


class Transceiver(Protocol):
    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        """Send the payloads over the link's channel, and return what the receiver decodes."""


class Link(Placed, keras.Model):
    """Subclasses bring ``_transceiver``, ``_draw``, ``carry`` and ``carry_equalized``."""

    _transceiver: Transceiver
    _users = 1
    """The frames that share one draw."""

    def _set_source(self, k: int) -> None:
        self.k = k
        self._source = Follower(self, phy.mapping.BinarySource)
        self._replica_random = ReplicaRandom()
        self.built = True

    def _draw(self, bits: Tensor, ebno_db: Tensor) -> Draw:
        raise NotImplementedError

    def carry(self, x: Tensor, powers: Tensor | None, draw: Draw) -> Observed:
        """Send symbols whose channels have these powers, or else those of the link's allocator."""
        raise NotImplementedError

    def carry_equalized(self, x: Tensor, powers: Tensor, draw: Draw) -> tuple[Tensor, Tensor]:
        """The same for ``Receiver``: ``x_hat`` and ``no_eff``, infinite for a lost symbol."""
        raise NotImplementedError

    @outside_torch_compile
    def __call__(self, batch_size: Any, ebno_db: Any, **kwargs: Any) -> tuple[Tensor, Tensor]:
        # Keras takes Python numbers as keyword arguments only.
        if not ops.is_tensor(batch_size):
            batch_size = _validate.integer("batch_size", batch_size, 1)
        if not ops.is_tensor(ebno_db):
            _validate.vector("ebno_db", np.ravel(_validate.to_numpy(ebno_db)))
        with exactly_on(self.device):
            return super().__call__(batch_size=batch_size, ebno_db=self._convert(ebno_db), **kwargs)

    def call(self, batch_size: Any, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        shape = [batch_size * self._users, self.k]
        bits = (
            self._replica_random.bits(shape, self._real)
            if replica_device()
            else self._source(shape)
        )
        self._validate_levels(bits, ebno_db)
        estimates = self._transceiver.deliver(bits, self._draw(bits, ebno_db))
        if self._users == 1:
            return bits, estimates
        by_user = -1, self._users, self.k
        return ops.reshape(bits, by_user), ops.reshape(estimates, by_user)

    def _validate_levels(self, bits: Tensor, ebno_db: Tensor) -> None:
        """As far as a graph knows the sizes."""
        levels, frames = ops.reshape(ebno_db, (-1,)).shape[0], bits.shape[0]
        if None not in (levels, frames) and levels not in (1, frames // self._users):
            raise ValueError(f"ebno_db has {levels} values; give one, or one for each frame")


class FixedLink(Link):
    """A link over parallel channels that never change."""

    def _set_channel(self, gains: np.ndarray, ebno_db: float, no: float) -> None:
        """``no`` is the noise variance at ``ebno_db``."""
        self.ebno_db, self._no = ebno_db, no
        self.channel = ParallelAWGN(gains, **self.placement)

    def _draw(self, bits: Tensor, ebno_db: Tensor) -> Draw:
        """Less noise stands in for more power, so the split between the channels stays."""
        return Draw(ops.reshape(self._no * 10 ** ((self.ebno_db - ebno_db) / 10), (-1, 1)))

    def carry(self, x: Tensor, powers: Tensor | None, draw: Draw) -> Observed:
        h = self._convert(self.channel.gains) * self.allocator.amplitudes
        return Observed(self.channel(x, draw.no), h, draw.no)

    def carry_equalized(self, x: Tensor, powers: Tensor, draw: Draw) -> tuple[Tensor, Tensor]:
        gains = np.resize(self.channel.gains, x.shape[-1])
        scale = self._convert(1 / np.where(gains > 0, gains, 1))
        no_eff = ops.where(gains > 0, draw.no * scale**2, np.inf)
        return self.channel(x, draw.no) * self._as_complex(scale), no_eff
