import numpy as np
import pytest
from frameworks import make_grid, phy, tensor, to_numpy
from support import assert_same_rate, frame_errors, rayleigh

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers


@pytest.mark.parametrize(
    ("model", "speed", "channels"), [("tdl", 0, 24), ("tdl", 100, 72), ("cdl", 0, 24)]
)
def test_a_design_crosses_the_resource_grid_and_back(model, speed, channels):
    grid, models = make_grid(), phy.channel.tr38901
    if model == "tdl":
        paths = models.TDL("A", 300e-9, 3.5e9, min_speed=speed, max_speed=speed)
    else:
        antenna = models.Antenna("single", "V", "omni", 3.5e9)
        paths = models.CDL("C", 300e-9, 3.5e9, antenna, antenna, "downlink")
    h_freq = phy.channel.GenerateOFDMChannel(paths, grid, normalize_channel=True)(1)
    gains = spp.resource_grid_gains(grid, h_freq)
    assert len(gains) == channels
    code = gains, 4 * grid.num_data_symbols, 140
    design = spp.design_code(
        *code, spp.required_power_db(*code, 0.1, modulation="16qam"), modulation="16qam"
    )

    bits = phy.mapping.BinarySource()([4000, 1, 1, design.k])
    x = phy.fec.polar.PolarEncoder(design.frozen_pos, design.mother_length)(bits)
    x = phy.mapping.Mapper("qam", 4)(layers.ChannelInterleaver.from_design(design)(x))
    x = phy.ofdm.ResourceGridMapper(grid)(layers.PowerAllocator.from_design(design)(x))
    no = 10 ** (-design.power_db / 10)
    y = phy.channel.ApplyOFDMChannel()(x, h_freq, no)
    y = phy.ofdm.ResourceGridDemapper(grid, phy.mimo.StreamManagement(np.ones((1, 1), int), 1))(y)
    llr = layers.ParallelDemapper("16qam")(y, gains * np.sqrt(design.powers * no), no)
    estimates = layers.SCDecoder.from_design(design)(
        layers.ChannelDeinterleaver.from_design(design)(llr)
    )

    fast = spp.simulate(design, target_errors=4000)
    assert_same_rate(frame_errors(bits, estimates).sum(), 4000, fast.frame_errors, fast.frames)


def test_scattered_pilots_give_each_data_symbol_its_gain():
    mask = np.zeros((1, 1, 2, 8), bool)
    mask[0, 0, 0, ::2] = True
    pattern = phy.ofdm.PilotPattern(mask, np.ones((1, 1, 4), "c8"))
    grid = phy.ofdm.ResourceGrid(2, 8, 15e3, pilot_pattern=pattern)
    gains = spp.resource_grid_gains(grid, np.arange(1, 9) + 0j)
    placed = to_numpy(phy.ofdm.ResourceGridMapper(grid)(tensor(gains.reshape(1, 1, 1, 12))))[
        0, 0, 0
    ]
    np.testing.assert_array_equal(placed, np.where(mask[0, 0], 1, np.arange(1, 9)))


def test_a_batch_gives_a_row_for_each_draw():
    grid, h_freq = make_grid(), rayleigh(3, 32).reshape(3, 1, 1, 1, 1, 1, 32)
    each = [spp.resource_grid_gains(grid, draw) for draw in h_freq]
    for batch in (h_freq, h_freq.reshape(3, 1, 32), h_freq.repeat(4, axis=5)):
        np.testing.assert_array_equal(spp.resource_grid_gains(grid, batch), each, strict=True)


def test_several_antennas_give_the_strongest_eigenmodes():
    grid = make_grid(num_streams_per_tx=2)
    left, right = (np.linalg.qr(rayleigh(size, 3, seed=size))[0] for size in (4, 3))
    matrix = left @ np.diag([0.5, 3, 2]) @ right
    h_freq = matrix[None, None, :, None, :, None, None] * np.arange(1, 33)
    expected = np.outer(to_numpy(grid.effective_subcarrier_ind) + 1, [3, 2]).ravel()
    for response in (h_freq, h_freq[0]):
        np.testing.assert_allclose(spp.resource_grid_gains(grid, response), expected)


def test_responses_that_do_not_fit_are_refused():
    for grid, shape, message in [
        (make_grid(), (4, 24), "must end in"),
        (make_grid(), (2, 3, 4, 32), "all of Sionna's axes"),
        (make_grid(), (5, 2, 1, 1, 1, 4, 32), "2 receivers"),
        (make_grid(num_tx=2), (4, 32), "2 transmitters"),
        (make_grid(num_streams_per_tx=2), (4, 32), "2 streams"),
    ]:
        with pytest.raises(ValueError, match=message):
            spp.resource_grid_gains(grid, np.ones(shape))
