"""Keras 3 layers for Sionna links. Importing them selects the Keras backend that Sionna uses.

Every layer takes any leading batch dimensions and Sionna's ``precision`` argument. On Sionna 2.x
it also takes ``device``, which defaults to Sionna's ``config.device``, and moves with ``to``.
The layers save to ``.keras``, and are no ``phy.Block``. Those with weights or random numbers break
the graph of ``torch.compile``.
"""

from typing import NoReturn

from .blocks.adapter import ChannelAdapter
from .blocks.bit_snr import CodeBitSNR
from .blocks.channel import ParallelAWGN
from .blocks.crc import CRCEncoder
from .blocks.decoders import SCDecoder, SCLDecoder
from .blocks.demapper import ParallelDemapper
from .blocks.encoder import ParityCheckEncoder, PolarEncoder
from .blocks.frozen_set import FrozenSet, FrozenSetDesigner
from .blocks.interleaving import ChannelDeinterleaver, ChannelInterleaver
from .blocks.power import PowerAllocator
from .ends.bicm import BICMDecoder, BICMEncoder
from .ends.nr_decoder import Polar5GDecoder
from .ends.nr_encoder import NRPolarEncoder
from .ends.plan import FramePlan
from .ends.receiver import Receiver
from .ends.symbol_decoder import SymbolDecoder
from .ends.transmitter import Transmitter

__all__ = [
    "BICMDecoder",
    "BICMEncoder",
    "CRCEncoder",
    "ChannelAdapter",
    "ChannelDeinterleaver",
    "ChannelInterleaver",
    "CodeBitSNR",
    "FramePlan",
    "FrozenSet",
    "FrozenSetDesigner",
    "NRPolarEncoder",
    "ParallelAWGN",
    "ParallelDemapper",
    "ParityCheckEncoder",
    "Polar5GDecoder",
    "PolarEncoder",
    "PowerAllocator",
    "Receiver",
    "SCDecoder",
    "SCLDecoder",
    "SymbolDecoder",
    "Transmitter",
]


_INSTEAD = {
    "Polar5GEncoder": "our Polar5GDecoder takes it, and NRPolarEncoder is our own",
    "PolarSCDecoder": "ours is SCDecoder",
    "PolarSCLDecoder": "ours is SCLDecoder",
}
_SIONNAS = (
    *_INSTEAD,
    "PolarBPDecoder",
    "generate_5g_ranking",
    "generate_dense_polar",
    "generate_polar_transform_mat",
    "generate_rm_code",
)


def __getattr__(name: str) -> NoReturn:
    """For a user who has changed the module in an import from ``sionna.phy.fec.polar``."""
    if name not in _SIONNAS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # Python would replace the text of an AttributeError with its own.
    raise ImportError(
        f"{name} stays Sionna's{'; ' + _INSTEAD[name] if name in _INSTEAD else ''}. From "
        f"{__name__} import Polar5GDecoder, PolarEncoder, SCDecoder and SCLDecoder, and from "
        f"sionna.phy.fec.polar import {', '.join(_SIONNAS)}"
    )
