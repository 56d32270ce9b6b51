"""The ends of a link as a chain of blocks, for one code and one modulation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..design.task import Task
from ..layers import ChannelDeinterleaver, ChannelInterleaver, ParallelDemapper, PowerAllocator
from ..layers.backend import Tensor, phy
from ..layers.channel import sionna_constellation
from ..layers.foreign import Follower, visit
from .link import Draw, Link, Observed, Sent

Adapt = Callable[[Draw], tuple[Tensor | None, Tensor | None]]
"""To each frame's permutation and powers. None stands for those of the blocks."""


def _unadapted(draw: Draw) -> tuple[None, None]:
    return None, None


def _if_given(value: Tensor | None) -> tuple[Tensor, ...]:
    """A block of the user's need not know a second argument."""
    return () if value is None else (value,)


class BlockEnds:
    """The blocks are attributes of the link, where users may put others in their place.

    The link brings ``encoder`` and ``decoder``, and gets the others here.
    """

    def __init__(
        self,
        link: Link,
        task: Task,
        interleaver: ChannelInterleaver,
        powers: np.ndarray,
        adapt: Adapt = _unadapted,
    ) -> None:
        self._link, self._adapt, placement = link, adapt, link._placement
        name = task.frame.loading.groups[0][0].name
        self._mapper = Follower(link, partial(phy.mapping.Mapper, *sionna_constellation(name)))
        link.n = task.n
        link.demapper = ParallelDemapper(name, **placement)
        link.interleaver = interleaver
        config = interleaver.get_config() | {"name": None} | placement
        link.deinterleaver = ChannelDeinterleaver.from_config(config)
        link.allocator = PowerAllocator(powers, len(task.frame.symbols), **placement)

    def send(self, bits: Tensor, draw: Draw) -> Sent:
        link, (permutation, powers) = self._link, self._adapt(draw)
        labels = link.interleaver(link.encoder(bits), *_if_given(permutation))
        return Sent(link.allocator(self._mapper(labels), *_if_given(powers)), powers, permutation)

    def decode(self, llr: Tensor) -> Tensor:
        link = self._link
        decoded = visit(link.decoder, link.device, llr)
        if isinstance(decoded, tuple):  # with the CRC's status
            decoded = decoded[0]
        return decoded[:, : link.k]

    def receive(self, observed: Observed, sent: Sent, draw: Draw) -> Tensor:
        llr = self._link.demapper(*observed)
        return self.decode(self._link.deinterleaver(llr, *_if_given(sent.permutation)))
