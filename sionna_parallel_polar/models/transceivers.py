"""The transceivers that a link can send a design with, and the choice among them."""

from functools import partial, singledispatch
from typing import Any

import numpy as np

from .. import _validate
from ..baseline.design import LDPCBaseline
from ..design.interface import AnyDesign, only_mode
from ..kernels.chain.sending import send_batch
from ..kernels.chain.tables import make_channel, to_amplitudes
from ..kernels.decoding.decoder import DECODERS, SC_DECODER, make_decoder
from ..layers import (
    ChannelAdapter,
    ChannelInterleaver,
    Receiver,
    SCDecoder,
    SCLDecoder,
    Transmitter,
)
from ..layers.backend import Tensor, call_numpy, on_cpu, ops, phy
from ..layers.base import as_tensor
from ..layers.decoders import runs_on_host
from ..layers.foreign import Follower
from ..layers.interleaving import SHORTENED_LLR
from ..scheme.mode import Mode
from .baselines import fair_ldpc_transceiver
from .blocks import BlockTransceiver
from .codes import DecoderOptions, polar_decoder, polar_encoder
from .link import Draw, Link, Transceiver


class LayerTransceiver:
    """``Transmitter`` and ``Receiver``, for any design."""

    def __init__(
        self, link: Link, design: AnyDesign, decoder: Any, options: DecoderOptions
    ) -> None:
        name = _validate.choice("decoder", decoder, DECODERS, " for a design of design_link")
        settings = options._asdict() | {"adaptive": name == "adaptive"}
        if name == "sc":
            settings["list_size"] = 1
        self._link = link
        # Receiver limits the noise against symbols of about unit power, whatever the path loss.
        self._scale = 1.0 if design.setting.fades else 1 / float(design.setting.gains.max())
        link.transmitter = Transmitter.from_design(design, engine=options.engine, **link.placement)
        link.receiver = Receiver.from_design(design, **settings, **link.placement)

    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        link, scale = self._link, self._scale
        plan = link.transmitter.plan_batch(draw.gains)
        y, h, no = link.carry(link.transmitter(bits, plan), plan.powers, draw)
        if scale != 1:
            y, h, no = y * scale, h * scale, no * scale * scale
        return link.receiver(y, no, plan._replace(powers=h**2))  # the powers as they arrive


class FusedTransceiver:
    """A chain on fixed channels, with all that comes before its decoder done on the host."""

    def __init__(self, link: Link, chain: BlockTransceiver, mode: Mode) -> None:
        self._link, self._chain, self._add_noise = link, chain, Follower(link, phy.channel.AWGN)
        self._code, self._frame = make_decoder(mode.code, *SC_DECODER), mode.frame
        unsent = mode.unsent_pos, -SHORTENED_LLR if mode.shortened else 0.0
        self._channel = make_channel(self._frame, mode.permutation, *unsent)

    def _llrs(self, bits: np.ndarray, noise: np.ndarray, snrs: np.ndarray) -> list[np.ndarray]:
        """``noise`` [frames, symbols] has variance 2, and ``snrs`` is [frames or 1, channels]."""
        if len(snrs) not in (1, len(bits)):
            raise ValueError(f"ebno_db has {len(snrs)} values; give one, or one for each frame")
        channel = self._channel._replace(amplitudes=to_amplitudes(self._frame, snrs))
        samples = noise.real if self._frame.loading.dimensions == 1 else noise.view(np.float32)
        return [send_batch(self._code, channel, bits, samples)]

    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        link, frame = self._link, self._frame
        h = as_tensor(link.channel.gains.astype(np.float32)) * link.allocator.amplitudes
        snrs = ops.stop_gradient(h**2 * (2 / frame.loading.dimensions / draw.no))
        silence = ops.zeros((ops.shape(bits)[0], len(frame.symbols)), "complex64")
        (llr,) = call_numpy(self._llrs, (bits, self._add_noise(silence, 2.0), snrs), ["float32"])
        return self._chain.decode(ops.reshape(llr, (-1, frame.length)))


class _WithShortcut:
    """A faster transceiver stands in for a chain on a CPU, until the user changes a block."""

    def __init__(self, link: Link, chain: BlockTransceiver, faster: Transceiver) -> None:
        self._link, self._chain, self._faster, self._stock = link, chain, faster, chain.blocks

    def deliver(self, bits: Tensor, draw: Draw) -> Tensor:
        is_stock = self._chain.blocks == self._stock
        is_faster = is_stock and runs_on_host(self._link.decoder.engine) and on_cpu(bits)
        return (self._faster if is_faster else self._chain).deliver(bits, draw)


def _chain(design: Any, link: Link, decoder: Any, options: DecoderOptions) -> BlockTransceiver:
    mode = only_mode(design)
    link.encoder = Follower(link, partial(polar_encoder, mode.code))
    link.decoder = polar_decoder(mode.code, decoder, options, link)
    interleaver = ChannelInterleaver.from_design(design, **link.placement)
    if not design.setting.fades:
        return BlockTransceiver(link, mode.frame, interleaver, mode.powers)
    link.adapter = ChannelAdapter.from_design(design, normalize=True, **link.placement)
    flat = np.ones(design.setting.channels)
    return BlockTransceiver(link, mode.frame, interleaver, flat, lambda d: link.adapter(d.gains))


@singledispatch
def transceiver_for(
    design: AnyDesign, link: Link, decoder: Any, options: DecoderOptions, stock_blocks: bool = False
) -> Transceiver:
    """It puts its blocks on the link, which must have its channel already."""
    if not design.polar_scheme().is_single_code:
        return LayerTransceiver(link, design, decoder, options)
    chain = _chain(design, link, decoder, options)
    if stock_blocks or not isinstance(link.decoder, SCDecoder | SCLDecoder):
        return chain
    if design.setting.fades and isinstance(decoder, str):
        return _WithShortcut(link, chain, LayerTransceiver(link, design, decoder, options))
    if not design.setting.fades and link.precision == "single":
        return _WithShortcut(link, chain, FusedTransceiver(link, chain, only_mode(design)))
    return chain


@transceiver_for.register
def _for_baseline(design: LDPCBaseline, link: Link, *_: Any) -> Transceiver:
    return fair_ldpc_transceiver(link, design)
