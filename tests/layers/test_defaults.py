"""What the layers do when the user says nothing."""

import numpy as np
import pytest
from frameworks import tensor, to_numpy
from support import frame_errors, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers


def test_symbols_have_unit_mean_power_whatever_the_designs():
    code, ones = spp.design_code([1, 0.4], 64, 32, 12), tensor(np.ones((5, 64)))
    x = to_numpy(layers.PowerAllocator.from_design(code)(ones))
    np.testing.assert_allclose(x[0, :2] ** 2, code.powers / 10**1.2, rtol=1e-5)
    fading = spp.design_fading(rayleigh(50, 4), 64, 32, 12)
    powers = layers.ChannelAdapter.from_design(fading)(tensor(fading.draws[:5]))[1]
    np.testing.assert_allclose(to_numpy(powers).mean(axis=1), 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("engine", "k", "n"), [("compiled", 2000, 3000), ("compiled", 3700, 4096), ("tensor", 100, 128)]
)
def test_clean_llrs_decode_at_any_scale(engine, k, n):
    scales = np.array([4e-12, 4e-6, 1e-3, 0.03, 0.3, 1, 1.5, 2, 30])[:, None]
    bits, encoder = np.random.default_rng(0).integers(0, 2, (9, k)), layers.BICMEncoder(k, n)
    llr = (2 * to_numpy(encoder(bits)) - 1) * scales
    decoded = layers.BICMDecoder(encoder, list_size=64, engine=engine)(tensor(llr))
    np.testing.assert_array_equal(frame_errors(bits, to_numpy(decoded)), False)


@pytest.mark.parametrize("crc", ["CRC6", "CRC11"])
@pytest.mark.parametrize("decoder", ["auto", "scl"])
def test_a_long_lists_status_passes_few_wrong_frames_however_it_is_asked(crc, decoder):
    design = spp.design_link([1.0, 0.6], 64, 192, 10.3, crc=crc, list_size=256)
    rng, frames = np.random.default_rng(0), 400
    bits, no = rng.integers(0, 2, (frames, design.k)), 10**-1.03 / np.resize([1, 0.36], 64)
    noise = np.sqrt(no / 2) * (rng.normal(size=(frames, 64, 2)) @ [1, 1j])
    inputs = to_numpy(layers.Transmitter.from_design(design)(bits)) + noise, no[None]
    options = {"decoder": decoder, "return_crc_status": True}
    decoded, passed = map(to_numpy, layers.Receiver.from_design(design, **options)(*inputs))
    lost = frame_errors(bits, decoded)
    assert lost.sum() > 150 and passed[lost].mean() < 0.1 and passed[~lost].mean() > 0.6
    asked = layers.Receiver.from_design(design, return_confidence=True, **options)
    _, also_passed, confidence = map(to_numpy, asked(*inputs))
    assert np.array_equal(passed, also_passed) and confidence[passed].min() > 0.5
    simulated = spp.simulate(design, decoder=decoder, target_errors=200)
    assert simulated.undetected_errors < 0.1 * simulated.frame_errors
