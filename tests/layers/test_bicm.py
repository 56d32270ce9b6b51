"""The pair that stands in for Sionna's LDPC encoder and decoder."""

from functools import partial

import numpy as np
import pytest
import twins
from frameworks import ON_TENSORFLOW, in_mode, keras, phy, slow_on_tensorflow, tensor, to_numpy
from layer_samples import outputs
from scipy.special import expit
from support import FIXTURES, assert_same_rate, frame_errors, link_design

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.coding.code import PolarCode
from sionna_parallel_polar.coding.crc import POLYNOMIALS
from sionna_parallel_polar.coding.systematic import precoder_for
from sionna_parallel_polar.layers.ends import bicm


def received(encoder, size, count, power_db, gains=1.0, order=slice(None)):
    """Through Sionna's own mapper and demapper."""
    rng, no = np.random.default_rng(0), np.float32(10 ** (-power_db / 10) / np.square(gains))
    bits = rng.integers(0, 2, (count, encoder.k)).astype("f4")
    x = to_numpy(phy.mapping.Mapper("qam", size)(tensor(to_numpy(encoder(bits))[:, order])))
    y = x + rng.normal(size=(*x.shape, 2)) @ [1, 1j] * np.sqrt(no / 2)
    demapper = phy.mapping.Demapper("app", "qam", size)
    return bits, demapper(tensor(y.astype("c8")), tensor(np.broadcast_to(no, y.shape).copy()))


@pytest.mark.parametrize(("k", "n", "size", "power_db"), [(64, 128, 2, 2.0), (200, 300, 6, 14.0)])
@slow_on_tensorflow
def test_the_swap_loses_fewer_frames_than_the_ldpc_code_and_has_its_signs(k, n, size, power_db):
    ours, theirs = layers.BICMEncoder(k, n, size), phy.fec.ldpc.LDPC5GEncoder(k, n, size)
    lost = []
    for encoder, decoder in (
        (ours, layers.BICMDecoder(ours)),
        (theirs, phy.fec.ldpc.LDPC5GDecoder(theirs, num_iter=50)),
    ):
        bits, llr = received(encoder, size, 600, power_db)
        lost.append(frame_errors(bits, to_numpy(decoder(llr))).sum())
    assert lost[1] > 40 and lost[0] < 0.7 * lost[1]


@pytest.mark.parametrize(
    ("k", "n", "size"),
    [(1, 2, 2), (1, 300, 6), (7, 7, None), (33, 65, 1), (99, 100, 10), (8, 8, 8), (9000, 9600, 4)],
)
def test_any_k_and_n_come_back_without_noise(k, n, size):
    encoder = layers.BICMEncoder(k, n, size)
    bits = np.random.default_rng(0).integers(0, 2, (2, 3, k))
    c = to_numpy(encoder(bits))
    assert (c.shape, encoder.coderate) == ((2, 3, n), k / n)
    np.testing.assert_array_equal(c[..., encoder.payload_pos], bits)
    for scale in (20, np.inf):
        llr = (2 * c - 1) * scale
        np.testing.assert_array_equal(to_numpy(layers.BICMDecoder(encoder)(llr)), bits)
        again = layers.BICMDecoder(encoder, return_infobits=False)(llr)
        np.testing.assert_array_equal(to_numpy(again), c)


def test_no_size_puts_a_bit_where_nothing_is_sent():
    rng = np.random.default_rng(0)
    sizes = [(k, n) for n in (3, 12, 21) for k in range(1, n + 1)]
    sizes += [(n - spare, n) for n in (300, 1000) for spare in (0, 1, 3, 10)]
    sizes += [(int(rng.integers(1, n + 1)), int(n)) for n in rng.integers(2, 700, 20)]
    for k, n in sizes:
        encoder, bits = layers.BICMEncoder(k, n), rng.integers(0, 2, (8, k))
        estimates = layers.BICMDecoder(encoder, list_size=1)(40 * encoder(bits) - 20)
        np.testing.assert_array_equal(to_numpy(estimates), bits, f"k={k}, n={n}")


def test_it_takes_the_arguments_of_sionnas_encoder():
    order = phy.nr.utils.decode_mcs_index(14)[0]
    for arguments in ((60, 120, order), (70, 70 / 0.7), (100 * 2 / 3, 100), (51, 102, 3)):
        ours, theirs = layers.BICMEncoder(*arguments), phy.fec.ldpc.LDPC5GEncoder(*arguments)
        assert (ours.k, ours.n) == (theirs.k, theirs.n)
    assert layers.BICMEncoder(*map(tensor, np.array([20, 40]))).coderate == 0.5


@pytest.mark.parametrize("engine", ["compiled", "tensor"])
@pytest.mark.parametrize(("k", "n", "crc"), [(40, 128, None), (20, 70, "CRC6"), (70, 100, "CRC16")])
def test_it_sends_its_payload_within_a_codeword_of_its_code(k, n, crc, engine):
    encoder = layers.BICMEncoder(k, n, crc=crc, engine=engine)
    mode, bits = encoder._mode, np.random.default_rng(0).integers(0, 2, (37, k))
    code, sent = mode.code, to_numpy(encoder(bits)).astype(int)
    np.testing.assert_array_equal(sent[:, encoder.payload_pos], bits)
    free = to_numpy(encoder._precode(tensor(bits.astype("f4"))).values).astype(int)
    free = np.hstack([free, twins.crc(free, POLYNOMIALS[crc])]) if crc else free
    words = twins.encode(twins.with_checks(free, code.info_pos, code.checks, code.length))
    np.testing.assert_array_equal(sent, words[:, mode.permutation])


def test_the_precoder_suits_any_frozen_set():
    rng = np.random.default_rng(0)
    for _ in range(20):
        code = PolarCode(32, rng.permutation(32)[:14], "CRC6")
        precoder, bits = precoder_for(code), rng.integers(0, 2, (9, 12))
        free = twins.encode(twins.with_checks(bits, precoder.info_pos, precoder.checks, 32))
        free = free[:, code.info_pos[:12]]
        free = np.hstack([free, twins.crc(free, POLYNOMIALS["CRC6"])])
        words = twins.encode(twins.with_checks(free, code.info_pos, {}, 32))
        np.testing.assert_array_equal(words[:, precoder.info_pos], bits)


@pytest.mark.parametrize("crc", [None, "CRC16"])
def test_a_lost_frame_keeps_most_of_its_payload_and_soft_output_agrees(crc):
    encoder = layers.BICMEncoder(300, 400, crc=crc)
    bits, llr = received(encoder, 2, 300, 3.5)
    decoder = partial(layers.BICMDecoder, encoder, list_size=4)
    hard, soft = to_numpy(decoder()(llr)), to_numpy(decoder(hard_out=False)(llr))
    lost = frame_errors(bits, hard)
    assert lost.sum() > 30 and np.mean(hard[lost] != bits[lost]) < 0.15
    assert np.mean((soft > 0) != bits) <= np.mean(hard != bits)
    of_code = to_numpy(decoder(hard_out=False, return_infobits=False)(llr))
    np.testing.assert_array_equal(soft, of_code[:, encoder.payload_pos])
    if crc:
        np.testing.assert_array_equal(outputs(decoder(return_crc_status=True)(llr))[1], ~lost)


def test_it_survives_the_users_interleaver():
    encoder, order = layers.BICMEncoder(512, 1024, 8), np.random.default_rng(3).permutation(1024)
    decoder = layers.BICMDecoder(encoder, list_size=16)
    bits, llr = received(encoder, 8, 200, 14.9, order=order)
    assert frame_errors(bits, to_numpy(decoder(to_numpy(llr)[:, order.argsort()]))).sum() < 10


def test_hard_code_bits_are_a_codeword_even_if_the_llrs_are_far_too_sure():
    encoder = layers.BICMEncoder(50, 200)
    c = to_numpy(encoder(np.random.default_rng(0).integers(0, 2, (4, 50))))
    llr = (40 * c - 20) * np.where(np.arange(200) % 40, 1, -1)
    np.testing.assert_array_equal(to_numpy(layers.BICMDecoder(encoder, True, False)(llr)), c)


def test_for_a_design_of_design_link_it_sends_what_the_transmitter_sends():
    design = spp.design_link([1.0], 16, 30, 8, shaping=False, stages=False)
    bits = np.random.default_rng(0).integers(0, 2, (5, 30))
    x = to_numpy(layers.Transmitter.from_design(design)(bits))
    for engine in ("compiled", "tensor"):
        encoder = layers.BICMEncoder.from_design(design, engine=engine)
        c = encoder(bits)
        mapper = phy.mapping.Mapper("qam", encoder.num_bits_per_symbol)
        np.testing.assert_allclose(to_numpy(mapper(c)), x, atol=1e-5)
    for hard_out in (True, False):
        output = to_numpy(layers.BICMDecoder(encoder, hard_out)(20 * c - 10))
        np.testing.assert_array_equal(output > 0, bits)


def test_the_interleaver_inside_spreads_a_deep_fade():
    """A quarter of the symbols in a row are lost, wherever they are."""
    encoder = layers.BICMEncoder(128, 512, 4)
    decoder = layers.BICMDecoder(encoder, list_size=16)
    for start in range(0, 128, 16):
        gains = np.where((np.arange(128) - start) % 128 < 32, 1e-3, 1.0)
        bits, llr = received(encoder, 4, 40, 9.0, gains)
        assert frame_errors(bits, to_numpy(decoder(llr))).sum() <= 3


def test_from_a_design_it_loses_what_the_simulator_loses():
    design = spp.design_code([1.0], 200, 90, 6.0, modulation="16qam", crc="CRC11", list_size=16)
    encoder = layers.BICMEncoder.from_design(design)
    bits, llr = received(encoder, 4, 3000, 6.0)
    estimates, passed = outputs(layers.BICMDecoder(encoder, return_crc_status=True)(llr))
    lost = frame_errors(bits, estimates)
    fast = spp.simulate(design, decoder="scl", list_size=16, target_errors=1000)
    assert lost.sum() > 60 and lost[~passed].mean() > 0.95 and lost[passed].mean() < 0.01
    assert_same_rate(lost.sum(), 3000, fast.frame_errors, fast.frames)


def test_both_engines_send_the_twins_codeword():
    design = spp.design_code([1.0, 0.5], 100, 40, 6.0, modulation="16qam", crc="CRC6", list_size=8)
    bits = np.random.default_rng(0).integers(0, 2, (37, 40))
    free = np.hstack([bits, twins.crc(bits, POLYNOMIALS["CRC6"])])
    expected = twins.encode(twins.with_checks(free, design.info_pos, design.checks, 128))
    for engine in ("compiled", "tensor"):
        encoder = layers.BICMEncoder.from_design(design, engine=engine)
        np.testing.assert_array_equal(to_numpy(encoder(bits)), expected[:, design.permutation])


@slow_on_tensorflow
def test_the_tensor_engine_climbs_the_same_ladder():
    encoder = layers.BICMEncoder(14, 28)
    bits, llr = received(encoder, 2, 200, 1.0)
    host, device = (
        layers.BICMDecoder(encoder, list_size=33, return_confidence=True, engine=engine)
        for engine in ("compiled", "tensor")
    )
    ours, theirs = (
        outputs(host(llr)),
        outputs(in_mode(device, "xla" if ON_TENSORFLOW else "eager")(llr)),
    )
    assert frame_errors(bits, ours[0]).sum() > 10 and frame_errors(ours[0], theirs[0]).sum() <= 2
    assert np.mean(abs(ours[1] - theirs[1]) < 0.01) > 0.95


@pytest.mark.parametrize(("name", "inputs"), [("open_layers_v1", 4), ("systematic_layers_v1", 2)])
def test_a_saved_model_holds_its_code_and_searches_for_none(name, inputs, monkeypatch):
    """A fixture has the new layers of its release; its .npz holds their inputs and outputs."""
    monkeypatch.setattr(bicm, "bicm_mode", None)
    model = keras.saving.load_model(FIXTURES / f"{name}.keras")
    stored = [*np.load(FIXTURES / f"{name}.npz").values()]
    results = outputs(model([*map(tensor, stored[:inputs])]))
    for ours, expected in zip(results, stored[inputs:], strict=True):
        np.testing.assert_allclose(expit(ours), expit(expected), atol=0.01)


def test_bad_input_gets_one_clear_error():
    encoder = layers.BICMEncoder(10, 20)
    for call, message in [
        (lambda: layers.BICMEncoder(21, 20), "exceeds n=20"),
        (lambda: layers.BICMEncoder(10, 20, crc="CRC11"), "plus 11 CRC bits"),
        (lambda: layers.BICMEncoder(10, 21, 2.5), "whole number"),
        (lambda: layers.BICMEncoder("10", 21), "real number"),
        (lambda: layers.BICMEncoder.from_design(link_design("fading")), "with Transmitter"),
        (lambda: layers.BICMDecoder(encoder, num_iter=20), "leave it out"),
        (lambda: setattr(layers.BICMDecoder(encoder), "num_iter", 20), "no num_iter"),
        (lambda: layers.BICMDecoder(encoder)(np.ones(20), num_iter=20), "no num_iter"),
        (lambda: layers.BICMDecoder(encoder, return_crc_status=True), "return_confidence"),
        (lambda: layers.BICMDecoder(phy.fec.ldpc.LDPC5GEncoder(20, 40)), "must be a BICMEncoder"),
        (lambda: encoder(np.full(10, -1)), "zeros and ones"),
        (lambda: layers.BICMDecoder(encoder)(np.full(20, np.nan)), "NaN"),
        (lambda: layers.BICMDecoder(encoder, engine="tensor")(np.full(20, np.nan)), "NaN"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_each_name_of_sionnas_polar_module_is_ours_or_says_that_it_stays_sionnas():
    theirs = [name for name in dir(phy.fec.polar) if name.lower().startswith(("polar", "generate"))]
    assert len(theirs) >= 10
    for name in set(theirs) - set(layers.__all__):
        with pytest.raises(ImportError, match=f"{name} stays Sionna's"):
            exec(f"from sionna_parallel_polar.layers import {name}")
    assert not hasattr(layers, "Nothing")
