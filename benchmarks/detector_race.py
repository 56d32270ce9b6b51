"""The swap beside the 5G LDPC code behind Sionna's MIMO detectors, and in a loop with one.

A frame of (1024, 512) in 16-QAM fills 64 uses of a 4×4 Rayleigh channel that is new for each use.
The SNR is the received power on an antenna over its noise. LDPC has 50 iterations in every pass,
and keeps its messages between passes. Frames whose payload is right leave the loop, on both sides.
"""

import argparse
from functools import partial

import numpy as np
from measuring import crossing_db, row

from sionna_parallel_polar import layers
from sionna_parallel_polar.layers.backend import compiled, keras, phy

K, N, SIZE, STREAMS, BATCH = 512, 1024, 4, 4, 256
USES = N // SIZE // STREAMS
DETECTORS = {  # with the passes, and an SNR to start from
    "LMMSE": (partial(phy.mimo.LinearDetector, "lmmse", "bit", "app", "qam", SIZE), 1, 12.4),
    "K-best": (partial(phy.mimo.KBestDetector, "bit", STREAMS, 64, "qam", SIZE), 1, 11.7),
    "EP": (partial(phy.mimo.EPDetector, "bit", SIZE), 1, 11.7),
    "MMSE-PIC": (partial(phy.mimo.MMSEPICDetector, "bit", "app", 1, "qam", SIZE), 4, 11.6),
}
rng = np.random.default_rng(0)


def normal(*shape):
    return (rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def tensors(*arrays):
    return [keras.ops.convert_to_tensor(array) for array in arrays]


def polar_code():
    encoder = layers.BICMEncoder(K, N, SIZE)
    decoder = layers.BICMDecoder(encoder, hard_out=False, return_infobits=False)
    return encoder, lambda llr, state: (decoder(llr), state)


def ldpc_code():
    encoder = phy.fec.ldpc.LDPC5GEncoder(K, N, SIZE)
    options = {"hard_out": False, "return_infobits": False, "num_iter": 50, "return_state": True}
    decoder = phy.fec.ldpc.LDPC5GDecoder(encoder, **options)
    return encoder, compiled(lambda llr, state: decoder(llr, msg_v2c=state))


def lost_frames(code, detector, passes, snr_db):
    (encoder, decode), no = code, STREAMS * 10 ** (-snr_db / 10)
    c = encoder(phy.mapping.BinarySource()([BATCH, K]))
    x = np.asarray(phy.mapping.Mapper("qam", SIZE)(c)).reshape(BATCH, USES, STREAMS, 1)
    h = normal(BATCH, USES, STREAMS, STREAMS)
    y = (h @ x)[..., 0] + np.float32(no**0.5) * normal(BATCH, USES, STREAMS)
    s = np.broadcast_to(no * np.eye(STREAMS), h.shape).astype(np.complex64)
    posterior, state, lost = np.zeros((BATCH, N), np.float32), None, np.ones(BATCH, bool)
    for _ in range(passes):
        prior = [posterior.reshape(BATCH, USES, STREAMS, SIZE)] if passes > 1 else []
        llr = keras.ops.reshape(detector(*tensors(y, h, s, *prior)), (BATCH, N))
        posterior, state = decode(llr, state)
        posterior = np.asarray(posterior)
        lost &= np.any((posterior > 0) != np.asarray(c), axis=1)
        if not lost.any():
            break
    return int(lost.sum()), BATCH


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", type=int, default=200)
    parser.add_argument("names", nargs="*", default=DETECTORS)
    arguments, phy.config.seed = parser.parse_args(), 1
    row("Detector", "Passes", "LDPC (dB)", "Ours (dB)", "Lead")
    for name in arguments.names:
        build, passes, start_db = DETECTORS[name]
        detector = compiled(build())
        counts = (
            partial(lost_frames, code(), detector, passes) for code in (ldpc_code, polar_code)
        )
        theirs, ours = (crossing_db(count, start_db, 0.2, arguments.errors) for count in counts)
        row(name, str(passes), *(f"{value:.2f}" for value in (theirs, ours, theirs - ours)))


if __name__ == "__main__":
    main()
