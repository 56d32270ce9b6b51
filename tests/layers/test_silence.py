"""A CRC passes only for a word that the channel has told something of."""

import warnings

import numpy as np
import pytest
from frameworks import each_mode, in_mode, keras, phy, slow_on_tensorflow, tensor, to_numpy
from layer_samples import frames_of
from support import harq_design, link_design

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers

each_engine = pytest.mark.parametrize("engine", ["compiled", "tensor"])


def weak_noise(frames, n):
    """Rounded to integers, from all zeros to a third of other values."""
    deviations = np.linspace(0, 0.5, frames)[:, None]
    return np.round(np.random.default_rng(0).normal(0, deviations, (frames, n))).astype("float32")


@pytest.mark.parametrize("dec_type", ["SC", "SCL", "hybSCL"])
@pytest.mark.parametrize("n", [108, 864])  # shortened, and repeated
def test_an_empty_candidate_passes_for_no_rnti(dec_type, n):
    encoder = layers.NRPolarEncoder(40, n, "dci", rnti=7)
    decoder = layers.Polar5GDecoder(encoder, dec_type, return_crc_status=True)
    llr = weak_noise(300, n)
    assert not to_numpy(decoder(tensor(llr))[1]).any()
    assert not to_numpy(decoder(llr, [[0, 7, 65535]])[1]).any()


@each_engine
def test_the_word_of_zeros_still_passes_when_it_is_sent(engine):
    design = spp.design_code([1.0], 24, 12, 8, crc="CRC6")
    assert design.rate_matching == "shortened"
    decoder = layers.SCLDecoder.from_design(design, 4, return_crc_status=True, engine=engine)
    llr = np.array([[0], [-0.5], [-1e3]], "float32").repeat(design.n, axis=1)
    bits, passed = decoder(layers.ChannelDeinterleaver.from_design(design)(llr))
    assert not to_numpy(bits)[1:].any()
    assert to_numpy(passed).tolist() == [False, True, True]
    encoder = layers.BICMEncoder.from_design(design)
    passed = layers.BICMDecoder(encoder, return_crc_status=True, engine=engine)(llr)[1]
    assert to_numpy(passed).tolist() == [False, True, True]


@each_engine
@slow_on_tensorflow
def test_erased_or_zero_symbols_do_not_pass_beside_a_frame_that_does(engine):
    design = link_design("fading list")
    (bits, gains), transmitter = frames_of(design, 3), layers.Transmitter.from_design(design)
    plan, options = transmitter.plan(gains), {"return_crc_status": True, "engine": engine}
    x = to_numpy(transmitter(bits, plan)) * [[1], [0], [1]]
    no_eff = np.array([[1e-4], [1e-4], [np.inf]])
    passed = layers.Receiver.from_design(design, 4, **options)(x, no_eff, plan)[1]
    assert to_numpy(passed).tolist() == [True, False, False]

    distances = np.stack([x.real, x.imag], -1)[..., None] - to_numpy(plan.points)[:, :, None]
    logs = -1e4 * distances**2 * np.reshape([1, 0, 0], (3, 1, 1, 1))
    passed = layers.SymbolDecoder.from_design(design, 4, **options)(logs, plan)[1]
    assert to_numpy(passed).tolist() == [True, False, False]


def test_the_simulator_counts_a_dead_draw_as_a_detected_error():
    design = link_design("fading list")
    draws = design.gains[:2] * [[0], [1]]
    result = spp.simulate(design, draws.repeat(32, 0), power_db=60, decoder="auto", max_frames=64)
    assert (result.frame_errors, result.undetected_errors) == (32, 0)


@each_engine
def test_a_batch_that_is_all_erased_gets_a_warning(engine):
    design = link_design("fixed")
    receiver = layers.Receiver.from_design(design, 1, engine=engine)
    x_hat = np.full((2, design.num_symbols), np.nan, "complex64")
    with pytest.warns(UserWarning, match="all of them are erased.*no=0"):
        receiver(x_hat, x_hat.real)
    with warnings.catch_warnings(action="error", category=UserWarning):
        receiver(np.nan_to_num(x_hat), [[np.nan], [0.1]])


def test_so_do_retransmissions():
    harq = harq_design("fixed freezing")
    receiver = layers.Receiver.from_design(harq, 4, return_crc_status=True)
    with pytest.warns(UserWarning, match="all of them are erased"):
        assert not to_numpy(
            receiver(np.zeros((3, 2, harq.num_symbols), "complex64"), np.inf)[1]
        ).any()


@each_mode
def test_a_candidate_is_tried_with_several_rntis_and_tells_its_own(mode):
    encoder, rntis = layers.NRPolarEncoder(20, 54, "dci", rnti=9), np.array([9, 0, 65535, 1234])
    bits = np.random.default_rng(0).integers(0, 2, (4, 20)).astype("float32")
    llr = (8 * to_numpy(encoder(bits, rntis)) - 4) * np.array([[1], [1], [1], [0]], "float32")
    decoder = layers.Polar5GDecoder(encoder, "SCL", 2, return_crc_status=True, return_rnti=True)
    tried = np.array([[65535, 9, 77]], np.int32)
    decoded, passed, implied = map(to_numpy, in_mode(decoder, mode)(tensor(llr), tensor(tried)))
    np.testing.assert_array_equal(passed, rntis[:, None] == tried)
    np.testing.assert_array_equal(decoded[:3], bits[:3, None].repeat(3, axis=1))
    np.testing.assert_array_equal(implied, np.array([[9], [0], [65535], [-1]]).repeat(3, axis=1))
    assert to_numpy(decoder(llr)[2]).tolist() == [9, 0, 65535, -1]
    assert to_numpy(decoder(llr[2], tried[0])[1]).tolist() == [True, False, False]


def test_noise_implies_an_rnti_as_often_as_eight_bits_allow():
    decoder = layers.Polar5GDecoder(layers.NRPolarEncoder(40, 216, "dci"), return_rnti=True)
    implied = to_numpy(decoder(np.random.default_rng(0).normal(size=(25_600, 216)))[1])
    assert 50 < np.count_nonzero(implied >= 0) < 150


def test_a_functional_model_knows_the_shapes_of_blind_decoding():
    encoder = layers.NRPolarEncoder(20, 54, "dci")
    decoder = layers.Polar5GDecoder(encoder, return_rnti=True)
    again = layers.Polar5GDecoder.from_config(decoder.get_config())
    outputs = again(keras.Input((54,)), keras.Input((5,)))
    assert [each.shape for each in outputs] == [(None, 5, 20), (None, 5)]
    with pytest.raises(ValueError, match=r"give them the shape \(1, 2\)"):
        decoder(np.ones((3, 54)), [1, 2])
    with pytest.raises(ValueError, match="channel 'dci'"):
        layers.Polar5GDecoder(phy.fec.polar.Polar5GEncoder(20, 54), return_rnti=True)
