"""End-to-end links, ``(batch_size, ebno_db) -> (bits, bits_hat)``, for Sionna's ``sim_ber``."""

from .channel_draws import ChannelDraws
from .feedback import Feedback
from .ldpc import LDPCLink
from .lmmse import LMMSEEstimator
from .ofdm import OFDMLink
from .polar import PolarLink

__all__ = ["ChannelDraws", "Feedback", "LDPCLink", "LMMSEEstimator", "OFDMLink", "PolarLink"]
