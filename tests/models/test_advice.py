"""Each case makes a mistake with Sionna, finds the advice in the error, and follows it."""

import numpy as np
import pytest
from frameworks import in_mode, keras, make_grid, ops, phy, tensorflow_only, to_numpy
from support import follow, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, models
from sionna_parallel_polar.layers import engines

DESIGN = spp.design_code([1, 0.5], 28, 6, 8, crc="CRC20")
FOR_LIST = spp.design_code([1], 32, 12, 3, list_size=4)


def responses(*antennas):
    return np.random.default_rng(0).normal(size=(3, *antennas, 1, 32))


def test_antennas():
    grid, two_streams = make_grid(), make_grid(num_streams_per_tx=2)
    two_antennas, two_users = responses(1, 2, 1, 1), responses(2, 2, 2, 1)
    for mistake, advice, cure in [
        ({"h_freq": two_antennas[:, 0, :, 0, 0]}, "all of Sionna's axes", {"h_freq": two_antennas}),
        ({"h_freq": two_users}, "h_freq[:, :1, :, :1]", {"h_freq": two_users[:, :1, :, :1]}),
        ({"h_freq": np.ones((3, 32))}, "h_freq[:, None]", {"h_freq": np.ones((3, 1, 32))}),
        ({"resource_grid": two_streams}, "lower num_streams_per_tx", {"resource_grid": grid}),
        ({"resource_grid": make_grid(num_tx=2)}, "num_tx=1", {"resource_grid": grid}),
    ]:
        arguments = {"resource_grid": grid, "h_freq": two_antennas} | mistake
        assert follow(spp.resource_grid_gains, arguments, advice, cure).shape == (3, 24)
    combined = np.linalg.norm(two_antennas[0, 0, :, 0, 0, 0, 3])
    assert spp.resource_grid_gains(grid, two_antennas[0])[0] == pytest.approx(combined)
    code = {"draws": two_antennas, "n": 72, "k": 20, "power_db": 5}
    cure = {"draws": spp.resource_grid_gains(grid, two_antennas)}
    assert follow(spp.design_fading, code, "resource_grid_gains", cure).draws.shape == (3, 24)


def test_layers():
    code = {"frozen_pos": DESIGN.frozen_pos, "n": DESIGN.mother_length}
    for mistake, advice, cure in [
        ({"n": DESIGN.n}, "mother_length", code),
        ({"return_crc_status": True}, "pass crc_degree", {"crc_degree": "CRC20"}),
        ({"frozen_pos": range(20), "crc_degree": "CRC20"}, "shorter CRC", {"crc_degree": "CRC6"}),
        ({"frozen_pos": range(32)}, "at least one free", {"frozen_pos": range(31)}),
        ({"frozen_pos": DESIGN}, "pass its attribute", code),
    ]:
        decoder = follow(layers.SCLDecoder, code | mistake, advice, cure)
        assert decoder.k == 32 - len((code | mistake | cure)["frozen_pos"])


@pytest.mark.parametrize(
    ("mistake", "advice", "cure"),
    [
        ({"dtype": "float32"}, "precision='single'", {"precision": "single"}),
        ({"use_hybrid_sc": True}, "adaptive=True", {"adaptive": True}),
        ({"cpu_only": True}, "engine='compiled'", {"engine": "compiled"}),
    ],
)
def test_arguments_that_have_another_name(mistake, advice, cure):
    with pytest.raises(ValueError, match=advice):
        layers.SCLDecoder.from_design(DESIGN, **mistake)
    assert not to_numpy(layers.SCLDecoder.from_design(DESIGN, **cure)(-np.ones((1, 32)))).any()


def test_the_longest_list_that_fits():
    code = {"frozen_pos": [0], "n": 1 << 19, "list_size": 1024}
    assert follow(layers.SCLDecoder, code, "list_size=512", {"list_size": 512}).list_size == 512


def test_another_layer_does_the_job():
    with pytest.raises(ValueError, match="use from_design"):
        layers.ChannelInterleaver.from_mapping("folded", [1, 0.5], 28)
    folded = spp.design_code([1, 0.5], 28, 6, 8, mapping="folded")
    sent = layers.ChannelInterleaver.from_design(folded)(np.arange(32))
    np.testing.assert_array_equal(to_numpy(sent), folded.permutation)

    plain = phy.fec.polar.PolarEncoder(np.array(DESIGN.frozen_pos), 32)
    with pytest.raises(TypeError, match="SCDecoder"):
        layers.Polar5GDecoder(plain)
    assert to_numpy(layers.SCDecoder(plain.frozen_pos, 32)(2 * plain(ops.ones((1, 26))) - 1)).all()

    encoder = phy.fec.polar.Polar5GEncoder(20, 64)
    with pytest.raises(ValueError, match=r"sionna\.phy\.fec\.polar\.Polar5GDecoder"):
        layers.Polar5GDecoder(encoder, "BP")
    decoder = phy.fec.polar.Polar5GDecoder(encoder, "BP", num_iter=2)
    assert to_numpy(decoder(20 * encoder(ops.ones((1, 20))) - 10)).all()


def test_a_mask_for_each_frame():
    def encode(design):
        mask = np.isin(range(32), design.frozen_pos)[None]
        return layers.PolarEncoder.from_design(design)(np.zeros((1, 12)), frozen=mask)

    cure = {"design": spp.design_code([1], 32, 12, 3)}
    assert not to_numpy(follow(encode, {"design": FOR_LIST}, "without list_size", cure)).any()


@tensorflow_only
@pytest.mark.parametrize("engine", ["auto", "tensor"])
def test_the_engine_under_xla_beside_a_gpu(engine, monkeypatch):
    monkeypatch.setattr(engines, "has_accelerator", lambda: True)

    def decode(engine):
        return in_mode(layers.SCDecoder([0], 2, engine=engine), "xla")(ops.array([[-1.0, 2.0]]))

    bits = follow(decode, {"engine": "compiled"}, f"'{engine}'", {"engine": engine})
    assert to_numpy(bits).tolist() == [[1]]


def test_one_level_or_one_for_each_frame():
    link, mistake = models.PolarLink(DESIGN), {"batch_size": 3, "ebno_db": [70.0, 70.0]}
    for levels in (70.0, [70.0] * 3):
        assert not frame_errors(*follow(link, mistake, "give one", {"ebno_db": levels})).any()


def test_saving_a_link(tmp_path):
    design, path = spp.design_code([1], 16, 8, 3), tmp_path / "link.keras"
    block = phy.fec.polar.PolarSCDecoder(np.array(design.frozen_pos), 16)

    def save_and_load(decoder):
        models.PolarLink(design, decoder).save(path)
        return keras.saving.load_model(path)

    link = follow(save_and_load, {"decoder": block}, "'sionna-sc'", {"decoder": "sionna-sc"})
    assert not frame_errors(*link(2, 70.0)).any()


def test_links(tmp_path):
    grid, tdl = make_grid(), phy.channel.tr38901.TDL("A", 3e-7, 3.5e9)
    draws = np.abs(responses(1, 1, 1, 1))

    def fading(n, channels=24):
        return spp.design_fading(draws.reshape(3, 32)[:, :channels], n, 20, 9)

    ofdm = {"design": fading(72), "resource_grid": grid, "channel_model": tdl}
    bare = {"resource_grid": phy.ofdm.ResourceGrid(3, 24, 120e3), "perfect_csi": False}
    ldpc = {"gains": [1], "n": 101, "k": 20, "power_db": 5, "num_iter": 5}
    sionnas = {"design": spp.design_code([1], 16, 8, 3), "decoder": "sionna-sc"}
    own = {"decoder": layers.SCDecoder(DESIGN.frozen_pos, 32)}
    for link, mistake, advice, cure in [
        (
            models.PolarLink,
            {"design": DESIGN, "decoder": "sionna-scl"},
            "decoder='scl'",
            {"decoder": "scl"},
        ),
        (models.PolarLink, sionnas | {"design": FOR_LIST}, "decoder='scl'", {"decoder": "scl"}),
        (models.PolarLink, sionnas | {"engine": "tensor"}, "leave them out", {"engine": "auto"}),
        (
            models.PolarLink,
            {"design": DESIGN, "decoder": layers.SCDecoder([0], 32)},
            "frozen_pos",
            own,
        ),
        (
            models.PolarLink,
            {"design": ofdm["design"]},
            "for_gains",
            {"design": ofdm["design"].for_gains(np.ones(24))},
        ),
        (models.LDPCLink, ldpc, "n from 22 to 100", {"n": 100}),
        (models.LDPCLink, ldpc | {"n": 40, "k": 9}, "k from 12", {"k": 12}),
        (models.OFDMLink, ofdm | {"design": fading(64)}, "n=72", ofdm),
        (models.OFDMLink, ofdm | {"design": fading(72, 32)}, "resource_grid_gains", ofdm),
        (models.OFDMLink, ofdm | bare, "pilot_pattern", ofdm),
        (models.OFDMLink, ofdm | {"design": DESIGN}, "design_fading", ofdm),
        (models.OFDMLink, ofdm | {"precision": "double"}, "same prec", {"precision": "single"}),
    ]:
        assert not frame_errors(*follow(link, mistake, advice, cure)(2, 70.0)).any()
    with pytest.raises(ValueError, match=r"link\.design\.save"):
        (link := models.OFDMLink(**ofdm)).save(tmp_path / "link.keras")
    link.design.save(tmp_path / "design.json")
    assert spp.FadingDesign.load(tmp_path / "design.json") == ofdm["design"]
