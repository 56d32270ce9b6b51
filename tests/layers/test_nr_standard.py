"""``NRPolarEncoder`` against the standard's steps, another implementation and Sionna."""

import json

import numpy as np
import pytest
from frameworks import each_mode, in_mode, keras, phy, slow_on_tensorflow, tensor, to_numpy
from hypothesis import given, settings, strategies as st
from scipy import stats
from support import FIXTURES, frame_errors

from sionna_parallel_polar import layers
from sionna_parallel_polar.coding.nr import sionnas_code
from sionna_parallel_polar.layers.ends.nr_encoder import standard_code

ROWS = json.loads((FIXTURES / "ts_38_212_codewords.json").read_text())["rows"]
SIONNA = phy.fec.polar.Polar5GEncoder


def unpacked(text, length):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:length].astype("f4")


def payloads(*shape):
    return np.random.default_rng(0).integers(0, 2, shape).astype("f4")


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(map(str, row[:3])))
def test_it_gives_the_codewords_of_another_implementation(row):
    channel, k, n, rnti, payload, codeword = row
    encoder = layers.NRPolarEncoder(k, n, channel, rnti=rnti)
    np.testing.assert_array_equal(to_numpy(encoder(unpacked(payload, k))), unpacked(codeword, n))
    decoder = layers.Polar5GDecoder(encoder, "SCL", return_crc_status=True)
    bits, passed = map(to_numpy, decoder(tensor(8 * unpacked(codeword, n) - 4)))
    assert passed and np.array_equal(bits, unpacked(payload, k))


def sionnas_frozen_bits_depart(code):
    """It interleaves the punctured bits as if the mother code were no longer than they are, and
    freezes one bit too few below them."""
    length, sent = code.mother.length, code.n
    if sent >= length or code.shortened:
        return False
    ranked = phy.fec.polar.utils.generate_5g_ranking(0, length, sort=False)[0]
    punctured = SIONNA.subblock_interleaving(None, np.arange(-(-(length - sent) // 32) * 32))
    lowest = 3 * length / 4 - sent / 2 if sent >= 3 * length / 4 else 9 * length / 16 - sent / 4
    unusable = np.append(punctured[: length - sent], np.arange(np.ceil(lowest) - 1))
    theirs = ranked[~np.isin(ranked, unusable)][-len(code.mother.info_pos) :]
    return set(theirs) != set(code.mother.info_pos)


@pytest.mark.parametrize("channel", ["uci", "dci"])
@slow_on_tensorflow
def test_it_is_sionnas_code_but_for_the_known_departures(channel):
    most_k, most_n, link = (1012, 1087, "uplink") if channel == "uci" else (140, 576, "downlink")
    sizes = [
        (k, n)
        for k in np.geomspace(20, most_k, 16).astype(int).tolist()
        for n in {*np.geomspace(k + 24, most_n, 14).astype(int).tolist(), 144, 288, 512, 576}
        if n >= k + 24
    ]
    departures = 0
    for k, n in sizes:
        ours, sionnas = standard_code(k, n, channel), SIONNA(k, n, link)
        theirs = sionnas_code(sionnas)
        departs = sionnas_frozen_bits_depart(ours)
        assert np.array_equal(ours.mother.frozen_pos, theirs.mother.frozen_pos) != departs, (k, n)
        departures += departs
        if not departs:  # the downlink's leading ones add one word to all
            bits, encoder = tensor(payloads(6, k)), layers.NRPolarEncoder(k, n, channel)
            offset = to_numpy(encoder(np.zeros(k)))
            assert offset.any() == (channel == "dci")
            np.testing.assert_array_equal(abs(to_numpy(encoder(bits)) - offset), sionnas(bits))
    assert departures < len(sizes) / 4


@pytest.mark.parametrize(("k", "n"), [(12, 21), (12, 207), (12, 208), (16, 100), (19, 700)])
def test_the_parity_checks_are_those_of_the_cyclic_register(k, n):
    mother = standard_code(k, n, "uci").mother
    ranked = phy.fec.polar.utils.generate_5g_ranking(0, mother.length, sort=False)[0].tolist()
    sent = set(standard_code(k, n, "uci").positions.tolist())
    lowest = (
        0 if k + 6 > 7 * n / 16 or n >= mother.length else np.ceil(3 * mother.length / 4 - n / 2)
    )
    chosen = [at for at in ranked if at in sent and at >= lowest][-(k + 9) :]
    checks = chosen[:3]
    if n - (k + 6) + 3 > 192:
        lightest = min(at.bit_count() for at in chosen[3:])
        checks[2] = [at for at in chosen[3:] if at.bit_count() == lightest][-1]

    words = to_numpy(layers.CRCEncoder("CRC6")(np.eye(k)))
    u, register, taken = np.zeros((k, mother.length)), np.zeros((k, 5)), 0
    for at in range(mother.length):
        register = np.roll(register, -1, axis=1)
        if at in checks:
            u[:, at] = register[:, 0] % 2
        elif at in chosen:
            u[:, at], taken = words[:, taken], taken + 1
            register[:, 0] += u[:, at]
    rows, columns = np.ogrid[: mother.length, : mother.length]
    expected = (u @ (rows & columns == columns) % 2)[:, standard_code(k, n, "uci").positions]
    np.testing.assert_array_equal(to_numpy(layers.NRPolarEncoder(k, n, "uci")(np.eye(k))), expected)


@st.composite
def sizes(draw):
    channel = draw(st.sampled_from(["uci", "uci", "uci", "dci", "dci", "pbch"]))
    if channel == "pbch":
        return 32, 864, channel
    longest = draw(st.sampled_from([19, 140, 1706])) if channel == "uci" else 140
    k = draw(st.integers(12, longest))
    least = k + (24 if channel == "dci" else 9 if k < 20 else 11 if k < 1013 else 22 + k % 2)
    most = draw(st.sampled_from([least + 40, 4 * least, 8192 if k < 360 else 16385]))
    return k, draw(st.integers(least, max(most, least))), channel


@settings(max_examples=80)
@given(sizes())
def test_without_noise_every_size_returns_its_payload(size):
    encoder = layers.NRPolarEncoder(*size, rnti=4660 * (size[2] == "dci"))
    bits = payloads(4, encoder.k)
    llr = 20 * encoder(bits) - 10
    for dec_type in ("SC", "SCL"):
        decoded, passed = layers.Polar5GDecoder(encoder, dec_type, return_crc_status=True)(llr)
        assert np.array_equal(to_numpy(decoded), bits) and to_numpy(passed).all()


@pytest.mark.parametrize(("k", "crc_bits", "list_size"), [(14, 6, 1), (14, 6, 8), (30, 11, 8)])
def test_noise_passes_the_crc_as_often_as_chance_has_it(k, crc_bits, list_size):
    encoder, frames = layers.NRPolarEncoder(k, 120, "uci"), 40_000
    decoder = layers.Polar5GDecoder(encoder, "SCL", list_size, return_crc_status=True)
    noise = np.random.default_rng(0).normal(0, 2, (frames, 120)).astype("f4")
    low, high = stats.binomtest(int(to_numpy(decoder(noise)[1]).sum()), frames).proportion_ci(0.999)
    assert low < 1 - (1 - 2.0**-crc_bits) ** list_size < high


@each_mode
@slow_on_tensorflow
def test_each_frame_is_tried_with_its_own_rnti(mode):
    encoder, bits = layers.NRPolarEncoder(20, 54, "dci", rnti=9), payloads(2, 3, 20)
    rntis = np.array([[9, 0, 65535], [8, 32768, 1234]], np.int32)
    sent = in_mode(encoder, mode)(tensor(bits), tensor(rntis))
    alone = layers.NRPolarEncoder(20, 54, "dci", rnti=32768)(bits[1, 1])
    np.testing.assert_array_equal(to_numpy(sent)[1, 1], to_numpy(alone))
    decoder = in_mode(layers.Polar5GDecoder(encoder, "SC", return_crc_status=True), mode)
    decoded, passed = map(to_numpy, decoder(8 * sent - 4, tensor(rntis)))
    assert passed.all() and np.array_equal(decoded, bits)
    np.testing.assert_array_equal(to_numpy(decoder(8 * sent - 4)[1]), rntis == 9)
    by_row = to_numpy(decoder(8 * sent - 4, tensor(rntis[:, 2]))[1])
    np.testing.assert_array_equal(by_row, rntis == rntis[:, 2:])


@pytest.mark.parametrize(
    ("size", "sigma"),
    [((13, 40, "uci"), 1.0), pytest.param((361, 1089, "uci"), 1.05, marks=pytest.mark.slow)],
)
def test_the_two_engines_decode_alike(size, sigma):
    encoder, bits = layers.NRPolarEncoder(*size), payloads(200, size[0])
    y = np.random.default_rng(1).normal(2 * to_numpy(encoder(bits)) - 1, sigma)
    llr = tensor((2 * y / sigma**2).astype("f4"))
    host, device = (
        layers.Polar5GDecoder(encoder, "SCL", 2, return_crc_status=True, engine=engine)
        for engine in ("compiled", "tensor")
    )
    mode = "xla" if keras.backend.backend() == "tensorflow" else "eager"
    ours, theirs = map(to_numpy, host(llr)), map(to_numpy, in_mode(device, mode)(llr))
    (decoded, passed), (also, also_passed) = ours, theirs
    assert 10 < frame_errors(decoded, bits).sum() < 190
    assert frame_errors(decoded, also).sum() <= 4 and np.sum(passed != also_passed) <= 2


def test_one_lost_segment_fails_the_frame():
    encoder = layers.NRPolarEncoder(400, 1200, "uci")
    llr = to_numpy(8 * encoder(payloads(3, 400)) - 4).copy()
    llr[1, :600], llr[2, 600:] = np.random.default_rng(0).normal(size=(2, 600))
    passed = layers.Polar5GDecoder(encoder, return_crc_status=True)(llr)[1]
    assert to_numpy(passed).tolist() == [True, False, False]


def test_keras_files_restore_both_with_the_rnti(tmp_path):
    encoder = layers.NRPolarEncoder(40, 216, "dci", rnti=17921)
    bits = keras.Input((40,))
    sent = encoder(bits)
    decoder = layers.Polar5GDecoder(encoder, "SCL", return_crc_status=True)
    keras.Model(bits, [sent, *decoder(8 * sent - 4)]).save(tmp_path / "m.keras")
    for path in (tmp_path / "m.keras", FIXTURES / "nr_codes_v1.keras"):
        sent, decoded, passed = map(
            to_numpy, keras.saving.load_model(path)(tensor(payloads(5, 40)))
        )
        np.testing.assert_array_equal(sent, to_numpy(encoder(payloads(5, 40))))
        assert passed.all() and np.array_equal(decoded, payloads(5, 40))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((11, 64, "uci"), {}, "12 to 1706 bits; shorter ones"),
        ((1707, 4000, "uci"), {}, "12 to 1706"),
        ((12, 20, "uci"), {}, "n from 21 to 8192"),
        ((100, 8193, "uci"), {}, "n from 111 to 8192"),
        ((1013, 1035, "uci"), {}, "n from 1036 to 16385"),
        ((11, 108, "dci"), {}, "append zeros"),
        ((141, 864, "dci"), {}, "12 to 140"),
        ((100, 108, "dci"), {}, "n from 124"),
        ((24, 864, "pbch"), {}, "has 32 bits"),
        ((32, 432, "pbch"), {}, "sends 864"),
        ((32, 64, "pdsch"), {}, "'uci', 'dci', 'pbch'"),
        ((32, 108, "dci"), {"rnti": 65536}, "0 to 65535"),
        ((32, 108, "uci"), {"rnti": 1}, "only 'dci'"),
    ],
)
def test_a_size_outside_the_standard_gets_its_limit(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        layers.NRPolarEncoder(*arguments, **options)


def test_a_bad_rnti_at_the_call_is_refused():
    decoder = layers.Polar5GDecoder(layers.NRPolarEncoder(20, 108, "dci"))
    for rnti, message in [([1, 2], "one for each frame"), (-1, "0 to 65535"), (0.5, "whole")]:
        with pytest.raises(ValueError, match=message):
            decoder(np.ones((3, 108)), rnti)
    with pytest.raises(ValueError, match="only the channel 'dci'"):
        layers.Polar5GDecoder(SIONNA(20, 108, "downlink"))(np.ones(108), rnti=1)
