"""Keras 3 layers for Sionna links. Importing them selects the Keras backend that Sionna uses.

Every layer takes any leading batch dimensions and Sionna's ``precision`` argument. On Sionna 2.x
it also takes ``device``, which defaults to Sionna's ``config.device``, and moves with ``to``.
"""

from typing import NoReturn

from .adapter import ChannelAdapter
from .bicm import BICMDecoder, BICMEncoder
from .bit_snr import CodeBitSNR
from .channel import ParallelAWGN
from .crc import CRCEncoder
from .decoders import SCDecoder, SCLDecoder
from .demapper import ParallelDemapper
from .encoder import ParityCheckEncoder, PolarEncoder
from .frozen_set import FrozenSetDesigner
from .interleaving import ChannelDeinterleaver, ChannelInterleaver
from .nr_decoder import Polar5GDecoder
from .nr_encoder import NRPolarEncoder
from .plan import FramePlan
from .power import PowerAllocator
from .receiver import Receiver
from .symbol_decoder import SymbolDecoder
from .transmitter import Transmitter

__all__ = [
    "BICMDecoder",
    "BICMEncoder",
    "CRCEncoder",
    "ChannelAdapter",
    "ChannelDeinterleaver",
    "ChannelInterleaver",
    "CodeBitSNR",
    "FramePlan",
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
