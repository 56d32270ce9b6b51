"""A transceiver that is a chain of blocks, for one code and one modulation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..backend import Tensor, phy
from ..layers import ChannelDeinterleaver, ChannelInterleaver, ParallelDemapper, PowerAllocator
from ..layers.blocks.channel import sionna_constellation
from ..layers.core.foreign import Follower, visit
from ..scheme.frame_format import FrameFormat
from .link import Draw, Link

BLOCKS = "encoder", "interleaver", "allocator", "demapper", "deinterleaver", "decoder"
Adapt = Callable[[Draw], tuple[Tensor | None, Tensor | None]]
"""To each frame's permutation and powers. None stands for those of the blocks."""


def _if_given(value: Tensor | None) -> tuple[Tensor, ...]:
    """A block of the user's need not know a second argument."""
    return () if value is None else (value,)


class BlockTransceiver:
    """The blocks are attributes of the link, where users may put others in their place.

    The link brings ``encoder`` and ``decoder``, and gets the others here.
    """

    def __init__(
        self,
        link: Link,
        frame: FrameFormat,
        interleaver: ChannelInterleaver,
        powers: np.ndarray,
        adapt: Adapt | None = None,
    ) -> None:
        self._link, self._adapt, placement = link, adapt, link.placement
        name = frame.modulation.name
        engine = "cuda" if getattr(link.decoder, "engine", None) == "cuda" else "auto"
        self._mapper = Follower(link, partial(phy.mapping.Mapper, *sionna_constellation(name)))
        link.n = frame.n
        link.demapper = ParallelDemapper(name, engine=engine, **placement)
        link.interleaver = interleaver
        config = interleaver.get_config() | {"name": None} | placement
        link.deinterleaver = ChannelDeinterleaver.from_config(config)
        link.allocator = PowerAllocator(powers, len(frame.symbols), normalize=False, **placement)

    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        link = self._link
        permutation, powers = self._adapt(draw) if self._adapt else (None, None)
        labels = link.interleaver(link.encoder(bits), *_if_given(permutation))
        x = link.allocator(self._mapper(labels), *_if_given(powers))
        llr = link.demapper(*link.carry(x, powers, draw))
        llr = link.deinterleaver(llr, *_if_given(permutation))
        decoded = visit(link.decoder, link.device, llr)
        if isinstance(decoded, tuple):  # with the CRC's status
            decoded = decoded[0]
        return decoded[:, : link.k]
