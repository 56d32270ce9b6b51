"""Keras 3 layers for Sionna links. Importing them selects the Keras backend that Sionna uses.

Every layer takes any leading batch dimensions and Sionna's ``precision`` argument.
"""

from .channel import ParallelAWGN, ParallelDemapper
from .crc import CRCEncoder
from .decoders import SCDecoder, SCLDecoder
from .frozen_set import FrozenSetDesigner
from .interleaving import ChannelDeinterleaver, ChannelInterleaver
from .power import PowerAllocator

__all__ = [
    "CRCEncoder",
    "ChannelDeinterleaver",
    "ChannelInterleaver",
    "FrozenSetDesigner",
    "ParallelAWGN",
    "ParallelDemapper",
    "PowerAllocator",
    "SCDecoder",
    "SCLDecoder",
]
