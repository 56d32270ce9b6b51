"""``decoder="auto"`` in ``Receiver`` and in the links."""

import numpy as np
import pytest
from frameworks import Replay, channel_model, keras, make_grid, slow_on_tensorflow, tensor, to_numpy
from layer_samples import equalised, frames_of
from support import FIXTURES, assert_same_rate, frame_errors, link_design, offset_db_for

import sionna_parallel_polar as spp
from sionna_parallel_polar import layers
from sionna_parallel_polar.models import OFDMLink, PolarLink
from sionna_parallel_polar.simd.targets import compute


def received(design, count, offset_db=0.0):
    bits, gains = frames_of(design, count)
    x = to_numpy(layers.Transmitter.from_design(design)(bits))
    return bits, equalised(x, gains, design.power_db + offset_db)


@pytest.mark.parametrize("name", ["long list", "long list, CRC6"])
def test_each_frame_gets_the_outputs_of_the_first_list_that_is_sure(name):
    design = link_design(name)
    _, inputs = received(design, 400, -0.5)

    def outputs(*size, **options):
        receiver = layers.Receiver.from_design(design, *size, hard_out=False, **options)
        results = compute(receiver._decode.operation, *inputs)
        return to_numpy(receiver(*inputs)), results.passed, results.rest

    expected, left = np.empty((400, design.k)), np.ones(400, bool)
    for size in (1, 4, 16, 64):
        llr, passed, rest = outputs(size)
        assert left.any()
        expected[left] = llr[left]
        left &= ~(passed & (rest < 1e-5 * size**2))
    np.testing.assert_allclose(outputs(decoder="auto")[0], expected, atol=1e-4)
    hard = layers.Receiver.from_design(design, decoder="auto")(*inputs)
    sure = abs(expected).min(axis=1) > 2
    np.testing.assert_array_equal(to_numpy(hard)[sure], expected[sure] > 0)


@slow_on_tensorflow
def test_both_engines_shape_and_decode_a_design_for_a_long_list_alike():
    design = spp.LinkDesign.load(FIXTURES / "link_design_v2.json")
    bits, inputs = received(design, 48, -0.5)
    sent, decoded = [], []
    for engine in ("compiled", "tensor"):
        sent.append(to_numpy(layers.Transmitter.from_design(design, engine=engine)(bits)))
        receiver = layers.Receiver.from_design(design, decoder="auto", engine=engine)
        decoded.append(to_numpy(receiver(*inputs)))
    np.testing.assert_allclose(*sent, atol=1e-5)
    assert frame_errors(*decoded).sum() <= 1
    by_sc = layers.Receiver.from_design(design, decoder="sc")(*inputs)
    assert frame_errors(decoded[1], bits).sum() < frame_errors(to_numpy(by_sc), bits).sum()


@pytest.mark.parametrize(("adaptive", "decoder"), [(True, "adaptive"), (False, "scl")])
def test_a_released_config_has_a_flag_in_place_of_the_decoders_name(adaptive, decoder):
    config = layers.Receiver.from_design(link_design("long list")).get_config()
    del config["decoder"]
    assert layers.Receiver.from_config(config | {"adaptive": adaptive}).decoder == decoder


def test_the_longer_shaper_has_unit_power():
    design = link_design("long list")
    x = to_numpy(layers.Transmitter.from_design(design)(frames_of(design, 20_000)[0]))
    assert design.scheme.shaping_list == 32
    assert np.mean(abs(x) ** 2) == pytest.approx(1, abs=0.003)


def test_a_keras_file_restores_the_shaper_and_the_decoder(tmp_path):
    design = spp.LinkDesign.load(FIXTURES / "link_design_v2.json")
    transmitter = layers.Transmitter.from_design(design)
    receiver, bits = layers.Receiver.from_design(design, decoder="auto"), keras.Input((design.k,))
    x = transmitter(bits)
    keras.Model(bits, [x, receiver(x, 1e-3)]).save(tmp_path / "m.keras")
    payloads, _ = frames_of(design, 30)
    for path in (tmp_path / "m.keras", FIXTURES / "link_layers_v2.keras"):
        model = keras.saving.load_model(path)
        x, estimates = model(tensor(payloads))
        np.testing.assert_allclose(to_numpy(x), to_numpy(transmitter(payloads)), atol=1e-5)
        np.testing.assert_array_equal(to_numpy(estimates), payloads)
        assert (model.layers[-1].decoder, model.layers[-1].list_size) == ("auto", 64)


@pytest.mark.parametrize("kind", ["link", "code", "short", "fading"])
def test_the_links_lose_what_the_simulator_loses(kind, tmp_path):
    if kind == "fading":
        grid = make_grid(cyclic_prefix_length=5)
        model = Replay(channel_model("tdl"), grid, 200)
        design = spp.design_fading(model.draws, 144, 72, 6, modulation="qpsk", list_size=64)
        link = OFDMLink(design, grid, model, decoder="auto")
    else:
        options = {"list_size": 2} if kind == "short" else {"list_size": 64, "crc": "CRC6"}
        design = (
            link_design("long list")
            if kind == "link"
            else spp.design_code([1.0], 128, 64, 2, **options)
        )
        PolarLink(design, "auto").save(tmp_path / "link.keras")
        link = keras.saving.load_model(tmp_path / "link.keras")
    offset = offset_db_for(0.05, design, decoder="auto")
    lost = frame_errors(*map(to_numpy, link(6000, link.ebno_db + offset))).sum()
    run = {"decoder": "auto", "target_errors": 10**6, "max_frames": 20_000}
    fast = spp.simulate(design, power_db=design.power_db + offset, **run)
    assert_same_rate(lost, 6000, fast.frame_errors, fast.frames)
    assert link.receiver.list_size == design.list_size
