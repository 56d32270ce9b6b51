"""The transceivers that a link can send a design with, and the choice among them."""

from functools import partial, singledispatch
from typing import Any

import numpy as np

from .. import _validate
from ..backend import Tensor, ops, phy
from ..baseline.design import LDPCBaseline
from ..design.interface import AnyDesign, only_mode
from ..kernels.chain.sending import Sending
from ..kernels.chain.tables import make_channel
from ..kernels.decoding.decoder import DECODERS, SC_DECODER, make_decoder
from ..layers import (
    ChannelAdapter,
    ChannelInterleaver,
    Receiver,
    SCDecoder,
    SCLDecoder,
    Transmitter,
)
from ..layers.blocks.interleaving import SHORTENED_LLR
from ..layers.core.base import as_tensor
from ..layers.core.foreign import Follower
from ..layers.core.replicas import replica_device
from ..layers.engines import Step, uses_kernels
from ..scheme.mode import Mode
from .baselines import fair_ldpc_transceiver
from .blocks import BlockTransceiver
from .codes import DecoderOptions, polar_decoder, polar_encoder
from .link import Draw, Link, Transceiver

_BEFORE_DECODER = "encoder", "interleaver", "allocator", "channel", "demapper", "deinterleaver"


class LayerTransceiver:
    """``Transmitter`` and ``Receiver``, for any design."""

    STANDS_FOR = "adapter", *_BEFORE_DECODER, "decoder"

    def __init__(
        self, link: Link, design: AnyDesign, decoder: Any, options: DecoderOptions
    ) -> None:
        name = _validate.choice("decoder", decoder, DECODERS, " for a design of design_link")
        settings: dict[str, Any] = options._asdict() | {"decoder": name}
        link.transmitter = Transmitter.from_design(design, engine=options.engine, **link.placement)
        link.receiver = Receiver.from_design(design, **settings, **link.placement)
        self._link, self._own = link, (link.transmitter, link.receiver)
        self._follows_gains = design.setting.csit

    def serves(self, engine: str) -> bool:
        return True

    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        """Our two layers share one plan. Blocks that the user has put there get the gains."""
        transmitter, receiver = layers = self._link.transmitter, self._link.receiver
        planner = transmitter if isinstance(transmitter, Transmitter) else self._own[0]
        plan = planner.plan(draw.gains if self._follows_gains else None)
        told = plan if layers == self._own else draw.gains
        x_hat, no_eff = self._link.carry_equalized(transmitter(bits, told), plan.powers, draw)
        return receiver(x_hat, no_eff, told)


class FusedTransceiver:
    """A chain on fixed channels, with all that comes before its decoder done on the host."""

    STANDS_FOR = _BEFORE_DECODER

    def __init__(self, link: Link, chain: BlockTransceiver, mode: Mode) -> None:
        self._link, self._chain, self._add_noise = link, chain, Follower(link, phy.channel.AWGN)
        unsent = mode.unsent_pos, -SHORTENED_LLR if mode.shortened else 0.0
        self._frame, channel = mode.frame, make_channel(mode.frame, mode.permutation, *unsent)
        sending = Sending(make_decoder(mode.code, *SC_DECODER), mode.frame, channel)
        self._send = Step("compiled", sending)

    def serves(self, engine: str) -> bool:
        return engine != "cuda" and not replica_device()

    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        link, frame = self._link, self._frame
        h = as_tensor(link.channel.gains.astype(np.float32)) * link.allocator.amplitudes
        snrs = ops.stop_gradient(h**2 * (2 / frame.loading.dimensions / draw.no))
        silence = ops.zeros((ops.shape(bits)[0], len(frame.symbols)), "complex64")
        if None not in (sizes := (snrs.shape[0], bits.shape[0])) and sizes[0] not in (1, sizes[1]):
            raise ValueError(f"ebno_db has {sizes[0]} values; give one, or one for each frame")
        snrs = ops.broadcast_to(snrs, (ops.shape(bits)[0], snrs.shape[1]))
        return self._chain.decode(self._send(bits, self._add_noise(silence, 2.0), snrs).values)


class _WithShortcut:
    """A faster transceiver stands in for a chain beside the kernels, until a block is changed."""

    def __init__(
        self, link: Link, chain: BlockTransceiver, faster: LayerTransceiver | FusedTransceiver
    ) -> None:
        self._link, self._chain, self._faster = link, chain, faster
        self._own = self._blocks()

    def _blocks(self) -> list[Any]:
        return [getattr(self._link, name, None) for name in self._faster.STANDS_FOR]

    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        decoder = self._link.decoder
        may_skip = not self._link.stock_blocks and self._blocks() == self._own
        is_ours = isinstance(decoder, SCDecoder | SCLDecoder)
        is_near = is_ours and uses_kernels(decoder.engine, bits, travels=False)
        is_faster = may_skip and is_near and self._faster.serves(decoder.engine)
        return (self._faster if is_faster else self._chain).deliver(bits, draw)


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


@singledispatch
def transceiver_for(
    design: AnyDesign, link: Link, decoder: Any, options: DecoderOptions
) -> Transceiver:
    """It puts its blocks on the link, which must have its channel already."""
    if not design.polar_scheme().is_single_code:
        return LayerTransceiver(link, design, decoder, options)
    chain = _chain(design, link, decoder, options)
    if design.setting.fades and decoder in DECODERS:
        return _WithShortcut(link, chain, LayerTransceiver(link, design, decoder, options))
    if not design.setting.fades and link.precision == "single":
        return _WithShortcut(link, chain, FusedTransceiver(link, chain, only_mode(design)))
    return chain


@transceiver_for.register
def _for_baseline(design: LDPCBaseline, link: Link, *_: Any) -> Transceiver:
    if design.rounds > 1:
        raise ValueError("a link sends a frame only once; run a baseline with rounds in simulate")
    return fair_ldpc_transceiver(link, design)
