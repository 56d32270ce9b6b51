"""The ends of a link as ``Transmitter`` and ``Receiver``, for any design."""

from typing import Any

import numpy as np

from .. import _checks
from ..design.interface import AnyDesign
from ..kernels.decoder import DECODERS
from ..layers import Receiver, Transmitter
from ..layers.backend import Tensor, ops
from ..layers.base import repeat_to
from .codes import DecoderOptions
from .link import Draw, Link, Observed, Sent


class LayerEnds:
    def __init__(
        self, link: Link, design: AnyDesign, decoder: Any, options: DecoderOptions
    ) -> None:
        name = _checks.choice("decoder", decoder, DECODERS, " for a design of design_link")
        settings = options._asdict() | {"adaptive": name == "adaptive"}
        if name == "sc":
            settings["list_size"] = 1
        self._link, self._symbols = link, design.setting.num_symbols
        link.transmitter = Transmitter.from_design(design, engine=options.engine, **link._placement)
        link.receiver = Receiver.from_design(design, **settings, **link._placement)

    def send(self, bits: Tensor, draw: Draw) -> Sent:
        transmitter = self._link.transmitter
        return Sent(transmitter(bits, draw.gains), transmitter._powers(bits, draw.gains))

    def receive(self, observed: Observed, sent: Sent, draw: Draw) -> Tensor:
        link, (y, h, no) = self._link, observed
        live = repeat_to(h > 0, self._symbols)
        h = ops.where(live, repeat_to(h, self._symbols), 1.0)
        scale = repeat_to(ops.sqrt(sent.powers), self._symbols) / h
        no_eff = ops.where(live, no * scale**2, np.inf)
        return link.receiver(y * link._as_complex(scale), no_eff, draw.gains)
