"""Designs of ``design_link`` in the links."""

import numpy as np
import pytest
from frameworks import (
    Replay,
    channel_model,
    each_mode,
    keras,
    make_grid,
    phy,
    slow_on_tensorflow,
    tensor,
    to_numpy,
)
from support import assert_same_rate, frame_errors, link_design, offset_db_for

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.models import OFDMLink, PolarLink

RUN = {"target_errors": 10**6, "max_frames": 40_000}


def scenario(name, power_db, **options):
    grid = make_grid(num_streams_per_tx=2 if name == "cdl" else 1, cyclic_prefix_length=5)
    model, symbols = Replay(channel_model(name), grid, 200), 72 * grid.num_streams_per_tx
    return spp.design_link(model.draws, symbols, 200, power_db, **options), grid, model


@pytest.mark.parametrize(("name", "power_db"), [("tdl", 12), ("cdl", -10)])
@slow_on_tensorflow
def test_the_ofdm_link_agrees_with_the_simulator(name, power_db):
    design, grid, model = scenario(name, power_db, list_size=4)
    link = OFDMLink(design, grid, model, decoder="scl", list_size=4)
    offset = offset_db_for(0.15, design, decoder="scl", list_size=4)
    lost = frame_errors(*map(to_numpy, link(3000, link.ebno_db + offset))).sum()
    fast = spp.simulate(design, power_db=power_db + offset, decoder="scl", list_size=4, **RUN)
    assert 100 < lost < 1500
    assert_same_rate(lost, 3000, fast.frame_errors, fast.frames)

    gains = to_numpy(model.paths[0]).copy()
    gains[3] = 0
    model.paths = tensor(gains), model.paths[1]
    link = OFDMLink(design, grid, model, perfect_csi=False)
    lost = frame_errors(*map(to_numpy, link(8, link.ebno_db + 40)))
    assert list(np.flatnonzero(lost)) == [3]
    with pytest.raises(ValueError, match="ldpc_baseline"):
        OFDMLink(design, grid, model, baseline="5g-ldpc")
    with pytest.raises(ValueError, match="design with num_symbols=96"):
        OFDMLink(design, phy.ofdm.ResourceGrid(4, 24, 120e3), model)


class Around(keras.layers.Layer):
    """A user's block, which takes its last argument for an array of gains."""

    def __init__(self, inner):
        super().__init__()
        self.inner, self.built = inner, True

    def __call__(self, *inputs):
        return self.inner(*inputs[:-1], abs(inputs[-1]))


def test_blocks_of_the_user_get_the_gains_and_decide_as_with_the_shared_plan():
    design, grid, model = scenario("tdl", 11)
    ours, wrapped = (OFDMLink(design, grid, model) for _ in range(2))
    wrapped.transmitter, wrapped.receiver = Around(wrapped.transmitter), Around(wrapped.receiver)
    lost, ebno_db = [], ours.ebno_db + offset_db_for(0.3, design)
    for link in (ours, wrapped):
        phy.config.seed = 1
        lost.append(frame_errors(*map(to_numpy, link(300, ebno_db))))
    assert 10 < lost[0].sum() < 290 and np.sum(lost[0] != lost[1]) <= 1


@each_mode
def test_sim_ber_runs_the_polar_link_as_the_simulator_does(mode):
    design, options = link_design("fixed"), {} if mode == "eager" else {"graph_mode": mode}
    link = PolarLink(design)
    _, fer = phy.utils.sim_ber(link, [design.ebno_db - 0.5], 3000, 1, verbose=False, **options)
    fast = spp.simulate(design, power_db=design.power_db - 0.5, **RUN)
    assert_same_rate(round(float(fer[0]) * 3000), 3000, fast.frame_errors, fast.frames)


def test_a_polar_link_is_saved_and_refuses_what_it_cannot_run(tmp_path):
    design = link_design("fixed list")
    PolarLink(design, "adaptive", list_size=4).save(tmp_path / "link.keras")
    link = keras.saving.load_model(tmp_path / "link.keras")
    assert link.design == design and link.receiver.decoder == "adaptive"
    np.testing.assert_array_equal(*map(to_numpy, link(5, 60.0)))
    with pytest.raises(ValueError, match="for a design of design_link"):
        PolarLink(design, "sionna-sc")
    with pytest.raises(TypeError, match="for_gains"):
        PolarLink(link_design("fading"))


def test_links_and_layers_take_the_designs_decoder():
    long, code = link_design("long list"), spp.design_code([1.0], 64, 32, 2, list_size=64)
    for receiver in (PolarLink(long).receiver, layers.Receiver.from_design(long)):
        assert (receiver.decoder, receiver.list_size) == ("auto", 64)
    for decoder in (
        PolarLink(code, stock_blocks=True).decoder,
        layers.SCLDecoder.from_design(code),
    ):
        assert decoder.adaptive and decoder.list_size == 64
    assert PolarLink(long, list_size=4).receiver.list_size == 4


@pytest.mark.parametrize(("decoder", "paths"), [("sc", 1), ("auto", 64), ("scl", 8)])
def test_a_released_config_has_a_list_size_that_only_some_decoders_took(decoder, paths):
    config = PolarLink(link_design("long list"), list_size=128).get_config()
    assert PolarLink.from_config(config).receiver.list_size == 128
    del config["paths"]
    stored = PolarLink.from_config(config | {"decoder": decoder, "list_size": 8})
    assert stored.receiver.list_size == paths
