"""The two ways in which a link sends a design: through our two layers, or a chain of blocks."""

from functools import partial
from typing import Any

import numpy as np

from .. import _validate
from ..backend import Tensor
from ..design.interface import AnyDesign, only_mode
from ..kernels.decoding.decoder import DECODERS
from ..layers import ChannelAdapter, ChannelInterleaver, Receiver, Transmitter
from ..layers.core.foreign import Follower
from .blocks import BLOCKS, BlockTransceiver
from .codes import DecoderOptions, polar_decoder, polar_encoder
from .link import Draw, Link, Transceiver


class LayerTransceiver:
    """``Transmitter`` and ``Receiver``, for any design."""

    def __init__(
        self, link: Link, design: AnyDesign, decoder: Any, options: DecoderOptions
    ) -> None:
        name = _validate.choice("decoder", decoder, DECODERS, " for a design of design_link")
        settings: dict[str, Any] = options._asdict() | {"decoder": name}
        link.transmitter = Transmitter.from_design(design, engine=options.engine, **link.placement)
        link.receiver = Receiver.from_design(design, **settings, **link.placement)
        self._link, self._own = link, (link.transmitter, link.receiver)
        self._follows_gains = design.setting.csit

    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        """Our two layers share one plan. Blocks that the user has put there get the gains."""
        if unused := [name for name in BLOCKS if hasattr(self._link, name)]:
            raise ValueError(
                f"this link runs Transmitter and Receiver, and no {unused[0]}; build it with "
                "stock_blocks=True to put blocks of your own into it"
            )
        transmitter, receiver = layers = self._link.transmitter, self._link.receiver
        planner = transmitter if isinstance(transmitter, Transmitter) else self._own[0]
        plan = planner.plan(draw.gains if self._follows_gains else None)
        told = plan if layers == self._own else draw.gains
        x_hat, no_eff = self._link.carry_equalized(transmitter(bits, told), plan.powers, draw)
        return receiver(x_hat, no_eff, told)


def _chain(design: Any, link: Link, decoder: Any, options: DecoderOptions) -> BlockTransceiver:
    mode = only_mode(design)
    link.encoder = Follower(link, partial(polar_encoder, mode.code))
    link.decoder = polar_decoder(mode.code, decoder, options, link)
    interleaver = ChannelInterleaver.from_design(design, **link.placement)
    if not design.setting.fades:
        return BlockTransceiver(link, mode.frame, interleaver, mode.powers)
    link.adapter = ChannelAdapter.from_design(design, **link.placement)
    flat = np.ones(design.setting.channels)
    return BlockTransceiver(link, mode.frame, interleaver, flat, lambda d: link.adapter(d.gains))


def transceiver_for(
    design: AnyDesign, link: Link, decoder: Any, options: DecoderOptions, stock_blocks: bool
) -> Transceiver:
    """It puts its blocks on the link. A decoder that is not ours by name needs the chain."""
    if design.polar_scheme().is_single_code and (stock_blocks or decoder not in DECODERS):
        return _chain(design, link, decoder, options)
    return LayerTransceiver(link, design, decoder, options)
