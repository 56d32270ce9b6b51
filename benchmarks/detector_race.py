"""The swap beside the 5G LDPC code behind Sionna's MIMO detectors, and in a loop with one.

A frame of (1024, 512) in 16-QAM fills 64 uses of a 4×4 Rayleigh channel that is new for each use.
The SNR is the received power on an antenna over its noise. LDPC has 100 flooding iterations, or 50
in each of several passes, and keeps its messages. Each pass but the last feeds back posteriors.
The first pass of MMSE-PIC, which has no prior, is the LMMSE detector.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from measuring import crossing_db, row, sized

from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.backend import Tensor, compiled, keras, phy

K, N, SIZE, STREAMS, BATCH = 512, 1024, 4, 4, sized(256, 32)
USES = N // SIZE // STREAMS
SOFT = {"hard_out": False, "return_infobits": False}
PIC = partial(phy.mimo.MMSEPICDetector, "bit", "app", 1, "qam", SIZE)
DETECTORS = {  # with the passes, and an SNR to start from
    "LMMSE": (partial(phy.mimo.LinearDetector, "lmmse", "bit", "app", "qam", SIZE), 1, 12.4),
    "K-best": (partial(phy.mimo.KBestDetector, "bit", STREAMS, 64, "qam", SIZE), 1, 12.1),
    "EP": (partial(phy.mimo.EPDetector, "bit", SIZE), 1, 11.4),
    "MMSE-PIC": (PIC, 4, 11.4),
}
rng = np.random.default_rng(0)


class Code(NamedTuple):
    """Both decoders take LLRs and a state, and return their output and the next state."""

    encoder: Callable
    posterior: Callable
    payload: Callable


def normal(*shape: int) -> np.ndarray:
    return (rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def tensors(*arrays: np.ndarray) -> list[Tensor]:
    return [keras.ops.convert_to_tensor(array) for array in arrays]


def with_prior(detector: Callable) -> Callable:
    """Only MMSE-PIC reads it."""
    if isinstance(detector, phy.mimo.MMSEPICDetector):
        return compiled(detector)
    return compiled(lambda y, h, s, prior: detector(y, h, s))


def polar_code() -> Code:
    encoder = layers.BICMEncoder(K, N, SIZE)
    soft, hard = layers.BICMDecoder(encoder, **SOFT), layers.BICMDecoder(encoder)
    return Code(encoder, lambda llr, _: (soft(llr), None), lambda llr, _: (hard(llr), None))


def ldpc_code(num_iter: int) -> Code:
    encoder = phy.fec.ldpc.LDPC5GEncoder(K, N, SIZE)
    build = partial(phy.fec.ldpc.LDPC5GDecoder, encoder, num_iter=num_iter, return_state=True)
    soft, hard = build(**SOFT), build()
    return Code(
        encoder,
        compiled(lambda llr, state: soft(llr, msg_v2c=state)),
        compiled(lambda llr, state: hard(llr, msg_v2c=state)),
    )


def lost_frames(code: Code, detector: Callable, passes: int, snr_db: float) -> tuple[int, int]:
    bits, no = phy.mapping.BinarySource()([BATCH, K]), STREAMS * 10 ** (-snr_db / 10)
    x = to_numpy(phy.mapping.Mapper("qam", SIZE)(code.encoder(bits)))
    h = normal(BATCH, USES, STREAMS, STREAMS)
    y = (h @ x.reshape(BATCH, USES, STREAMS, 1))[..., 0] + no**0.5 * normal(BATCH, USES, STREAMS)
    s = np.broadcast_to(no * np.eye(STREAMS), h.shape)
    channel = tensors(*(each.astype(np.complex64) for each in (y, h, s)))
    output, state = keras.ops.zeros((BATCH, N)), None
    for decode in [*[code.posterior] * (passes - 1), code.payload]:
        llr = detector(*channel, keras.ops.reshape(output, (BATCH, USES, STREAMS, SIZE)))
        output, state = decode(keras.ops.reshape(llr, (BATCH, N)), state)
    return int(np.any(to_numpy(output) != to_numpy(bits), axis=1).sum()), BATCH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", type=int, default=sized(100, 1))
    parser.add_argument("names", nargs="*", default=sized(DETECTORS, ["MMSE-PIC"]))
    arguments, phy.config.seed = parser.parse_args(), 1
    row("Detector", "Passes", "LDPC (dB)", "Ours (dB)", "Lead")
    for name in arguments.names:
        build, passes, start_db = DETECTORS[name]
        detector = with_prior(build())
        codes = ldpc_code(100 if passes == 1 else 50), polar_code()
        counts = (partial(lost_frames, code, detector, passes) for code in codes)
        theirs, ours = (crossing_db(count, start_db, 0.4, arguments.errors) for count in counts)
        row(name, str(passes), *(f"{value:.2f}" for value in (theirs, ours, theirs - ours)))


if __name__ == "__main__":
    main()
