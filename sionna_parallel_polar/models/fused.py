"""A link from its payloads to its LLRs in one compiled step."""

import numpy as np

from ..design.code import Design
from ..design.duality import MAX_LOG_SNR
from ..kernels.decoder import make_decoder
from ..kernels.sending import send_batch
from ..layers.interleaving import SHORTENED_LLR
from ..simulation.scenario import Scenario
from ..theory.modulation import get_modulation


class FusedBlocks:
    """Encoder, interleaver, mapper, channel, demapper and deinterleaver, on the host."""

    def __init__(self, design: Design) -> None:
        self._code = make_decoder(design._code, "sc", 1, "exact")
        self._modulation = get_modulation(design.modulation)
        channel = Scenario(design).channel(design.power_db)
        self._channel = channel._replace(unsent_llr=min(channel.unsent_llr, -SHORTENED_LLR))

    def __call__(self, bits: np.ndarray, noise: np.ndarray, snrs: np.ndarray) -> list[np.ndarray]:
        """``noise`` [frames, symbols] has variance 2, and ``snrs`` is [frames or 1, channels]."""
        if len(snrs) not in (1, len(bits)):
            raise ValueError(f"ebno_db has {len(snrs)} values; give one, or one for each frame")
        unit = np.abs(self._modulation.points).min()
        amplitudes = unit * np.sqrt(np.minimum(snrs, np.exp(MAX_LOG_SNR)))
        channel = self._channel._replace(amplitudes=amplitudes.astype(np.float32))
        samples = noise.real if self._modulation.dimensions == 1 else noise.view(np.float32)
        return [send_batch(self._code, channel, bits, samples)]
