"""Keras 3 layers for Sionna links. Importing them selects the Keras backend that Sionna uses.

Every layer takes any leading batch dimensions and Sionna's ``precision`` argument. On Sionna 2.x
it also takes ``device``, which defaults to Sionna's ``config.device``, and moves with ``to``.
"""

from .adapter import ChannelAdapter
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
from .power import PowerAllocator
from .receiver import Receiver
from .transmitter import Transmitter

__all__ = [
    "CRCEncoder",
    "ChannelAdapter",
    "ChannelDeinterleaver",
    "ChannelInterleaver",
    "CodeBitSNR",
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
    "Transmitter",
]
