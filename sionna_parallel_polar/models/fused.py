"""A link from its payloads to its LLRs in one compiled step."""

import numpy as np

from ..design.mode import Mode
from ..kernels.decoder import make_decoder
from ..kernels.sending import send_batch
from ..kernels.tables import make_channel, to_amplitudes
from ..layers.interleaving import SHORTENED_LLR


class FusedBlocks:
    """Encoder, interleaver, mapper, channel, demapper and deinterleaver, on the host."""

    def __init__(self, mode: Mode) -> None:
        self._code, self._frame = make_decoder(mode.code, "sc", 1, "exact"), mode.task.frame
        unsent = mode.unsent_pos, -SHORTENED_LLR if mode.shortened else 0.0
        self._channel = make_channel(self._frame, mode.permutation, np.empty(0), *unsent)

    def __call__(self, bits: np.ndarray, noise: np.ndarray, snrs: np.ndarray) -> list[np.ndarray]:
        """``noise`` [frames, symbols] has variance 2, and ``snrs`` is [frames or 1, channels]."""
        if len(snrs) not in (1, len(bits)):
            raise ValueError(f"ebno_db has {len(snrs)} values; give one, or one for each frame")
        channel = self._channel._replace(amplitudes=to_amplitudes(self._frame, snrs))
        samples = noise.real if self._frame.loading.dimensions == 1 else noise.view(np.float32)
        return [send_batch(self._code, channel, bits, samples)]
