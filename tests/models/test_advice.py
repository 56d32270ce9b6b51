"""Each case makes a mistake with Sionna, finds the advice in the error, and follows it."""

import numpy as np
import pytest
from frameworks import make_grid, phy
from support import follow, frame_errors

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers, models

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
    ]:
        decoder = follow(layers.SCLDecoder, code | mistake, advice, cure)
        assert decoder.k == 32 - len((code | mistake | cure)["frozen_pos"])


def test_links():
    grid, tdl = make_grid(), phy.channel.tr38901.TDL("A", 3e-7, 3.5e9)
    draws = np.abs(responses(1, 1, 1, 1))

    def fading(n, channels=24):
        return spp.design_fading(draws.reshape(3, 32)[:, :channels], n, 20, 9)

    ofdm = {"fading": fading(72), "resource_grid": grid, "channel_model": tdl}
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
            {"design": ofdm["fading"]},
            "for_gains",
            {"design": ofdm["fading"].for_gains(np.ones(24))},
        ),
        (models.LDPCLink, ldpc, "n from 22 to 100", {"n": 100}),
        (models.LDPCLink, ldpc | {"n": 40, "k": 9}, "k from 12", {"k": 12}),
        (models.OFDMLink, ofdm | {"fading": fading(64)}, "n=72", ofdm),
        (models.OFDMLink, ofdm | {"fading": fading(72, 32)}, "resource_grid_gains", ofdm),
        (models.OFDMLink, ofdm | bare, "pilot_pattern", ofdm),
        (
            models.OFDMLink,
            ofdm | {"baseline_csit": True},
            "needs a baseline",
            {"baseline": "5g-polar"},
        ),
    ]:
        assert not frame_errors(*follow(link, mistake, advice, cure)(2, 70.0)).any()
