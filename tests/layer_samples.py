"""One of each layer, with an input for it, and frames for the layers of a design."""

import numpy as np
import pytest
from frameworks import phy, to_numpy

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers

DESIGN = spp.design_code([1, 0.6, 0.3], 14, 5, 6, crc=0b1011)
SOFT = {"hard_out": False, "return_confidence": True}
LAYERS = {
    "allocator": (lambda **k: layers.PowerAllocator.from_design(DESIGN, trainable=True, **k), 14),
    "interleaver": (lambda **k: layers.ChannelInterleaver.from_design(DESIGN, **k), 16),
    "deinterleaver": (lambda **k: layers.ChannelDeinterleaver.from_design(DESIGN, **k), 14),
    "designer": (lambda **k: layers.FrozenSetDesigner.from_design(DESIGN, **k), 16),
    "adapter": (lambda **k: layers.ChannelAdapter(DESIGN, exponent=1.4, floor=0.3, **k), 3),
    "snr": (lambda **k: layers.CodeBitSNR(range(12), 16, modulation="64qam", **k), 2),
    "encoder": (lambda **k: layers.PolarEncoder.from_design(DESIGN, **k), 8),
    "awgn": (lambda **k: layers.ParallelAWGN(DESIGN.gains, **k), 14),
    "demapper": (lambda **k: layers.ParallelDemapper("16qam", **k), 14),
    "crc": (lambda **k: layers.CRCEncoder("CRC20", **k), 5),
    "sc": (lambda **k: layers.SCDecoder.from_design(DESIGN, check_node="min-sum", **k), 16),
    "scl": (lambda **k: layers.SCLDecoder.from_design(DESIGN, 3, return_crc_status=True, **k), 16),
    "transmitter": (lambda **k: layers.Transmitter.from_design(DESIGN, **k), 5),
    "receiver": (
        lambda **k: layers.Receiver.from_design(DESIGN, 2, return_crc_status=True, **k),
        14,
    ),
    "soft scl": (lambda **k: layers.SCLDecoder.from_design(DESIGN, 2, **SOFT, **k), 16),
    "symbols": (
        lambda **k: layers.SymbolDecoder.from_design(
            DESIGN, 2, return_posteriors=True, **SOFT, **k
        ),
        (14, 2, 2),
    ),
    "bicm": (lambda **k: layers.BICMEncoder(5, 12, 4, **k), 5),
    "bicm decoder": (
        lambda **k: layers.BICMDecoder(
            layers.BICMEncoder(3, 4), return_infobits=False, list_size=2, **SOFT, **k
        ),
        4,
    ),
    "nr": (lambda **k: layers.NRPolarEncoder(12, 40, "dci", rnti=7, **k), 12),
    "5g": (
        lambda **k: layers.Polar5GDecoder(phy.fec.polar.Polar5GEncoder(2, 28, "downlink"), **k),
        28,
    ),
}
EXTRA = {"receiver": (0.5,), "snr": (0.5,), "awgn": (0.0,), "demapper": (0.7, 1.0)}
each_layer = pytest.mark.parametrize("name", LAYERS)


def sample(name, *batch):
    values = np.random.default_rng(0).normal(size=(*batch, *np.atleast_1d(LAYERS[name][1])))
    if name in ("crc", "encoder", "transmitter", "nr", "bicm"):
        return 1.0 * (values > 0)
    return values**2 if name == "designer" else values


def outputs(result):
    return [to_numpy(part) for part in (result if isinstance(result, tuple | list) else [result])]


def frames_of(design, count, seed=0):
    """Payloads, and complex gains that take the design's own in turn."""
    rng, draws = np.random.default_rng(seed), np.atleast_2d(design.setting.draws)
    gains = draws[np.arange(count) % len(draws)]
    phases = np.exp(2j * np.pi * rng.random(gains.shape))
    return rng.integers(0, 2, (count, design.k)).astype("f4"), (gains * phases).astype("c8")


def equalised(x, gains, power_db, seed=1):
    h, no = gains[..., np.arange(x.shape[-1]) % gains.shape[-1]], 10 ** (-power_db / 10)
    noise = np.random.default_rng(seed).normal(size=(*x.shape, 2)) @ [1, 1j] * np.sqrt(no / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return ((h * x + noise) / h).astype("c8"), (no / abs(h) ** 2).astype("f4")


def gaussian_logs(x_hat, no_eff, plan):
    """Log likelihoods of the plan's points. A symbol on a dead channel says nothing."""
    live = np.isfinite(no_eff)
    parts = np.stack([x_hat.real, x_hat.imag], axis=-1)
    distances = np.where(live[..., None], parts, 0)[..., None] - to_numpy(plan.points)[..., None, :]
    return -(distances**2) / no_eff[..., None, None]
