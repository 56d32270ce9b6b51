"""Polar5GDecoder against Sionna's, on the same noisy frames."""

import numpy as np
import pytest
from frameworks import (
    ON_TENSORFLOW,
    each_mode,
    in_mode,
    keras,
    phy,
    slow_on_tensorflow,
    tensor,
    to_numpy,
)
from support import FIXTURES, frame_errors

from sionna_parallel_polar import layers
from sionna_parallel_polar.theory.biawgn import j_inverse

polar = phy.fec.polar
pytestmark = pytest.mark.filterwarnings("ignore:.*(integrated CRC|parity-check bits)")
KINDS = ("punctured", "shortened", "repeated", "whole")


def kind_of(encoder):
    if encoder.n >= encoder.n_polar:
        return "whole" if encoder.n == encoder.n_polar else "repeated"
    return "punctured" if encoder.k_polar / encoder.n <= 7 / 16 else "shortened"


def random_encoder(channel_type, kind, rng, longest):
    while True:
        n = int(rng.choice([64, 128]) if kind == "whole" else rng.integers(50, longest))
        k = int(rng.integers(12, min(n - 28, 140)))
        encoder = polar.Polar5GEncoder(k, n, channel_type)
        if kind_of(encoder) == kind:
            return encoder


def noisy_frames(encoder, frames, rng, gap_db):
    """At ``gap_db`` above the SNR whose capacity is the code's rate."""
    bits = rng.integers(0, 2, (frames, encoder.k)).astype("f4")
    sigma = j_inverse(encoder.k_polar / encoder.n) * 10 ** (gap_db / 20)
    signs = 2 * to_numpy(encoder(tensor(bits))) - 1
    return bits, tensor(rng.normal(signs * sigma**2 / 2, sigma).astype("f4"))


@pytest.mark.parametrize(
    ("channel_type", "kind"),
    list(zip(("downlink", "uplink", "downlink", "uplink"), KINDS, strict=True)),
)
@slow_on_tensorflow
def test_sc_loses_the_frames_that_sionnas_loses(channel_type, kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for _ in range(2):
        encoder = random_encoder(channel_type, kind, rng, 300)
        sent, llr = noisy_frames(encoder, 500, rng, 1.5)
        bits, passed = polar.Polar5GDecoder(encoder, return_crc_status=True)(llr)
        lost = frame_errors(bits, sent)
        assert 0.02 < lost.mean() < 0.8
        ours = layers.Polar5GDecoder(encoder, return_crc_status=True)(llr)
        assert np.mean(frame_errors(ours[0], sent) == lost) >= 0.99
        assert np.mean(to_numpy(ours[1]) == to_numpy(passed)) >= 0.99


@pytest.mark.parametrize(
    ("channel_type", "kind"),
    list(zip(("uplink", "downlink", "uplink", "downlink"), KINDS, strict=True)),
)
@slow_on_tensorflow
def test_lists_lose_the_frames_that_sionnas_lose(channel_type, kind):
    rng = np.random.default_rng(KINDS.index(kind))
    encoder = random_encoder(channel_type, kind, rng, 140)
    sent, llr = noisy_frames(encoder, 400, rng, 0.25)
    theirs = frame_errors(polar.Polar5GDecoder(encoder, "SCL", 4)(llr), sent)
    assert 0.05 < theirs.mean() < 0.6
    agreement = 0.99 if ON_TENSORFLOW else 0.96  # Sionna 2.2 prunes its lists
    for engine in ("compiled", "tensor") if kind in ("shortened", "repeated") else ("compiled",):
        ours = frame_errors(layers.Polar5GDecoder(encoder, "SCL", 4, engine=engine)(llr), sent)
        assert np.mean(ours == theirs) >= agreement


@each_mode
@pytest.mark.parametrize("dec_type", ["SC", "SCL", "hybSCL"])
@slow_on_tensorflow
def test_outputs_have_the_form_of_sionnas(dec_type, mode):
    encoder = polar.Polar5GEncoder(5, 30, "downlink")
    sent, llr = noisy_frames(encoder, 6, np.random.default_rng(0), 10)
    llr = tensor(to_numpy(llr).reshape(2, 3, 30))
    ours = in_mode(layers.Polar5GDecoder(encoder, dec_type, 2, 20, True), mode)(llr)
    theirs = polar.Polar5GDecoder(encoder, "SC", 2, 20, True)(llr)
    for mine, reference in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(to_numpy(mine), to_numpy(reference), strict=True)
    np.testing.assert_array_equal(to_numpy(ours[0]).reshape(6, 5), sent)


def test_the_hybrid_decoder_is_as_good_as_its_list_and_its_status_tells_the_lost_frames():
    encoder = polar.Polar5GEncoder(64, 216, "downlink")
    sent, llr = noisy_frames(encoder, 2000, np.random.default_rng(0), 0.5)
    sc, listed = (frame_errors(layers.Polar5GDecoder(encoder, t)(llr), sent) for t in ("SC", "SCL"))
    bits, passed = layers.Polar5GDecoder(encoder, "hybSCL", return_crc_status=True)(llr)
    lost = frame_errors(bits, sent)
    assert 50 < lost.sum() <= listed.sum() < sc.sum() / 2
    assert not np.any(lost & to_numpy(passed)) and np.mean(lost != to_numpy(passed)) > 0.99


def test_code_bits_that_are_sent_many_times_add_up():
    encoder = polar.Polar5GEncoder(20, 1000)
    assert encoder.n > 3 * encoder.n_polar
    sent, llr = noisy_frames(encoder, 200, np.random.default_rng(0), 4)
    assert frame_errors(layers.Polar5GDecoder(encoder, "SCL")(llr), sent).mean() < 0.02


def test_attributes_are_sionnas():
    encoder = polar.Polar5GEncoder(30, 100, "downlink")
    ours, theirs = (module.Polar5GDecoder(encoder, "SCL", 4) for module in (layers, polar))
    for name in ("k_target", "n_target", "k_polar", "n_polar", "dec_type", "ind_iil_inv"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
    for name in ("k", "n", "k_crc", "list_size", "frozen_pos", "info_pos"):
        np.testing.assert_array_equal(*(getattr(d.polar_dec, name) for d in (ours, theirs)))


def test_keras_files_restore_the_interleaved_crc(tmp_path):
    encoder = polar.Polar5GEncoder(30, 128, "downlink")
    _, llr = noisy_frames(encoder, 200, np.random.default_rng(0), 0)
    whole = layers.Polar5GDecoder(encoder, "hybSCL", 4, check_node="min-sum")
    for layer in (whole, whole.polar_dec):
        restored = type(layer).from_config(layer.get_config())
        np.testing.assert_array_equal(restored.ind_iil_inv, whole.ind_iil_inv)
    inputs = keras.Input((128,))
    keras.Model(inputs, whole(inputs)).save(tmp_path / "m.keras")
    loaded = keras.saving.load_model(tmp_path / "m.keras")
    np.testing.assert_array_equal(to_numpy(loaded(llr)), to_numpy(whole(llr)))


def test_bad_arguments_say_what_to_change():
    encoder = polar.Polar5GEncoder(30, 100)
    with pytest.raises(ValueError, match=r"use sionna\.phy\.fec\.polar\.Polar5GDecoder"):
        layers.Polar5GDecoder(encoder, "BP")
    with pytest.raises(ValueError, match="hybSCL"):
        layers.Polar5GDecoder(encoder, "list")
    with pytest.raises(TypeError, match="SCLDecoder"):
        layers.Polar5GDecoder(polar.PolarEncoder(np.arange(2), 4))
    with pytest.raises(ValueError, match="n=100 LLRs"):
        layers.Polar5GDecoder(encoder)(np.ones(128))
    with pytest.raises(ValueError, match="all k=7 unfrozen bits"):
        layers.SCLDecoder([0], 8, 2, "CRC6", ind_iil_inv=[1, 0])


def test_a_decoder_saved_in_the_first_format_opens():
    decoder = keras.saving.load_model(FIXTURES / "nr_decoder_v1.keras")
    sent, llr = noisy_frames(
        polar.Polar5GEncoder(30, 100, "downlink"), 20, np.random.default_rng(0), 8
    )
    np.testing.assert_array_equal(to_numpy(decoder(llr)), sent)
