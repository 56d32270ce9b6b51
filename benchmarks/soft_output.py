"""What soft output costs, how well the confidence is calibrated, and the receiver's memory.

The designs are for k = 512 and 1024 on 256 symbols of TDL-A, and run on unseen draws.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise, product
from typing import Any

import numpy as np
from fading_channels import scene
from measuring import few, in_turns, peak_megabytes, row, run_studies, seconds, sized
from scipy.special import expit, softmax

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, to_numpy
from sionna_parallel_polar.backend import keras

SEEN, UNSEEN = sized((1000, 40_000), (250, 2000))
BATCH, DECADES = sized(2000, 16), (1, 0.1, 1e-2, 1e-3, 1e-4, -1)
OUTPUTS = {"return_confidence": True}, {"hard_out": False}
DESIGNS = {
    "Multilevel, shaped": (1024, 15.5, {"list_size": 8}),
    "One Gray code": (512, 7.8, {"list_size": 8, "shaping": False, "stages": False}),
    "Multilevel, shaped, CRC6": (1024, 15.6, {"list_size": 8, "crc": "CRC6"}),
    "Multilevel, shaped, for SC": (1024, 16.2, {}),
}
rng, tensor = np.random.default_rng(0), keras.ops.convert_to_tensor


def frames(design: Any, draws: np.ndarray, power_db: float) -> tuple[np.ndarray, Any, Any, Any]:
    """Payloads, and what ``Receiver`` takes."""
    transmitter = layers.Transmitter.from_design(design)
    bits = rng.integers(0, 2, (len(draws), design.k))
    plan, no_eff = transmitter.plan(draws), 10 ** (-power_db / 10) / np.tile(draws, 4) ** 2
    noise = rng.normal(size=(*no_eff.shape, 2)) @ [1, 1j] * np.sqrt(no_eff / 2)
    x_hat = to_numpy(transmitter(bits, plan)) + noise
    return bits, tensor(x_hat.astype("c8")), tensor(no_eff.astype("f4")), plan


def calibration(name: str, design: Any, unseen: np.ndarray) -> None:
    size = design.list_size or 1
    receiver = layers.Receiver.from_design(design, size, return_confidence=True)
    powers = design.power_db + np.arange(-1, 0.6, 0.2)
    curve = spp.sweep(design, powers, unseen, decoder="scl", list_size=size, progress=False)
    for fer in (1e-1, 1e-2):
        bits, *inputs = frames(design, unseen, curve.power_db_at(fer))
        estimates, confidence = map(to_numpy, receiver(*inputs))
        lost, doubt = np.any(estimates != bits, axis=1), 1 - confidence.astype(float)
        decades = ((doubt <= high) & (doubt > low) for high, low in pairwise(DECADES))
        cells = (f"{doubt[own].sum():.1f} / {lost[own].sum()}" for own in decades)
        row(name, f"{lost.mean():.3f}", f"{doubt.sum() / lost.sum():.2f}", *cells)


def ratios(name: str, hard: Callable[[], object], *others: Callable[[], object]) -> None:
    rivals = {str(at): partial(seconds, call, 3) for at, call in enumerate((hard, *others))}
    in_turns(1, **rivals)  # compiles
    first, *times = in_turns(9, **rivals).values()
    row(name, f"{1e6 * first / BATCH:.1f} µs", *(f"{time / first:.2f}" for time in times))


def receiver_costs(name: str, design: Any, unseen: np.ndarray) -> None:
    size, (_, x_hat, no_eff, plan) = design.list_size or 1, frames(design, unseen, design.power_db)
    options = {}, *OUTPUTS, {"return_posteriors": True}
    receivers = (layers.Receiver.from_design(design, size, **each) for each in options)
    parts = np.stack([to_numpy(x_hat).real, to_numpy(x_hat).imag], axis=-1)
    distances = parts[..., None] - to_numpy(plan.points)[..., None, :]
    logs = tensor(-(distances**2) / to_numpy(no_eff)[..., None, None])
    decoder = partial(layers.SymbolDecoder.from_design(design, size), logs, plan)
    ratios(name, *(partial(each, x_hat, no_eff, plan) for each in receivers), decoder)


def decoder_costs() -> None:
    encoder = layers.BICMEncoder(500, 1000)
    signs, snr = 2 * to_numpy(encoder(rng.integers(0, 2, (BATCH, 500)))) - 1, 10**0.12
    llr = tensor((2 * snr * signs + 2 * snr**0.5 * rng.normal(size=signs.shape)).astype("f4"))
    options = {}, *OUTPUTS, {"hard_out": False, "return_infobits": False}
    ratios("BICMDecoder", *(partial(layers.BICMDecoder(encoder, **o), llr) for o in options))
    llr = tensor(rng.normal(-3.2, 2.53, (BATCH, 1024)).astype("f4"))
    for kind, size in ((layers.SCLDecoder, 8), (layers.SCDecoder, None)):
        build = partial(kind.from_design, spp.design_code([1], 1024, 512, 2, list_size=size))
        ratios(kind.__name__, *(partial(build(**each), llr) for each in ({}, *OUTPUTS)))


def nearness() -> None:
    """On a (32, 12) code at an SNR of 0 dB, against all 4096 words."""
    encoder, payloads = layers.BICMEncoder(12, 32), np.array([*product((0, 1), repeat=12)])
    words = to_numpy(encoder(payloads))
    llr = 2 * (2 * words[rng.integers(0, 4096, BATCH)] - 1 + rng.normal(size=(BATCH, 32)))
    exact = softmax(llr @ words.T, axis=1)
    for size in (1, 8, 32, 1024):
        cells = []
        for values in (payloads, words):
            options = {"hard_out": False, "return_infobits": values is payloads, "list_size": size}
            ours = expit(to_numpy(layers.BICMDecoder(encoder, **options)(llr)))
            errors = abs(ours - exact @ values)
            cells += [f"{errors.mean():.4f}", f"{errors.max():.3f}"]
        row(str(size), *cells)


def memory() -> None:
    setup = """
import numpy as np
from sionna_parallel_polar import layers
from sionna_parallel_polar import to_numpy
design = spp.design_link([1.0], 256, 2300, 30, list_size=None)
assert design.bits_per_symbol[0] == 10
receiver = layers.Receiver.from_design(design, 8, return_posteriors={})
x = to_numpy(layers.Transmitter.from_design(design)(np.ones((1, 2300))))
receiver(x, 1e-3)
x = np.tile(x, ({}, 1))
"""
    for posteriors in few((True, False)):
        peaks = (
            peak_megabytes(setup.format(posteriors, n), "receiver(x, 1e-3)")
            for n in few((4000, 16000))
        )
        row(str(posteriors), *(f"{after - before:.0f} MB" for before, after in peaks))


@cache
def tdl_designs() -> tuple[dict[str, spp.LinkDesign], np.ndarray]:
    """With draws that they have not seen."""
    seen, unseen = np.split(abs(scene("TDL-A").draws(SEEN + UNSEEN)), [SEEN])
    designs = {
        name: spp.design_link(seen, 256, k, power_db, **{"list_size": None} | options)
        for name, (k, power_db, options) in few([*DESIGNS.items()])
    }
    return designs, unseen


def cost() -> None:
    designs, unseen = tdl_designs()
    row("Layer", "Hard", "Confidence", "Payload LLRs", "Points or code bits", "SymbolDecoder")
    for name, design in designs.items():
        receiver_costs(name, design, unseen[:BATCH])
    decoder_costs()
    row("Posteriors", "4,000 frames", "16,000 frames")
    memory()


def accuracy() -> None:
    designs, unseen = tdl_designs()
    row("Design", "FER", "Expected over lost", *(f"Doubt up to {d:g}" for d in DECADES[:-1]))
    for name, design in designs.items():
        calibration(name, design, unseen)
    row("List", "Payload: mean error", "largest", "Code bits: mean error", "largest")
    nearness()


if __name__ == "__main__":
    run_studies(__doc__, cost, accuracy)
